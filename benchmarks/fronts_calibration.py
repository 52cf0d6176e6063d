"""Fits the weights in `methods.fronts.evidence` to the candidates of held-out sites.

python -m benchmarks.fronts_calibration DATA WORK        after `benchmarks.fronts train`

It also scores each glacier with weights fitted on the others, to show what that fit flatters, and writes
WORK/candidates.csv for `benchmarks.changes`.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from benchmarks.cases import scene_records, strips_of
from benchmarks.fronts import SETS, held_out_models
from firnline.errors import NoResult
from firnline.exchange.fronts import read_fronts
from firnline.exchange.glaciers import read_glaciers
from firnline.methods.change.options import SeriesOptions
from firnline.methods.fronts import evidence, series
from firnline.methods.fronts.options import LearnedOptions
from firnline.methods.fronts.records import Candidate, Choice, Observation, Option
from firnline.parameters import Parameters
from firnline.steps import fronts
from firnline.steps.case import Case
from firnline.validation.scores import fronts_by_scene


@dataclass
class HeldOut:
    kind: str
    glacier_id: str
    scene_id: str
    acquired: datetime
    pixel_m: float
    candidates: list[Candidate]
    errors_m: np.ndarray


def held_out(data: Path, work: Path) -> list[HeldOut]:
    cases, rows, models = [], [], held_out_models(work)
    for name in SETS:
        scenes = scene_records(data / name / "scenes.csv")
        glaciers = read_glaciers(data / name / "centerlines.geojson")
        references, _ = read_fronts(data / name / "reference_fronts.geojson", glaciers)
        for scene, shown in zip(scenes, fronts_by_scene([s.info for s in scenes], references), strict=True):
            for truth in (each for each in shown if each.glacier.glacier_id in models):
                glacier_id, info = truth.glacier.glacier_id, scene.info
                options = LearnedOptions(model=models[glacier_id])
                case = Case(truth.glacier, scene, Parameters(learned=options))
                row = {"set": name, "glacier_id": glacier_id, "scene_id": info.scene_id}
                row |= {"acquired": info.acquired, "platform": info.platform, "reference_m": truth.position_m}
                try:
                    found = fronts.candidates(case, strips_of(case, work / "cache"))
                except NoResult:
                    rows.append(row)
                    continue
                for each in found:
                    own = {
                        "position_m": each.position_m,
                        "uncertainty_m": each.uncertainty_m,
                        "score": each.score,
                    }
                    rows.append(row | own | {"flags": ";".join(each.flags)})
                errors = np.abs([each.position_m - truth.position_m for each in found])
                cases.append(
                    HeldOut(name, glacier_id, info.scene_id, info.acquired, info.pixel_m, found, errors)
                )
    pd.DataFrame(rows).to_csv(work / "candidates.csv", index=False)
    return cases


def fit_scores(cases: list[HeldOut]) -> np.ndarray:
    """A conditional logit, with "none of them" as one more choice."""
    terms = np.array([evidence.score_terms(each.evidence) for case in cases for each in case.candidates])
    owner = np.repeat(np.arange(len(cases)), [len(case.candidates) for case in cases])
    right = np.concatenate([case.errors_m for case in cases]) <= series.SAME_M
    none = np.bincount(owner, right) == 0

    def cost(weights: np.ndarray) -> float:
        odds = np.exp(np.clip(terms @ weights, -50, 50))
        chance = (none + np.bincount(owner, odds * right)) / (1 + np.bincount(owner, odds))
        return -np.log(chance).sum() + weights[1:] @ weights[1:]

    return minimize(cost, np.zeros(terms.shape[1])).x


def fit_sigmas(cases: list[HeldOut], scores: np.ndarray) -> np.ndarray:
    """Quantile regression of the log error of the fronts that the series is sure of."""
    chosen = choose(cases, scores, np.array(evidence.SIGMA_WEIGHTS))
    sure = [(case, c.option) for case, c in chosen if c.confidence >= SeriesOptions().min_confidence]
    terms = np.array(
        [evidence.sigma_terms(case.candidates[option].evidence, case.pixel_m) for case, option in sure]
    )
    halves = np.log([max(case.errors_m[option], 1) / 2 for case, option in sure])

    def cost(weights: np.ndarray) -> float:
        excess = halves - terms @ weights
        return np.maximum(0.95 * excess, -0.05 * excess).sum()

    return minimize(cost, [4, -1, 0.5, 0.5, 0.5], method="Nelder-Mead", options={"maxfev": 5000}).x


def choose(cases: list[HeldOut], scores: np.ndarray, sigmas: np.ndarray) -> list[tuple[HeldOut, Choice]]:
    def option(case: HeldOut, found: Candidate) -> Option:
        sigma_m = max(np.exp(evidence.sigma_terms(found.evidence, case.pixel_m) @ sigmas), case.pixel_m / 2)
        return Option(found.position_m, sigma_m, evidence.score_terms(found.evidence) @ scores, found.flags)

    by_glacier, chosen = defaultdict(list), []
    for case in cases:
        by_glacier[case.glacier_id].append(case)
    for own in by_glacier.values():
        seen = [Observation(c.scene_id, c.acquired, tuple(option(c, f) for f in c.candidates)) for c in own]
        chosen += zip(own, series.reconcile(seen, [], SeriesOptions()), strict=True)
    return chosen


def figures(chosen: list[tuple[HeldOut, Choice]]) -> pd.DataFrame:
    rows = [(case.kind, case.errors_m[c.option], c.uncertainty_m, not c.flags) for case, c in chosen]
    return (
        pd.DataFrame(rows, columns=["kind", "error", "sigma", "accepted"])
        .assign(
            within_150m=lambda t: t.error <= 150,
            accepted_blunders=lambda t: (t.error > 500).where(t.accepted),
            within_2_sigma=lambda t: (t.error <= 2 * t.sigma).where(t.accepted),
        )
        .groupby("kind")[["within_150m", "accepted", "accepted_blunders", "within_2_sigma"]]
        .mean()
    )


def report(cases: list[HeldOut]) -> None:
    scores = fit_scores(cases)
    sigmas = fit_sigmas(cases, scores)
    print(
        f"SCORE_WEIGHTS = {tuple(scores.round(2).tolist())}\n"
        f"SIGMA_WEIGHTS = {tuple(sigmas.round(2).tolist())}"
    )
    print("Weights fitted on all glaciers:", figures(choose(cases, scores, sigmas)), sep="\n")
    print("Each scene alone:", figures([choose([case], scores, sigmas)[0] for case in cases]), sep="\n")
    chosen = []
    for name in sorted({case.glacier_id for case in cases}):
        others = [case for case in cases if case.glacier_id != name]
        own = [case for case in cases if case.glacier_id == name]
        scores = fit_scores(others)
        chosen += choose(own, scores, fit_sigmas(others, scores))
    print("Weights fitted on the other glaciers:", figures(chosen), sep="\n")


if __name__ == "__main__":
    report(held_out(Path(sys.argv[1]), Path(sys.argv[2]).resolve()))

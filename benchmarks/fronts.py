"""Accuracy of the front methods on real sites that the model never saw.

    python -m benchmarks.fronts train DATA WORK      one model for each fold, about 20 minutes each
    python -m benchmarks.fronts score DATA WORK      runs, exports and scores both sets
    python -m benchmarks.fronts plot DATA WORK       a glacier's series against its reference

DATA holds the reference sets `sar` and `optical`.
"""

import argparse
import os
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from firnline.cli import main as cli
from firnline.exchange.glaciers import read_glaciers

SETS = ("sar", "optical")
# The glaciers that each model does not see. Jakobshavn is in both sets, and leaves both at once.
FOLDS = {
    "jakobshavn": ("jakobshavn-north", "jakobshavn-south", "jakobshavn"),
    "sjogren": ("sjogren", "boydell"),
    "crane": ("crane", "sverdrup"),
    "dbe": ("dbe-north", "dbe-south", "kangerlussuaq"),
}
FOLD_OF = {name: fold for fold, names in FOLDS.items() for name in names}


def firnline(*arguments: object) -> None:
    if code := cli([str(argument) for argument in arguments]):
        raise SystemExit(code)


def train(data: Path, work: Path) -> None:
    for fold, glaciers in FOLDS.items():
        options = ["--from-scratch", *(f"--without={name}" for name in glaciers)]
        firnline("train", *(data / name for name in SETS), *options, "--out", work / f"{fold}.onnx")


def score(data: Path, work: Path, method: str) -> None:
    for name in SETS:
        models = [
            f"[glaciers.{glacier.glacier_id}.learned]\nmodel = '../{FOLD_OF[glacier.glacier_id]}.onnx'\n"
            for glacier in read_glaciers(data / name / "centerlines.geojson")
        ]
        home = work / f"{name}-{method}"
        home.mkdir(parents=True, exist_ok=True)
        (home / "firnline.toml").write_text('analyse = ["front"]\n' + "".join(models))
        os.environ["FIRNLINE_HOME"] = str(home)
        firnline("glaciers", "add", data / name / "centerlines.geojson")
        firnline("run", data / name / "scenes.csv", "--method", method)
        firnline("export", "fronts", home / "fronts.gpkg")
        firnline("evaluate", data / name / "reference_fronts.geojson", "--out", home / "cases.csv")


def plot(work: Path, glacier_id: str) -> None:
    cases = pd.concat(pd.read_csv(work / f"{name}-learned" / "cases.csv") for name in SETS)
    cases = cases[cases.glacier_id == glacier_id].assign(acquired=lambda t: pd.to_datetime(t.acquired))
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(cases.acquired, cases.reference_m / 1000, ".-", color="0.55", lw=0.8, ms=3, label="reference")
    for status, colour, face in (("accepted", "#0072b2", "#0072b2"), ("review", "#d55e00", "white")):
        part = cases[cases.status == status]
        style = {"fmt": "o", "color": colour, "mfc": face, "ms": 3.5, "elinewidth": 0.6}
        axes.errorbar(
            part.acquired, part.position_m / 1000, part.uncertainty_m / 500, label=f"{status}, ±2σ", **style
        )
    shown = cases[["position_m", "reference_m"]] / 1000
    axes.set_ylim(shown.max(axis=None) + 1, shown.min(axis=None) - 1)
    axes.set(
        ylabel="km from the centerline's seaward end", title=f"{glacier_id}, by a model that never saw it"
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(work / "fronts-series.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("step", choices=["train", "score", "plot"])
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--method", choices=["learned", "texture"], default="learned")
    parser.add_argument("--glacier", default="jakobshavn-south")
    given = parser.parse_args()
    if given.step == "train":
        train(given.data, given.work)
    elif given.step == "score":
        score(given.data, given.work.resolve(), given.method)
    else:
        plot(given.work, given.glacier)

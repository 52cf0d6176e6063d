"""Reconciles one glacier's results, on plain records: which stands for each observation, and how surely."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, get_args

from firnline.analysis.direction import REVERSED
from firnline.analysis.seasons import judge_season, season_parameters
from firnline.methods.fronts import series, texture
from firnline.methods.fronts.records import Anchor, Choice, Observation, Option
from firnline.methods.standing import agree, is_sure, starting_front
from firnline.parameters import FrontMethod, Parameters
from firnline.records import COVER, FRONT, LIMITS, Result, StandingFront
from firnline.sensors.passes import group_passes, preference
from firnline.sensors.scene import SceneInfo

logger = logging.getLogger(__name__)

VERSION = 1
KINDS = (FRONT, *LIMITS, COVER)

_STATUS = {"accept": "accepted", "reject": "rejected", "correct": "corrected"}
# Copies on different grids differ by about this share of the glacier at the edges of their data.
_SAME_COVERAGE = 0.02


@dataclass(frozen=True)
class Found:
    """What one analysis of one scene gave."""

    scene: SceneInfo
    product: str
    method: str
    results: Mapping[int, Result]
    """By any number that names them; candidate fronts likeliest first. Empty if it was skipped."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """As `Finding.details`."""

    @property
    def coverage(self) -> float:
        return float(self.details.get("coverage", 1))

    def of_kind(self, kind: str) -> dict[int, Result]:
        return {number: result for number, result in self.results.items() if result.kind == kind}


@dataclass(frozen=True)
class Decided:
    """A person's decision that was not undone. A later one has a higher `decision_id`."""

    scene: SceneInfo
    decision_id: int
    action: str
    result_id: int
    result: Result
    """With its position along today's centerline."""
    coverage: float = 1.0
    """The share of the glacier that the person could see."""


@dataclass(frozen=True)
class Verdict:
    """The result that stands for one scene and kind."""

    scene_id: str
    kind: str
    result_id: int
    status: str
    position_m: float | None
    uncertainty_m: float | None
    flags: str
    confidence: float
    decision_id: int | None = None
    details: dict[str, Any] = field(default_factory=dict)
    observation: str = ""
    counted: bool = True
    """False for a copy, which follows the verdict that is counted."""
    fresh_snow: float | None = None
    seasonal: float | None = None


@dataclass(frozen=True)
class _Look:
    """One observation's results of one kind."""

    name: str
    kind: str
    found: list[Found]
    """Its scenes that gave one, the best first."""
    decided: Decided | None

    @property
    def scene(self) -> SceneInfo:
        return (self.decided or self.found[0]).scene


def reconcile_series(
    found: Sequence[Found],
    parameters: Parameters,
    latitude: float,
    decided: Sequence[Decided] = (),
    known: Sequence[Anchor] = (),
    reversed_line: bool = False,
) -> list[Verdict]:
    """One counted verdict for each observation and kind, and one for each copy, whatever the inputs' order.

    Args:
        found: The glacier's analyses.
        parameters: With the glacier's overrides applied.
        latitude: Of the glacier, for its seasons.
        decided: People's decisions. The latest on any scene of an observation stands for all of it.
        known: Fronts that people drew elsewhere.
        reversed_line: The centerline seems to start at the head, so nothing along it is accepted unseen.
    """
    looks = _looks(found, decided)
    judged = list(_fronts(looks[FRONT], known, parameters))
    for kind in (*LIMITS, COVER):
        judged += _lines(looks[kind], latitude, parameters)
    verdicts = [each for look, verdict in judged for each in _with_copies(look, verdict)]
    return [_on_reversed_line(each) for each in verdicts] if reversed_line else verdicts


def starting_fronts(found: Sequence[Found], verdicts: Sequence[Verdict]) -> dict[str, StandingFront]:
    """By scene, the front from which its zones start, where that is not its own likeliest candidate."""
    fronts = {each.scene.scene_id: each for each in found if each.product == FRONT}
    standing = {each.scene_id: each for each in verdicts if each.kind == FRONT and each.counted}
    passes = [
        (scenes, next((standing[s.scene_id] for s in scenes if s.scene_id in standing), None))
        for scenes in group_passes(each.scene for each in fronts.values()).values()
    ]
    trusted = [
        Anchor(scenes[0].acquired, verdict.position_m)
        for scenes, verdict in passes
        if verdict and verdict.status in ("accepted", "corrected") and verdict.position_m is not None
    ]
    trusted.sort(key=lambda anchor: anchor.acquired)
    starts = {}
    for scenes, verdict in passes:
        status, position_m = (verdict.status, verdict.position_m) if verdict else (None, None)
        for scene in scenes:
            own = next(iter(fronts[scene.scene_id].results.values()), None)
            if start := starting_front(scene.acquired, own, status, position_m, trusted):
                starts[scene.scene_id] = start
    return starts


def reconciling_parameters(parameters: Parameters) -> list[Any]:
    """All that `reconcile_series` depends on beside the data. A change reconciles every series again."""
    fronts = [series_parameters(method, parameters) for method in get_args(FrontMethod)]
    return [VERSION, fronts, season_parameters(parameters)]


def series_parameters(method: str, parameters: Parameters) -> dict[str, Any]:
    """All that `choose_fronts` depends on beside the data."""
    if method == "texture":
        return {"version": 1, "search_m": parameters.texture.search_m}
    return {"version": series.VERSION, **parameters.series.model_dump()}


def choose_fronts(
    method: str, observations: Sequence[Observation], anchors: Sequence[Anchor], parameters: Parameters
) -> list[Choice]:
    """One choice for each observation, in their order."""
    if method == "texture":
        return texture.reconcile(observations, anchors, parameters.texture)
    return series.reconcile(observations, anchors, parameters.series)


def _looks(found: Sequence[Found], decided: Sequence[Decided]) -> dict[str, list[_Look]]:
    """By kind, in order of time."""
    scenes = {each.scene.scene_id: each.scene for each in decided}
    scenes |= {each.scene.scene_id: each.scene for each in found}
    passes = group_passes(scenes.values())
    name_of = {scene.scene_id: name for name, members in passes.items() for scene in members}
    sources: dict[tuple[str, str], list[Found]] = defaultdict(list)
    for each in found:
        for kind in {result.kind for result in each.results.values()}:
            sources[name_of[each.scene.scene_id], kind].append(each)
    latest = {
        (name_of[each.scene.scene_id], each.result.kind): each
        for each in sorted(decided, key=lambda each: each.decision_id)
    }
    return {
        kind: [
            _Look(name, kind, _best_first(sources.get((name, kind), [])), latest.get((name, kind)))
            for name in passes
            if (name, kind) in sources or (name, kind) in latest
        ]
        for kind in KINDS
    }


def _best_first(found: list[Found]) -> list[Found]:
    """The fullest view of the glacier, and of those the one that needs least from other scenes."""
    fullest = max((each.coverage for each in found), default=1.0)

    def rank(each: Found) -> tuple[Any, ...]:
        shares = each.coverage, each.details.get("own_coverage", each.coverage)
        missing = ((fullest - share) // _SAME_COVERAGE for share in shares)
        return *missing, bool(each.details.get("joined")), *preference(each.scene)

    return sorted(found, key=rank)


def _fronts(
    looks: list[_Look], known: Sequence[Anchor], parameters: Parameters
) -> Iterator[tuple[_Look, Verdict]]:
    anchors, by_method = list(known), defaultdict(list)
    for look in looks:
        if (decided := look.decided) is None:
            by_method[look.found[0].method].append(look)
            continue
        yield look, _by_decision(look, decided)
        if decided.action != "reject" and decided.result.position_m is not None:
            anchors.append(Anchor(look.scene.acquired, decided.result.position_m))
    anchors.sort(key=lambda anchor: (anchor.acquired, anchor.position_m))
    for method, own in by_method.items():
        choices = choose_fronts(method, [_observation(look) for look in own], anchors, parameters)
        details = series_parameters(method, parameters)
        for look, choice in zip(own, choices, strict=True):
            number, result = list(look.found[0].of_kind(FRONT).items())[choice.option]
            flags = (
                (*choice.flags, "part_missing")
                if choice.flags and "in_view" in result.details
                else choice.flags
            )
            chosen = replace(result, uncertainty_m=round(float(choice.uncertainty_m), 1), flags=flags)
            yield look, _automatic(look, number, chosen, details, choice.confidence)


def _observation(look: _Look) -> Observation:
    options = tuple(
        Option(
            float(each.position_m or 0),
            float(each.uncertainty_m or 0),
            float(each.score or 0),
            each.flags,
            {name: value for name, value in each.details.items() if isinstance(value, int | float)},
        )
        for each in look.found[0].of_kind(FRONT).values()
    )
    scene = look.scene
    return Observation(scene.scene_id, scene.acquired, options, scene.platform, scene.orbit_pass)


def _lines(looks: list[_Look], latitude: float, parameters: Parameters) -> Iterator[tuple[_Look, Verdict]]:
    """Zone lines of one kind, or snow cover."""
    kept = []
    for look in looks:
        if look.decided is None:
            kept.append((look, *next(iter(look.found[0].of_kind(look.kind).items()))))
        elif look.decided.action == "reject":
            yield look, _by_decision(look, look.decided)
        else:
            kept.append((look, look.decided.result_id, look.decided.result))
    if not kept:
        return
    seen = [(look.scene.acquired, _with_sensor(result, look.scene)) for look, _, result in kept]
    decided = [look.decided is not None for look, *_ in kept]
    judged = judge_season(looks[0].kind, seen, decided, latitude, parameters)
    for (look, number, _), result in zip(kept, judged, strict=True):
        verdict = _by_decision(look, look.decided) if look.decided else _automatic(look, number, result, {})
        if season := result.details.get("season"):
            told = {"fresh_snow": season.get("fresh_snow"), "seasonal": season.get("value")}
            verdict = replace(verdict, details=season_parameters(parameters) | {"season": season}, **told)
        yield look, verdict


def _with_sensor(result: Result, scene: SceneInfo) -> Result:
    return replace(result, details=result.details | {"platform": scene.platform, "sensor_kind": scene.kind})


def _by_decision(look: _Look, decided: Decided) -> Verdict:
    if look.found and look.found[0].coverage > decided.coverage + _SAME_COVERAGE:
        logger.warning(
            "decision %d on the %s in %s still stands, but more of that pass has come since; "
            "`firnline review undo %d` lets it count",
            *(decided.decision_id, look.kind.replace("_", " "), look.name, decided.decision_id),
        )
    return Verdict(
        look.scene.scene_id,
        look.kind,
        decided.result_id,
        _STATUS[decided.action],
        decided.result.position_m,
        decided.result.uncertainty_m,
        "reviewed",
        confidence=float(decided.action != "reject"),
        decision_id=decided.decision_id,
        observation=look.name,
    )


def _automatic(
    look: _Look, number: int, result: Result, details: dict[str, Any], confidence: float | None = None
) -> Verdict:
    """Where a method gives no probability, the confidence is a rank for the review queue."""
    return Verdict(
        look.scene.scene_id,
        look.kind,
        number,
        "review" if result.flags else "accepted",
        result.position_m,
        result.uncertainty_m,
        ",".join(result.flags),
        round(1 / (1 + len(result.flags)) if confidence is None else float(confidence), 2),
        details=details,
        observation=look.name,
    )


def _with_copies(look: _Look, verdict: Verdict) -> list[Verdict]:
    """The verdict, and one for each scene that shows as much of the glacier by itself.

    A copy never vouches for a result, but one that plainly contradicts it sends it to review.
    """
    if not look.found:
        return [verdict]
    best = look.found[0]
    standing = look.decided.result if look.decided else best.results[verdict.result_id]
    copies = []
    for each in look.found:
        whole = each.coverage >= best.coverage - _SAME_COVERAGE and not each.details.get("joined")
        if whole and each.scene.scene_id != verdict.scene_id:
            own = each.of_kind(look.kind)
            number = next((n for n in own if agree(own[n], standing)), next(iter(own)))
            copies.append((each.scene.scene_id, number, own[number], agree(own[number], standing)))
    if not look.decided and any(is_sure(result) and not agrees for _, _, result, agrees in copies):
        verdict = _flagged(verdict, "copies_disagree")
    verdicts = [verdict]
    for scene_id, number, result, agrees in copies:
        copy = replace(verdict, scene_id=scene_id, result_id=number, counted=False)
        uncertainty_m = result.uncertainty_m and round(result.uncertainty_m, 1)
        copy = replace(copy, position_m=result.position_m, uncertainty_m=uncertainty_m)
        if look.decided:
            right = agrees and verdict.status != "rejected"
            copy = replace(copy, status="accepted" if right else "rejected", confidence=float(right))
        elif not agrees or look.kind != FRONT:
            copy = _flagged(copy, *result.flags, *(() if agrees else ("copies_disagree",)))
        verdicts.append(copy)
    return verdicts


def _on_reversed_line(verdict: Verdict) -> Verdict:
    if verdict.kind == COVER or verdict.decision_id is not None:
        return verdict
    flags = ",".join(filter(None, (REVERSED, verdict.flags)))
    return replace(verdict, status="review", flags=flags, confidence=0.0)


def _flagged(verdict: Verdict, *more: str) -> Verdict:
    flags = [flag for flag in dict.fromkeys((*verdict.flags.split(","), *more)) if flag]
    if ",".join(flags) == verdict.flags:
        return verdict
    confidence = min(verdict.confidence, round(1 / (1 + len(flags)), 2))
    return replace(verdict, status="review", flags=",".join(flags), confidence=confidence)

"""The default front method: from a strip to the scene's candidate fronts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from firnline.methods.arrays import Floats
from firnline.methods.fronts import cliffs, curves, evidence
from firnline.methods.fronts.lines import APART_CELLS, between_walls, follow, trace
from firnline.methods.fronts.maps import CELL_M, Maps, Network, predict
from firnline.methods.fronts.options import LearnedOptions
from firnline.methods.fronts.records import Candidate, StripImage

VERSION = 6
SPARE_LINES = 1
# The second pass is for the candidates whose score is this near the best.
PLAUSIBLE = 3.0

# The strip between two positions, at the scene's own pixel size.
CloseUp = Callable[[float, float], StripImage]


@dataclass(frozen=True)
class Search:
    """What the first pass found in a strip."""

    candidates: list[Candidate]
    """The likeliest fronts, best first. A score is the log odds against none of them being the front."""
    hidden: bool
    """Cloud or a gap in the data lies on the centerline, and may cover a front."""
    direction: float
    """Negative if the centerline seems to start at the head."""


def find_fronts(strip: StripImage, network: Network, options: LearnedOptions) -> list[Candidate]:
    """Both passes, on a strip that is as fine as the scene gets."""
    return sharpen(
        search(strip, network, options).candidates, strip.pixel_m, strip.kind, lambda first_m, last_m: strip
    )


def search(strip: StripImage, network: Network, options: LearnedOptions) -> Search:
    """The first pass."""
    maps = predict(strip, network)
    return Search(candidates(maps, strip, options), evidence.is_covered(maps, strip.kind), maps.direction)


def candidates(maps: Maps, strip: StripImage, options: LearnedOptions) -> list[Candidate]:
    found = []
    for line in trace(maps, options.candidates + SPARE_LINES):
        seen = evidence.measure(maps, line) | {"direction": maps.direction}
        if evidence.is_possible(seen):
            front = follow(maps, line, between_walls(maps, line, strip.width_m))
            found.append(_candidate(front, seen, strip))
    found.sort(key=lambda candidate: -candidate.score)
    if all("faint_front" in each.flags for each in found) and (step := _plain_step(maps, strip)):
        others = [each for each in found if abs(each.position_m - step.position_m) > APART_CELLS * CELL_M]
        found = [replace(step, score=max([step.score, *(each.score + 1 for each in others)])), *others]
    elif not any(evidence.is_worth_a_look(candidate.evidence, strip.kind) for candidate in found):
        return []
    return found[: options.candidates]


def _plain_step(maps: Maps, strip: StripImage) -> Candidate | None:
    """The network takes smooth ice without walls, such as a shelf, for a bank of cloud. A step that is sharp
    all across is no cloud, but may be the edge of sea ice, so it keeps the flags of a faint front."""
    if min(strip.values.shape) < 2 * APART_CELLS:
        return None
    front, rise = cliffs.steepest_rise(strip, len(maps.valid) * CELL_M)
    if rise < evidence.PLAIN_STEP[0]:
        return None
    line = np.interp(maps.across_m, front[:, 1], front[:, 0] / CELL_M).clip(0, len(maps.valid) - 1)
    seen = evidence.measure(maps, line) | {"direction": maps.direction}
    return None if evidence.is_cloud_edge(seen) else _candidate(front, seen, strip)


def _candidate(front: Floats, seen: evidence.Evidence, strip: StripImage) -> Candidate:
    return Candidate(
        position_m=curves.position_m(front),
        along_m=front[:, 0],
        across_m=front[:, 1],
        uncertainty_m=_uncertainty_m(front, seen, strip),
        score=evidence.score(seen),
        flags=evidence.flags(seen, strip.kind),
        evidence=seen,
    )


def sharpen(found: list[Candidate], pixel_m: float, kind: str, close_up: CloseUp) -> list[Candidate]:
    """The second pass: puts the plausible candidates on their cliffs."""
    # In coarser optical pixels, people draw the front inland of the step, as the network does.
    if kind == "optical" and pixel_m > evidence.FINE_M:
        return found

    def placed(front: Candidate) -> Candidate:
        image = close_up(front.along_m.min() - cliffs.MARGIN_M, front.along_m.max() + cliffs.MARGIN_M)
        line, step, whole = cliffs.place(np.column_stack([front.along_m, front.across_m]), image)
        seen = front.evidence | {"step": round(step, 2), "whole_step": round(whole, 2)}
        return replace(
            front,
            position_m=curves.position_m(line),
            along_m=line[:, 0],
            across_m=line[:, 1],
            uncertainty_m=_uncertainty_m(line, seen, image),
            flags=evidence.flags(seen, image.kind),
            evidence=seen,
        )

    return [placed(each) if each.score > found[0].score - PLAUSIBLE else each for each in found]


def _uncertainty_m(line: Floats, seen: evidence.Evidence, image: StripImage) -> float:
    """Where a line crosses the centerline several times, a small change in it moves its position far."""
    return float(
        np.hypot(evidence.uncertainty_m(seen, image.pixel_m, image.kind), curves.crossings_m(line).std())
    )

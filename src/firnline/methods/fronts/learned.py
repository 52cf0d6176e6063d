"""The default front method: from a strip to the scene's candidate fronts."""

import numpy as np

from firnline.methods.arrays import Floats
from firnline.methods.fronts import evidence
from firnline.methods.fronts.lines import between_walls, trace
from firnline.methods.fronts.maps import CELL_M, Maps, Network, predict
from firnline.methods.fronts.options import LearnedOptions
from firnline.methods.fronts.records import Candidate, StripImage

VERSION = 3
SPARE_LINES = 1
# Edge strengths under which a line is no candidate, and under which a scene shows no front.
LEAST_EDGE, LEAST_BEST_EDGE = 0.01, 0.05
MASK_REACH_M = 300.0


def find_fronts(strip: StripImage, network: Network, options: LearnedOptions) -> list[Candidate]:
    """The likeliest fronts, best first; none if nothing in the strip is like one.

    A candidate's score is its log odds against none of them being the front.
    """
    return candidates(predict(strip, network), strip, options)


def candidates(maps: Maps, strip: StripImage, options: LearnedOptions) -> list[Candidate]:
    found = []
    for line in trace(maps, options.candidates + SPARE_LINES):
        seen = evidence.measure(maps, line)
        if strip.cloud is not None:
            seen["cloud_mask"] = _share_near(strip.cloud, strip.spacing_m, line[maps.middle] * CELL_M)
        if seen["edge"] >= LEAST_EDGE:
            front = between_walls(maps, line, strip.width_m)
            candidate = Candidate(
                position_m=float(line[maps.middle] * CELL_M),
                along_m=line[front] * CELL_M,
                across_m=maps.across_m[front],
                uncertainty_m=evidence.uncertainty_m(seen, strip.pixel_m),
                score=evidence.score(seen),
                flags=evidence.flags(seen, strip.kind),
                evidence=seen,
            )
            found.append(candidate)
    if not any(candidate.evidence["edge"] >= LEAST_BEST_EDGE for candidate in found):
        return []
    return sorted(found, key=lambda candidate: -candidate.score)[: options.candidates]


def _share_near(mask: Floats, spacing_m: float, position_m: float) -> float:
    reach, centre = int(MASK_REACH_M / spacing_m), (int(position_m / spacing_m), mask.shape[1] // 2)
    window = tuple(slice(max(0, at - reach), at + reach + 1) for at in centre)
    return round(float(np.nan_to_num(mask[window]).mean()), 4)

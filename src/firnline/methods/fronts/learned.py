"""The default front method: from a strip to the scene's candidate fronts."""

from firnline.methods.fronts import evidence
from firnline.methods.fronts.lines import between_walls, trace
from firnline.methods.fronts.maps import CELL_M, Maps, Network, predict
from firnline.methods.fronts.options import LearnedOptions
from firnline.methods.fronts.records import Candidate, StripImage

VERSION = 1
SPARE_LINES = 2
# Under this strength a line is no edge at all.
LEAST_EDGE = 0.01


def find_fronts(strip: StripImage, network: Network, options: LearnedOptions) -> list[Candidate]:
    """The likeliest fronts, best first; none if nothing in the strip is like one.

    A candidate's score is its log odds against none of them being the front.
    """
    return candidates(predict(strip, network), strip, options)


def candidates(maps: Maps, strip: StripImage, options: LearnedOptions) -> list[Candidate]:
    found = []
    for rank, line in enumerate(trace(maps, options.candidates + SPARE_LINES)):
        seen = evidence.measure(maps, line, first=rank == 0)
        if seen["edge"] >= LEAST_EDGE:
            front = between_walls(maps, line, strip.width_m)
            candidate = Candidate(
                position_m=float(line[maps.middle] * CELL_M),
                along_m=line[front] * CELL_M,
                across_m=maps.across_m[front],
                uncertainty_m=evidence.uncertainty_m(seen, strip.pixel_m),
                score=evidence.score(seen),
                flags=evidence.flags(seen),
                evidence=seen,
            )
            found.append(candidate)
    return sorted(found, key=lambda candidate: -candidate.score)[: options.candidates]

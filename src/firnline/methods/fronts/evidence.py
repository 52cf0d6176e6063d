"""What speaks for a line being the front, and how far off it may be.

The weights were fitted on sites that the network had not seen: see `benchmarks.fronts_calibration`.
"""

import numpy as np

from firnline.methods.arrays import Floats, Mask
from firnline.methods.fronts.channels import GLACIER, OTHER, SEA
from firnline.methods.fronts.maps import CELL_M, Maps

Evidence = dict[str, float]

SCORE_WEIGHTS = (5.13, 0.9, 0.52, -0.74, -1.0, -1.1)
SIGMA_WEIGHTS = (3.37, -2.01, 0.45, 1.02, 0.04)
LEAST_SIGMA_M = 20.0
# The edge of a bank of cloud passes for a weak front, so optical scenes must show a strong one.
FAINT = {"sar": 0.2, "optical": 0.4}


def measure(maps: Maps, line: Floats) -> Evidence:
    """Each is a mean over about ±450 m of the centerline, or over ±120 m for the line's centre."""
    columns, middle = np.arange(len(line)), maps.middle
    broad, narrow = (np.exp(-0.5 * (maps.across_m / sigma_m) ** 2) for sigma_m in (450, 120))
    broad, narrow = broad / broad.sum(), narrow / narrow.sum()

    def share(layer: Floats | Mask, first: int, last: int) -> Floats:
        cells = maps.band(line, first, last), columns
        return (layer[cells] * maps.valid[cells]).mean(axis=0)

    strength = maps.edge[maps.band(line, -3, 3), columns].max(axis=0)
    near = maps.band(line, -10, 10)[:, middle]
    profile = (maps.views[:, near, middle].astype(float) ** 2).sum(axis=0) + 1e-12
    sea_m = maps.passed_m[SEA]
    evidence = {
        "edge": strength @ broad,
        "centre_edge": strength @ narrow,
        "sea_behind_m": (sea_m[-1] - sea_m[maps.band(line, 0, 0)[0], columns]) @ broad,
        "blur_m": np.sqrt(profile @ (near - line[middle]) ** 2 / profile.sum()) * CELL_M,
        "slope": np.ptp(line[max(0, middle - 3) : middle + 4]) / 6,
        "ice_behind": share(maps.surface[GLACIER], 4, 18) @ broad,
        "other": share(maps.surface[OTHER], -8, 8) @ narrow,
        "valid": share(maps.valid, -8, 8) @ narrow,
        "room_m": min(line[middle], len(maps.valid) - 1 - line[middle]) * CELL_M,
    }
    return {name: round(float(value), 4) for name, value in evidence.items()}


def score_terms(seen: Evidence) -> Floats:
    edges = seen["edge"] + 0.01, seen["centre_edge"] + 0.01
    return np.log([np.e, *edges, 1 + seen["sea_behind_m"] / 300, _blur(seen), 1 + seen["slope"]])


def sigma_terms(seen: Evidence, pixel_m: float) -> Floats:
    # Pixels finer than the network's cells are not known to help.
    pixel = np.clip(pixel_m, 45, 90) / 60
    return np.log([np.e, seen["centre_edge"] + 0.1, _blur(seen), 1 + seen["slope"], pixel])


def _blur(seen: Evidence) -> float:
    """Relative to the sharpest edge that the network draws."""
    return max(1.0, seen["blur_m"] / 60)


def score(seen: Evidence) -> float:
    """The log odds that the line is the front, against no candidate being it."""
    return float(score_terms(seen) @ SCORE_WEIGHTS)


def uncertainty_m(seen: Evidence, pixel_m: float) -> float:
    """Half of the distance within which such a line lies from the front in 95% of cases."""
    return max(float(np.exp(sigma_terms(seen, pixel_m) @ SIGMA_WEIGHTS)), LEAST_SIGMA_M, pixel_m / 2)


def flags(seen: Evidence, kind: str) -> tuple[str, ...]:
    """Signs that the scene does not show this front, which no agreement with other scenes outweighs."""
    # Masks call snow cloud, so a plain front counts for more than the mask.
    masked = seen.get("cloud_mask", 0) > 0.5 and seen["edge"] < 0.55
    reasons = {
        "faint_front": seen["edge"] < FAINT[kind],
        "data_gap": seen["valid"] < 0.5,
        "obscured": seen["other"] > 0.12 or seen["ice_behind"] < 0.5 or masked,
        "near_end_of_centerline": seen["room_m"] < 120,
    }
    return tuple(name for name, holds in reasons.items() if holds)

"""What speaks for a line being the front, and how far off it may be.

`benchmarks.fronts_calibration` fitted the weights on ten glaciers, each as seen by a network that was trained
without it.
"""

import numpy as np

from firnline.methods.arrays import Floats, Mask
from firnline.methods.fronts.channels import GLACIER, OTHER, SEA
from firnline.methods.fronts.maps import CELL_M, Maps

Evidence = dict[str, float]

SCORE_WEIGHTS = (4.98, 1.38, -0.03, -0.86, -1.16, -0.48)
SIGMA_WEIGHTS = (3.07, -1.53, 1.33, 1.11, 0.62)
LEAST_SIGMA_M = 20.0
# The edge of a bank of cloud passes for a weak front, so optical scenes must show a strong one.
FAINT = {"sar": 0.2, "optical": 0.3}
# Edge strengths under which a line is no candidate, and under which a scene shows no front, in the clear
# and where cloud seems to lie.
LEAST_EDGE, SHOWN, SHOWN_THROUGH = 0.02, 0.06, 0.2
COVERED_M = 600.0
# This much plain sea, within so many cells behind a line, makes it the edge of fast ice or of another tongue.
SEA_BEHIND_M, BEHIND_CELLS = 500.0, 150
# The steps of the second pass, in multiples of the texture, between which a cliff becomes plain.
PLAIN_STEP = (4.5, 6.5)
# Measured on pixels of 6 to 30 m: the share of a line's uncertainty that is left after the second pass,
# and that of a sunlit cliff in open water.
FINE_SHARE, CLIFF_SIGMA_M = 0.6, 10.0
FINE_M = 40.0


def measure(maps: Maps, line: Floats) -> Evidence:
    """Each is a mean over about ±450 m of the centerline, or over ±120 m for the line's centre."""
    columns, middle = np.arange(len(line)), maps.middle
    broad, narrow = (np.exp(-0.5 * (maps.across_m / sigma_m) ** 2) for sigma_m in (450, 120))
    broad, narrow = broad / broad.sum(), narrow / narrow.sum()

    def share(layer: Floats | Mask, first: int, last: int) -> Floats:
        cells = maps.band(line, first, last), columns
        return (layer[cells] * maps.valid[cells]).mean(axis=0)

    def mean(layer: Floats, first: int, last: int) -> float:
        return share(layer, first, last) @ broad / (share(maps.valid, first, last) @ broad + 1e-6)

    strength = maps.edge[maps.band(line, -3, 3), columns].max(axis=0)
    near = maps.band(line, -10, 10)[:, middle]
    profile = (maps.views[:, near, middle].astype(float) ** 2).sum(axis=0) + 1e-12
    sea_m = maps.passed_m[SEA]
    plain_sea_m = maps.plain_sea_m
    evidence = {
        "edge": strength @ broad,
        "centre_edge": strength @ narrow,
        "sea_behind_m": (sea_m[-1] - sea_m[maps.band(line, 0, 0)[0], columns]) @ broad,
        "plain_sea_behind_m": np.diff(
            plain_sea_m[maps.band(line, 6, BEHIND_CELLS)[[0, -1]], columns] @ broad
        )[0],
        "blur_m": np.sqrt(profile @ (near - line[middle]) ** 2 / profile.sum()) * CELL_M,
        "slope": np.ptp(line[max(0, middle - 3) : middle + 4]) / 6,
        "ice_behind": share(maps.surface[GLACIER], 4, 18) @ broad,
        "sea_before": mean(maps.surface[SEA], -12, -3),
        "other": share(maps.surface[OTHER], -8, 8) @ narrow,
        "valid": share(maps.valid, -8, 8) @ narrow,
        "room_m": min(line[middle], len(maps.valid) - 1 - line[middle]) * CELL_M,
    }
    if maps.cloud is not None:
        evidence["cloud_mask"] = mean(maps.cloud, -10, 10)
        if maps.swir is not None:
            evidence["cloud_behind"] = mean(maps.cloud, 2, 10)
            evidence["swir_step"] = mean(maps.swir, 2, 10) - mean(maps.swir, -10, -2)
    return {name: round(float(value), 4) for name, value in evidence.items()}


def score_terms(seen: Evidence) -> Floats:
    edges = seen["edge"] + 0.01, seen["centre_edge"] + 0.01
    return np.log([np.e, *edges, 1 + seen["sea_behind_m"] / 300, _blur(seen), 1 + seen["slope"]])


def sigma_terms(seen: Evidence, pixel_m: float) -> Floats:
    # Pixels finer than the network's cells help only the second pass.
    pixel = np.clip(pixel_m, 45, 90) / 60
    return np.log([np.e, seen["centre_edge"] + 0.1, _blur(seen), 1 + seen["slope"], pixel])


def _blur(seen: Evidence) -> float:
    """Relative to the sharpest edge that the network draws."""
    return max(1.0, seen["blur_m"] / 60)


def score(seen: Evidence) -> float:
    """The log odds that the line is the front, against no candidate being it."""
    return float(score_terms(seen) @ SCORE_WEIGHTS)


def uncertainty_m(seen: Evidence, pixel_m: float, kind: str) -> float:
    """Half of the distance within which such a line lies from the front in 95% of cases."""
    sigma_m = float(np.exp(sigma_terms(seen, pixel_m) @ SIGMA_WEIGHTS))
    # Radar shifts a cliff's top, and beside mélange a step may be either side of the cliff's face or shadow.
    least_m = max(CLIFF_SIGMA_M if kind == "optical" and _is_plain(seen) else LEAST_SIGMA_M, pixel_m / 2)
    if "step" in seen and pixel_m <= FINE_M:
        plain = float(np.interp(seen["step"], PLAIN_STEP, (0, 1))) if _is_plain(seen) else 0.0
        sigma_m = (FINE_SHARE * sigma_m) ** (1 - plain) * least_m**plain
    return max(sigma_m, least_m)


def _is_plain(seen: Evidence) -> bool:
    """Open water meets ice in a step that is sharp to the pixel, along most of the line. Cloud is softer."""
    return seen.get("whole_step", 0) >= PLAIN_STEP[0] and seen["sea_before"] > 0.7 and seen["edge"] > 0.22


def flags(seen: Evidence, kind: str) -> tuple[str, ...]:
    """Signs that the scene does not show this front, which no agreement with other scenes outweighs."""
    # Masks call snow cloud, so a plain front counts for more than the mask.
    masked = seen.get("cloud_mask", 0) > 0.5 and seen["edge"] < 0.55
    unclear = seen["other"] > 0.12 or seen["ice_behind"] < 0.5 or masked
    # Haze and shadow confuse the network about the glacier, but leave such a cliff where it is.
    seen_through = kind == "optical" and _is_plain(seen)
    reasons = {
        "faint_front": seen["edge"] < FAINT[kind] and not seen_through,
        "data_gap": seen["valid"] < 0.5,
        "obscured": unclear and not seen_through,
        "sea_behind": seen["plain_sea_behind_m"] > SEA_BEHIND_M,
        "near_end_of_centerline": seen["room_m"] < 120,
    }
    return tuple(name for name, holds in reasons.items() if holds)


def is_cloud_edge(seen: Evidence) -> bool:
    """Ice is nearly as dark as water in SWIR, so a line at which SWIR leaps is the edge of a cloud."""
    return seen.get("cloud_behind", 0) > 0.5 and seen.get("swir_step", 0) > 0.12


def is_possible(seen: Evidence) -> bool:
    # The network draws a faint edge where a strip ends.
    return seen["edge"] >= (LEAST_EDGE if seen["room_m"] > 300 else 2 * SHOWN) and not is_cloud_edge(seen)


def is_worth_a_look(seen: Evidence, kind: str) -> bool:
    """Whether a person might find the front at this line. A scene with no such line gets no result."""
    return seen["edge"] >= (SHOWN_THROUGH if kind == "optical" and "obscured" in flags(seen, kind) else SHOWN)


def is_covered(maps: Maps, kind: str) -> bool:
    """Whether enough of the centerline has no data, or may be cloud, to hide a front."""
    central = np.abs(maps.across_m) <= 300
    cover = np.maximum(maps.surface[OTHER] * (kind == "optical"), ~maps.valid)
    cover = cover if maps.cloud is None else np.maximum(cover, maps.cloud)
    return bool((cover[:, central].mean(axis=1) > 0.5).sum() * CELL_M >= COVERED_M)

"""From the probability of snow in each pixel to a glacier's snow fraction and snow line elevation."""

from dataclasses import dataclass

import numpy as np

from firnline.errors import NoResult
from firnline.methods.arrays import Floats, Mask
from firnline.methods.cover.options import CoverOptions
from firnline.methods.zones.limits import DEM_ERROR_M
from firnline.methods.zones.records import State

_DECIDED = 0.05  # a probability this near 0 or 1 counts as certain
_BAND_M = 50.0
_LEAST_SHARE = 0.02  # of the glacier on either side of a snow line
_LEAST_DEM_SHARE = 0.8
_MOST_UNCERTAINTY = 0.17


@dataclass(frozen=True)
class SnowLine:
    state: State
    elevation_m: float | None = None
    uncertainty_m: float | None = None


@dataclass(frozen=True)
class Cover:
    snow_fraction: float
    """Of the part of the glacier that is seen."""
    uncertainty: float
    """One sigma of that fraction."""
    accumulation_area_ratio: float
    """The snow fraction of the whole outline: unseen parts are like seen ones of their elevation."""
    hidden_fraction: float
    snow_line: SnowLine | None
    """None without a DEM."""
    flags: tuple[str, ...]


def summarise_cover(
    probability: Floats, inside: Mask, elevation_m: Floats | None, shaded: Mask, options: CoverOptions
) -> Cover:
    """`probability` is NaN where the surface is not seen. In terrain shadow it counts, but less."""
    snow = np.clip((probability[inside] - _DECIDED) / (1 - 2 * _DECIDED), 0, 1)
    seen, dim = np.isfinite(snow), shaded[inside]
    if not seen.any():
        raise NoResult("cloud")
    whole, line = np.where(seen, snow, snow[seen].mean()), None
    if elevation_m is not None and np.isfinite(elevation_m[inside]).mean() >= _LEAST_DEM_SHARE:
        heights = elevation_m[inside]
        known = np.isfinite(heights)
        expected = whole.copy()
        expected[known] = _by_elevation(whole[known], heights[known], (seen * np.where(dim, 0.1, 1))[known])
        whole = np.where(seen, np.where(dim, (snow + expected) / 2, snow), expected)
        line = snow_line_elevation(np.where(seen, whole, np.nan)[known], heights[known])
    hidden = float((~seen | dim).mean())
    doubt = probability[inside][seen]
    uncertainty = float(0.02 + 0.85 * (doubt * (1 - doubt)).mean() + 0.1 * dim[seen].mean())
    flags = {
        "partly_hidden": hidden > options.max_hidden,
        "snow_and_ice_alike": uncertainty > _MOST_UNCERTAINTY,
    }
    raised = tuple(name for name, holds in flags.items() if holds)
    return Cover(float(whole[seen].mean()), uncertainty, float(whole.mean()), hidden, line, raised)


def _by_elevation(snow: Floats, heights_m: Floats, weights: Floats) -> Floats:
    """For each pixel, the weighted share of snow in its elevation band, or in the nearest seen bands."""
    band = ((heights_m - heights_m.min()) / _BAND_M).astype(int)
    total, weight = np.bincount(band, snow * weights), np.bincount(band, weights)
    filled = np.flatnonzero(weight)
    return np.interp(band, filled, total[filled] / weight[filled]) if filled.size else snow


def snow_line_elevation(snow: Floats, heights_m: Floats) -> SnowLine:
    """The elevation that leaves the least snow below it and the least ice above. NaN snow is unseen."""
    order = np.argsort(heights_m, kind="stable")
    snow, heights_m = snow[order], heights_m[order]
    seen, count = np.isfinite(snow), len(snow)
    misplaced = np.r_[0, np.cumsum(np.where(seen, 2 * snow - 1, 0))]
    misplaced -= misplaced.min()
    best = np.flatnonzero(misplaced < 1e-6)
    least = max(1, int(_LEAST_SHARE * count))
    if best[-1] < least or best[0] > count - least:
        return SnowLine("below_terminus" if best[-1] < least else "above_head")
    elevation_m = float(heights_m[min((best[0] + best[-1]) // 2, count - 1)])
    around = slice(max(0, best[0] - 2 * least), best[-1] + 2 * least)
    if seen[around].mean() < 0.25 or not seen[: best[0]].any() or not seen[best[-1] :].any():
        return SnowLine("hidden")
    # Every elevation that misplaces little more of the glacier than the best is a possible line.
    weights = np.exp(-misplaced[:-1] / (0.07 * seen.sum()))
    spread_m = np.sqrt(np.average((heights_m - elevation_m) ** 2, weights=weights))
    return SnowLine("seen", elevation_m, float(np.hypot(spread_m, DEM_ERROR_M)))

"""Ways to look at a DEM (Bindschadler and Vornberger 1994, fig. 5 and 9)."""

import numpy as np
import shapely
from contourpy import contour_generator

from firnline.errors import InputError
from firnline.methods.arrays import Floats
from firnline.methods.means import block_mean

MAX_LEVELS = 2000
TRACED_PIXELS = 2_500_000
"""Larger DEMs are averaged down to this first."""


def contour_interval_m(elevation_m: Floats) -> float:
    """The least of 1, 2, 5, 10, 20, ... metres that gives at most 40 levels."""
    relief = float(np.nanmax(elevation_m) - np.nanmin(elevation_m))
    return float(next(n * 10**k for k in range(9) for n in (1, 2, 5) if relief <= 40 * n * 10**k))


def contours(elevation_m: Floats, interval_m: float) -> list[tuple[float, shapely.LineString]]:
    """Each line with its elevation. X is the column and y the row, with pixel centres at halves."""
    low, high = np.nanmin(elevation_m) / interval_m, np.nanmax(elevation_m) / interval_m
    if high - low > MAX_LEVELS:
        raise InputError(
            f"contours every {interval_m:g} m would be more than the limit of {MAX_LEVELS} levels"
        )
    step = int(np.ceil(np.sqrt(elevation_m.size / TRACED_PIXELS)))
    tracer = contour_generator(z=np.ma.masked_invalid(block_mean(elevation_m, step, 1)), line_type="Separate")
    return [
        (
            float(level),
            shapely.simplify(
                shapely.LineString((np.asarray(line) + 0.5) * step), 0.2, preserve_topology=False
            ),
        )
        for level in np.arange(np.ceil(low), np.floor(high) + 1) * interval_m
        for line in tracer.lines(level)
        if len(line) > 8
    ]

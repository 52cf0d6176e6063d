"""Elevation from the registered DEMs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from firnline.geometry.grid import Grid
from firnline.geometry.sampling import sample_raster
from firnline.methods.arrays import Floats
from firnline.records import Dem
from firnline.storage import open_raster

# Beyond these a value is a void that the file does not declare, such as -9999 or -32768.
LOWEST_M, HIGHEST_M = -500.0, 9000.0


def sample_elevation(dems: Sequence[Dem], grid: Grid) -> Floats:
    """Metres on the grid, each point from the first DEM that has it. NaN in voids."""
    elevation = np.full(grid.shape, np.nan, np.float32)
    for dem in dems:
        with open_raster(dem.uri, dem.driver) as raster:
            convert = partial(_metres, raster.nodata, raster.scales[0], raster.offsets[0])
            sampled = sample_raster(raster, grid, convert, crs=dem.crs)
        elevation = np.where(np.isnan(elevation), sampled, elevation)
        if not np.isnan(elevation).any():
            break
    return elevation


def _metres(nodata: float | None, scale: float, offset: float, stored: NDArray[Any], _: Window) -> Floats:
    scaled = stored if (scale, offset) == (1, 0) else stored * np.float64(scale) + offset
    with np.errstate(over="ignore"):  # a void may be the least float
        metres = scaled.astype(np.float32)
    void = (metres < LOWEST_M) | (metres > HIGHEST_M)
    metres[void if nodata is None else void | (stored == nodata)] = np.nan
    return metres

"""Samples a raster at a grid's points, reading only the windows under them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Geod
from rasterio.io import DatasetReader
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from firnline.geometry.cubic import convolve
from firnline.geometry.grid import Grid
from firnline.geometry.projection import WGS84, apply_smooth, transformer
from firnline.methods.arrays import Floats

# Stored values of a window to values that may be averaged (power, not dB), as float32 with NaN for no data.
Convert = Callable[[NDArray[Any], Window], Floats]

PATCH_POINTS = 256
MAX_WINDOW_PIXELS = 16_000_000


def pixel_size_m(raster: DatasetReader, crs: str | None = None) -> tuple[float, float]:
    """Ground metres from one row, and from one column, to the next, at the raster's centre."""
    col, row = raster.width / 2, raster.height / 2
    x, y = raster.transform * (np.array([col, col, col + 1]), np.array([row, row + 1, row]))
    lon, lat = transformer(crs or raster.crs.to_wkt(), WGS84).transform(x, y)
    down, right = Geod(ellps="WGS84").inv([lon[0]] * 2, [lat[0]] * 2, lon[1:], lat[1:])[2]
    return float(down), float(right)


def pixel_coordinates(raster: DatasetReader, grid: Grid, crs: str | None = None) -> tuple[Floats, Floats]:
    """Rows and columns of the grid's points. Whole numbers are pixel centres."""
    crs = crs or raster.crs.to_wkt()
    project, geographic = transformer(grid.crs, crs).transform, CRS.from_user_input(crs).is_geographic
    middle = (raster.transform * (raster.width / 2, raster.height / 2))[0]

    def locate(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        x, y = project(x, y)
        with np.errstate(invalid="ignore"):
            if geographic:  # the raster's longitudes may run on past 180°
                x = (x - middle + 180) % 360 - 180 + middle
            cols, rows = ~raster.transform * (x, y)
        return rows - 0.5, cols - 0.5

    return apply_smooth(locate, grid.x, grid.y, tolerance=0.002)


def sample_raster(
    raster: DatasetReader, grid: Grid, convert: Convert, band: int = 1, crs: str | None = None
) -> Floats:
    """One band of a map-projected raster on the grid. `crs` stands in for one that the file lacks."""
    rows, cols = pixel_coordinates(raster, grid, crs)
    return sample_pixels(
        lambda window: convert(raster.read(band, window=window), window),
        raster.shape,
        rows,
        cols,
        looks(grid.spacing_m, pixel_size_m(raster, crs)),
        grid.cubic,
    )


def looks(spacing_m: float, pixel_m: tuple[float, float]) -> tuple[int, int]:
    """How many rows and columns to average, so that fine pixels do not alias on a coarser grid."""
    down, right = (max(1, int(spacing_m / size + 0.3)) for size in pixel_m)
    return down, right


def sample_pixels(
    read: Callable[[Window], Floats],
    shape: tuple[int, int],
    rows: Floats,
    cols: Floats,
    looks: tuple[int, int] = (1, 1),
    cubic: bool = False,
) -> Floats:
    """Bilinear or cubic values at fractional pixels, after averaging blocks of `looks` pixels.

    No data takes no part in either step. A point that leans on it by more than half is NaN.
    """
    values = np.full(rows.shape, np.nan, np.float32)
    inside = (rows >= -0.5) & (rows <= shape[0] - 0.5) & (cols >= -0.5) & (cols <= shape[1] - 0.5)
    for patch in _patches(rows, cols, inside, slice(0, rows.shape[0]), slice(0, rows.shape[1])):
        wanted = inside[patch]
        # Blocks count from the raster's corner, so a value does not depend on the window it came in.
        at = [(a[patch][wanted] + 0.5) / n - 0.5 for a, n in zip((rows, cols), looks, strict=True)]
        first = [max(0, int(np.floor(a.min())) - cubic) for a in at]
        spans = [
            (start * n, min(size, (int(a.max()) + 2 + cubic) * n))
            for a, start, n, size in zip(at, first, looks, shape, strict=True)
        ]
        pixels = read(Window.from_slices(*spans))
        at = [at[0] - first[0], at[1] - first[1]]
        found = _interpolate(pixels, at, looks)
        values[patch][wanted] = convolve(_average(pixels, looks), at, found) if cubic else found
    return values


def _patches(rows: Floats, cols: Floats, inside: Any, down: slice, right: slice) -> Iterator[Any]:
    """Parts of the grid small enough that their bounding windows hold little else."""
    wanted = inside[down, right]
    if not wanted.any():
        return
    if max(wanted.shape) <= PATCH_POINTS:
        window = np.ptp(rows[down, right][wanted]) * np.ptp(cols[down, right][wanted])
        if window <= MAX_WINDOW_PIXELS:
            yield down, right
            return
    axis = down if wanted.shape[0] >= wanted.shape[1] else right
    middle = (axis.start + axis.stop) // 2
    for half in (slice(axis.start, middle), slice(middle, axis.stop)):
        yield from _patches(rows, cols, inside, *((half, right) if axis is down else (down, half)))


def _interpolate(pixels: Floats, at: list[Floats], looks: tuple[int, int]) -> Floats:
    valid = np.isfinite(pixels)
    if valid.all():
        return map_coordinates(_average(pixels, looks), at, order=1, mode="nearest")
    total, weight = (
        map_coordinates(_average(layer, looks), at, order=1, mode="nearest")
        for layer in (np.where(valid, pixels, np.float32(0)), valid.astype(np.float32))
    )
    return np.where(weight >= 0.5, total / np.maximum(weight, 0.5), np.nan)


def _average(pixels: Floats, looks: tuple[int, int]) -> Floats:
    down, right = looks
    if looks == (1, 1):
        return pixels
    if (short := (-pixels.shape[0] % down, -pixels.shape[1] % right)) != (0, 0):
        pixels = np.pad(pixels, [(0, short[0]), (0, short[1])], mode="edge")
    tall = pixels.reshape(-1, down, pixels.shape[1]).sum(axis=1)
    return np.add.reduce([tall[:, i::right] for i in range(right)]) / np.float32(down * right)

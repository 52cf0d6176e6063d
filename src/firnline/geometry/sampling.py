"""Samples a raster at a grid's points, reading only the windows under them."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS, Geod
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.io import DatasetReader
from rasterio.windows import Window

from firnline.geometry import interpolation
from firnline.geometry.grid import Grid
from firnline.geometry.projection import WGS84, apply_smooth, transformer
from firnline.methods.arrays import Floats

# Stored values of a window to values that may be averaged (power, not dB), as float32 with NaN for no data.
Convert = Callable[[NDArray[Any], Window], Floats]
Read = Callable[[Window], Floats]
# A part of a sheet of points, the window under it, and its rows and columns within that.
_Patch = tuple[tuple[slice, slice], Window, Floats, Floats]

PATCH_POINTS = 256
MAX_WINDOW_PIXELS = 16_000_000


def pixel_size_m(raster: DatasetReader, crs: str | None = None) -> tuple[float, float]:
    """Ground metres from one row, and from one column, to the next, at the raster's centre."""
    return _pixel_size_m(crs or raster.crs.to_wkt(), raster.transform, raster.height / 2, raster.width / 2)


@lru_cache(maxsize=256)
def _pixel_size_m(crs: str, transform: Affine, row: float, col: float) -> tuple[float, float]:
    x, y = np.transpose([transform * at for at in ((col, row), (col, row + 1), (col + 1, row))])
    lon, lat = transformer(crs, WGS84).transform(x, y)
    down, right = Geod(ellps="WGS84").inv([lon[0]] * 2, [lat[0]] * 2, lon[1:], lat[1:])[2]
    return float(down), float(right)


@lru_cache(maxsize=256)
def _is_geographic(crs: str) -> bool:
    return CRS.from_user_input(crs).is_geographic


def pixel_coordinates(raster: DatasetReader, grid: Grid, crs: str | None = None) -> tuple[Floats, Floats]:
    """Rows and columns of the grid's points. Whole numbers are pixel centres."""
    crs = crs or raster.crs.to_wkt()
    project, geographic = transformer(grid.crs, crs).transform, _is_geographic(crs)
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
    """One band of a map-projected raster on the grid. What a mask or alpha band hides is NaN.

    Args:
        raster: An open rasterio dataset.
        grid: The points wanted.
        convert: Turns a window's stored values into float32 that may be averaged, with NaN for no data.
        band: Counted from 1.
        crs: Stands in for one that the file lacks.
    """
    windows = raster_windows(raster, grid, crs)
    colours = getattr(raster, "colorinterp", ())
    alphas = [
        index for index, colour in enumerate(colours, 1) if colour == ColorInterp.alpha and index != band
    ]

    def read(window: Window) -> Floats:
        empty = masked_out(raster, band, window)
        for alpha in alphas:
            empty = empty | (raster.read(alpha, window=window) == 0)
        return np.where(empty, np.float32("nan"), convert(raster.read(band, window=window), window))

    return windows.sample(read, grid.cubic)


def masked_out(raster: Any, band: int, window: Window) -> Any:
    """Where a mask, inside the file or beside it, says that there is no data. False if it has none."""
    flags = raster.mask_flag_enums[band - 1] if hasattr(raster, "mask_flag_enums") else [MaskFlags.all_valid]
    return set(flags) <= {MaskFlags.per_dataset} and raster.read_masks(band, window=window) == 0


def raster_windows(raster: DatasetReader, grid: Grid, crs: str | None = None) -> "Windows":
    averaged = looks(grid.spacing_m, pixel_size_m(raster, crs))
    return Windows(raster.shape, *pixel_coordinates(raster, grid, crs), averaged)


def looks(spacing_m: float, pixel_m: tuple[float, float]) -> tuple[int, int]:
    """How many rows and columns to average, so that fine pixels do not alias on a coarser grid."""
    down, right = (max(1, int(spacing_m / size + 0.3)) for size in pixel_m)
    return down, right


def sample_pixels(
    read: Read,
    shape: tuple[int, int],
    rows: Floats,
    cols: Floats,
    looks: tuple[int, int] = (1, 1),
    cubic: bool = False,
) -> Floats:
    """One layer's values at fractional pixels. See `Windows`."""
    return Windows(shape, rows, cols, looks).sample(read, cubic)


class Windows:
    """The windows of a raster that hold a sheet of fractional pixels. Layers of one geometry share them."""

    def __init__(self, shape: tuple[int, int], rows: Floats, cols: Floats, looks: tuple[int, int]) -> None:
        self._shape, self._looks, self._points = shape, looks, rows.shape
        inside = (rows >= -0.5) & (rows <= shape[0] - 0.5) & (cols >= -0.5) & (cols <= shape[1] - 0.5)
        at = [a if inside.all() else np.where(inside, a, np.nan) for a in (rows, cols)]
        # Blocks count from the raster's corner, so a value does not depend on the window it came in.
        at = [a if n == 1 else (a + 0.5) / n - 0.5 for a, n in zip(at, looks, strict=True)]
        self._patches = list(self._split(at, slice(0, rows.shape[0]), slice(0, rows.shape[1])))

    def sample(self, read: Read, cubic: bool = False) -> Floats:
        """Bilinear or cubic values, after averaging blocks of `looks` pixels. NaN off the raster."""
        values = np.full(self._points, np.nan, np.float32)
        interpolate = interpolation.cubic if cubic else interpolation.bilinear
        for patch, window, rows, cols in self._patches:
            means, shares = interpolation.block_means(read(window), self._looks)
            if means.min() == means.max() and shares.min() == 1:  # as most windows of a mask are
                values[patch] = np.where(np.isnan(rows), np.float32("nan"), means[0, 0])
            else:
                values[patch] = interpolate(means, rows, cols, shares)
        return values

    def _split(self, at: list[Floats], down: slice, right: slice) -> Iterator[_Patch]:
        """Parts of the sheet small enough that their bounding windows hold little else."""
        rows, cols = at[0][down, right], at[1][down, right]
        if max(rows.shape) <= PATCH_POINTS:
            if np.isnan(rows).all():
                return
            (top, bottom), (left, end) = map(_span, (rows, cols), self._looks, self._shape)
            if (bottom - top) * (end - left) <= MAX_WINDOW_PIXELS or rows.size == 1:
                window = Window(left, top, end - left, bottom - top)
                yield (down, right), window, rows - top // self._looks[0], cols - left // self._looks[1]
                return
        axis = down if rows.shape[0] >= rows.shape[1] else right
        middle = (axis.start + axis.stop) // 2
        for half in (slice(axis.start, middle), slice(middle, axis.stop)):
            yield from self._split(at, *((half, right) if axis is down else (down, half)))


def _span(blocks: Floats, looks: int, size: int) -> tuple[int, int]:
    """The pixels of these fractional blocks, and of the two on each side that a cubic leans on."""
    first, last = np.fmin.reduce(blocks, axis=None), np.fmax.reduce(blocks, axis=None)
    return max(0, int(first) - 1) * looks, min(size, (int(last) + 3) * looks)

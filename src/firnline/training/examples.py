"""Labelled images to train on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter
from scipy.spatial import cKDTree

from firnline.methods.arrays import Floats, Mask
from firnline.methods.fronts.channels import GLACIER, SEA

UNKNOWN = 3
FAR_CELLS = 15.0


@dataclass(frozen=True)
class Example:
    """One scene at one site, on square cells. Points are (row, column)."""

    site: str
    cell_m: float
    image: Floats
    """Brightness; NaN is no data."""
    surface: NDArray[np.uint8]
    """SEA, GLACIER, OTHER or UNKNOWN."""
    distance: Floats
    """Cells to the front, up to FAR_CELLS."""
    front: Floats
    """Rows of a point on the front and the unit vector into the ice."""
    routes: tuple[Floats, ...]
    """Centerlines from the sea, as points one cell apart."""


def make_example(
    site: str,
    cell_m: float,
    image: Floats,
    surface: NDArray[np.uint8],
    front: Floats,
    routes: tuple[Floats, ...],
) -> Example:
    """`front` holds points less than a cell apart, or none."""
    distance = np.full(image.shape, FAR_CELLS, np.float16)
    cells = np.rint(front).astype(int)
    inside = ((cells >= 0) & (cells < image.shape)).all(axis=1)
    seeds = np.empty((0, 4))
    if inside.any():
        off = np.ones(image.shape, bool)
        off[tuple(cells[inside].T)] = False
        rough = distance_transform_edt(off)
        distance[:] = np.minimum(rough, FAR_CELLS)
        distance[rough < 4] = cKDTree(front).query(np.argwhere(rough < 4))[0]
        side = (surface[::4, ::4] == GLACIER).astype(np.float32) - (surface[::4, ::4] == SEA)
        slope = np.stack(np.gradient(gaussian_filter(side, 4)), axis=-1)[tuple(cells[inside].T // 4)]
        seeds = np.column_stack([front[inside], slope / (np.hypot(*slope.T)[:, None] + 1e-12)])
    scale = np.nanmax(np.abs(image)) if np.isfinite(image).any() else 1.0
    return Example(site, cell_m, (image / (scale or 1)).astype(np.float16), surface, distance, seeds, routes)


def surface_from_front(shape: tuple[int, ...], front: Floats, half_width: float) -> NDArray[np.uint8]:
    """The classes that a front alone tells of a strip: sea before it and glacier behind.

    Nothing says where the walls are, so the labelled band narrows away from the front.
    """
    rows, columns = np.arange(shape[0])[:, None], np.arange(shape[1])
    at = np.rint(front[:, 1]).astype(int)
    within = (at >= 0) & (at < shape[1])
    first, last = np.full(shape[1], np.inf), np.full(shape[1], -np.inf)
    np.minimum.at(first, at[within], front[within, 0])
    np.maximum.at(last, at[within], front[within, 0])
    crossed = np.isfinite(first)
    away = np.maximum(first - rows, rows - last)
    central = np.abs(columns - shape[1] // 2) <= 0.6 * half_width
    known: Mask = crossed & (central | (away < 0.4 * half_width))
    surface = np.full(shape, UNKNOWN, np.uint8)
    surface[known & (rows < first)] = SEA
    surface[known & (rows > last)] = GLACIER
    return surface

"""Sharpens the edge of the ice mass. This step is not in the thesis.

A texture window that reaches over the margin no longer looks like ice, so the classified edge is off by
up to half a window, and more where a patch beside it is misclassified. Across the edge, the unfiltered
image shows where the ice's own brightness ends.
"""

from typing import Any

import numba
import numpy as np
from scipy import ndimage

from firnline.methods.arrays import Floats, Ints, Mask
from firnline.methods.margin.mass import edges, look_across, outward

ALONG_PIXELS = 7
"""Speckle is averaged along the edge, never across it."""
OTHER_SPREAD = 3.0
"""What is not ice varies this many times as much about the ice's brightness."""
LEAST_EVIDENCE = -4.0
"""No one pixel may count against ice by more than this log ratio."""
BEYOND_PIXELS = 3
"""An edge counts as seen if this many pixels beyond it are unlike ice."""
STAY = 0.35
"""Cost of moving one pixel from the classified edge."""
BEND = 5.0
"""Cost of a step of one pixel between neighbouring vertices."""


def refine(ice: Mask, valid: Mask, tone: Ints, reach: int) -> Mask:
    """The mask with its edge moved by at most `reach` pixels."""
    gained, lost = np.zeros((2, *ice.shape), bool)
    offsets, moves = np.arange(-2 * reach, reach + BEYOND_PIXELS) + 0.5, np.arange(-reach, reach + 1)
    for line in edges(ice, valid, reach / 2, least_pixels=2 * reach):
        evidence = _evidence(look_across(tone, line, offsets, -1), reach)[:, reach:]
        inside = np.pad(np.cumsum(evidence, axis=1), [(0, 0), (1, 0)])
        path = _best_path(inside[:, : len(moves)] - STAY * np.abs(moves), BEND)
        rows = np.arange(len(line))
        # Where the ground is as bright as the ice, only the texture knew the edge, and it must stay.
        seen = (
            ndimage.uniform_filter1d(inside[rows, path + BEYOND_PIXELS] - inside[rows, path], 4 * reach) < 0
        )
        _paint(gained, lost, line, moves[path] * ndimage.uniform_filter1d(seen.astype(float), reach))
    return (ice | gained) & ~lost & valid


def _evidence(profiles: Ints, inner: int) -> Floats:
    """The log ratio of ice to anything else. The first `inner` columns are taken to be ice."""
    known = profiles >= 0
    tone = _mean_along(profiles * known, known, ALONG_PIXELS)
    inside, seen = tone[:, :inner], known[:, :inner]
    if not seen.any():
        return np.zeros(profiles.shape)
    level = _mean_along((inside * seen).mean(axis=1), seen.mean(axis=1), 8 * inner)
    departure = tone - level[:, None]
    spread = max(1.48 * float(np.median(np.abs(departure[:, :inner][seen]))), 0.5)
    ratio = np.log(OTHER_SPREAD) - (departure / spread) ** 2 / 2 * (1 - OTHER_SPREAD**-2)
    return np.where(known & (level > 0)[:, None], np.maximum(ratio, LEAST_EVIDENCE), 0)


def _mean_along(values: Any, weights: Any, size: int) -> Floats:
    total, weight = (ndimage.uniform_filter1d(a.astype(float), size, 0) for a in (values, weights))
    return np.where(weight > 1e-6, total / np.maximum(weight, 1e-6), 0)


@numba.njit(cache=True, nogil=True)
def _best_path(gain: Any, bend: float) -> Any:
    """The column of each row that gives the most gain, less `bend` times each squared step."""
    count, width = gain.shape
    best, came = gain[0].copy(), np.zeros((count, width), np.int32)
    for row in range(1, count):
        before = best.copy()
        for column in range(width):
            best[column] = -np.inf
            for source in range(max(0, column - 2), min(width, column + 3)):
                total = before[source] + gain[row, column] - bend * (column - source) ** 2
                if total > best[column]:
                    best[column], came[row, column] = total, source
    path = np.full(count, best.argmax())
    for row in range(count - 1, 0, -1):
        path[row - 1] = came[row, path[row]]
    return path


def _paint(gained: Mask, lost: Mask, line: Floats, moves: Floats) -> None:
    """Marks the pixels between the edge and its new place, and those that smoothing the edge passed over."""
    at = np.arange(0, len(line) - 0.9, 1 / 3)
    dense = [np.interp(at, np.arange(len(line)), values) for values in (*line.T, *outward(line).T, moves)]
    points, normals, move = np.array(dense[:2]), np.array(dense[2:4]), dense[4]
    first, last = np.minimum(move, -3), np.maximum(move, 3)
    for offset in np.arange(first.min(), last.max(), 0.5):
        near = np.flatnonzero((offset >= first) & (offset <= last))
        pixels = np.rint(points[:, near] + normals[:, near] * offset).astype(int)
        within = ((pixels >= 0) & (pixels < np.array(gained.shape)[:, None])).all(axis=0)
        beyond = ((pixels - points[:, near]) * normals[:, near]).sum(axis=0) > move[near]
        gained[tuple(pixels[:, within & ~beyond])] = True
        lost[tuple(pixels[:, within & beyond])] = True

"""The small regions from which IRGS grows, and the boundaries between them (Ochilov 2012, 2.4.4)."""

import numpy as np
from numba import njit
from scipy.ndimage import gaussian_filter

from firnline.methods.arrays import Floats, Ints, Mask

# Speckle belongs to the pixel, so this one scale is not a length on the ground.
SPECKLE_SIGMA = 1.2


def edge_strength(image: Floats, inside: Mask) -> Floats:
    """Gradient magnitude over all bands. Pixels outside take no part, so a coast is no edge."""
    weight = np.maximum(gaussian_filter(inside.astype(np.float32), SPECKLE_SIGMA, truncate=3), 1e-6)
    squares = np.zeros(inside.shape, np.float32)
    for band in image:
        smooth = gaussian_filter(band, SPECKLE_SIGMA, truncate=3) / weight
        for axis in np.flatnonzero(np.array(inside.shape) > 1):
            squares += np.gradient(smooth, axis=axis) ** 2
    return np.sqrt(squares)


@njit(cache=True, nogil=True)
def basins(strength: Floats, inside: Mask) -> tuple[Ints, int]:
    """Catchments by steepest descent, numbered from 0, with -1 outside; and their count.

    Unlike flooding this needs no priority queue, so its time is linear in the pixels.
    """
    rows, cols = inside.shape
    lower = np.empty(rows * cols, np.int32)
    regions = np.full(rows * cols, -1, np.int32)
    count = 0
    for row in range(rows):
        for col in range(cols):
            if not inside[row, col]:
                continue
            here = row * cols + col
            lower[here], least = here, strength[row, col]
            for r, c in ((row - 1, col), (row, col - 1), (row, col + 1), (row + 1, col)):
                if 0 <= r < rows and 0 <= c < cols and inside[r, c] and strength[r, c] < least:
                    lower[here], least = r * cols + c, strength[r, c]
            if lower[here] == here:
                regions[here] = count
                count += 1
    for start in np.flatnonzero(inside):
        end = start
        while regions[end] < 0:
            end = lower[end]
        while regions[start] < 0:
            regions[start] = regions[end]
            start = lower[start]
    return regions.reshape(rows, cols), count


@njit(cache=True, nogil=True)
def boundaries(regions: Ints, strength: Floats, count: int) -> tuple[Ints, Floats]:
    """Pairs of regions that touch, and for each its length in pixel sides and its summed strength."""
    rows, cols = regions.shape
    pairs = np.empty((2 * rows * cols, 2), np.int32)  # only the pages that are written take memory
    sums = np.empty((2 * rows * cols, 2), np.float32)
    n = 0
    for row in range(rows):
        for col in range(cols):
            for r, c in ((row, col + 1), (row + 1, col)):
                if r < rows and c < cols and regions[r, c] != regions[row, col]:
                    pairs[n, 0], pairs[n, 1] = regions[row, col], regions[r, c]
                    sums[n, 0], sums[n, 1] = 1, max(strength[row, col], strength[r, c])
                    n += min(regions[row, col], regions[r, c]) >= 0
    return join_boundaries(pairs[:n], sums[:n], count)


@njit(cache=True, nogil=True)
def join_boundaries(pairs: Ints, sums: Floats, count: int) -> tuple[Ints, Floats]:
    """Each pair of different regions once, the lower number first, with its rows of `sums` added."""
    head, following = np.full(count, -1, np.int32), np.empty(len(pairs), np.int32)
    for i in range(len(pairs)):
        if pairs[i, 0] != pairs[i, 1]:
            low = min(pairs[i, 0], pairs[i, 1])
            following[i], head[low] = head[low], i
    joined, totals = np.empty_like(pairs), np.empty_like(sums)
    place = np.full(count, -1, np.int32)
    n = 0
    for low in range(count):
        first, i = n, head[low]
        while i >= 0:
            high = max(pairs[i, 0], pairs[i, 1])
            if place[high] < first:
                place[high], joined[n, 0], joined[n, 1], totals[n, 0], totals[n, 1] = n, low, high, 0, 0
                n += 1
            totals[place[high], 0] += sums[i, 0]
            totals[place[high], 1] += sums[i, 1]
            i = following[i]
    return joined[:n].copy(), totals[:n].copy()

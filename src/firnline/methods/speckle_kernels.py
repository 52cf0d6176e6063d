"""Moving-window kernels of the speckle filters.

Each takes an image padded by half a window, skips NaN, and works on whole rows so that it vectorises.
"""

from functools import cache

import numpy as np
from numba import njit

from firnline.methods.arrays import Floats, Ints, Mask

_RUN = 256


@njit(cache=True, nogil=True, error_model="numpy")
def _region_moments(padded: Floats, row: int, region: Mask, mean: Floats, variation: Floats) -> Floats:
    """Fills one row's mean and coefficient of variation over a region of the window; returns the counts."""
    width = len(mean)
    count, total, squares = np.zeros(width), np.zeros(width), np.zeros(width)
    for i, j in np.argwhere(region):
        line = padded[row + i, j : j + width]
        for col in range(width):
            valid = not np.isnan(line[col])
            value = np.float64(line[col]) if valid else 0.0
            count[col] += 1.0 if valid else 0.0
            total[col] += value
            squares[col] += value * value
    for col in range(width):
        mean[col] = total[col] / count[col]
        spread = squares[col] * count[col] / (total[col] * total[col]) - 1
        variation[col] = np.sqrt(spread) if spread > 0 else 0.0
    return count


@njit(cache=True, nogil=True)
def mean_and_variation(padded: Floats, size: int) -> tuple[Floats, Floats]:
    mean = np.empty((padded.shape[0] - size + 1, padded.shape[1] - size + 1), np.float32)
    variation, window = np.empty_like(mean), np.ones((size, size), np.bool_)
    for row in range(len(mean)):
        _region_moments(padded, row, window, mean[row], variation[row])
    return mean, variation


def compass_regions(size: int) -> Mask:
    """Eight overlapping quarters of a window, north to north-west, that all hold its centre."""
    down, right = np.mgrid[:size, :size] - size // 2
    angles = np.radians(np.arange(0, 360, 45))[:, None, None]
    return right * np.sin(angles) - down * np.cos(angles) >= np.hypot(down, right) * 0.707


@njit(cache=True, nogil=True)
def calmest_mean(padded: Floats, size: int, regions: Mask) -> Floats:
    """The mean of the region that varies least (Nagao and Matsuyama 1978), relative to its mean,
    because speckle grows with brightness. A region that is half empty does not compete."""
    half = size // 2
    result = padded[half:-half, half:-half].copy()
    mean, variation = np.empty_like(result[0]), np.empty_like(result[0])
    for row in range(len(result)):
        least = np.full(len(mean), np.inf)
        for region in regions:
            count, enough = _region_moments(padded, row, region, mean, variation), region.sum() / 2
            for col in range(len(mean)):
                if count[col] > enough and variation[col] < least[col]:
                    least[col], result[row, col] = variation[col], mean[col]
    return result


@cache
def sorting_network(count: int) -> Ints:
    """The pairs of Batcher's odd-even merge sort."""
    pairs = []
    for run in (2**power for power in range((count - 1).bit_length())):
        for gap in (run >> shift for shift in range(run.bit_length())):
            for start in range(gap % run, count - gap, 2 * gap):
                lower = range(start, min(start + gap, count - gap))
                pairs += [(i, i + gap) for i in lower if i // (2 * run) == (i + gap) // (2 * run)]
    return np.array(pairs)


@njit(cache=True, nogil=True)
def median(padded: Floats, size: int, network: Ints) -> Floats:
    """Sorts many windows side by side, with no data last: a fixed network has no branch to mispredict."""
    result = np.empty((padded.shape[0] - size + 1, padded.shape[1] - size + 1), np.float32)
    values = np.zeros((size * size, _RUN), np.float32)
    for row in range(len(result)):
        for left in range(0, result.shape[1], _RUN):
            width = min(_RUN, result.shape[1] - left)
            count = np.zeros(width, np.int32)
            for k in range(size * size):
                line, layer = padded[row + k // size, left + k % size :], values[k]
                for col in range(width):
                    valid = not np.isnan(line[col])
                    layer[col] = line[col] if valid else np.float32(np.inf)
                    count[col] += valid
            for k in range(len(network)):
                low, high = values[network[k, 0]], values[network[k, 1]]
                for col in range(width):
                    a, b = low[col], high[col]
                    low[col] = a if a < b else b
                    high[col] = b if a < b else a
            for col in range(width):
                middle = values[(count[col] - 1) // 2, col] + values[count[col] // 2, col]
                result[row, left + col] = middle / 2
    return result


@njit(cache=True, nogil=True, error_model="numpy")
def sigma_mean(padded: Floats, size: int, cu: float) -> Floats:
    """The mean of the pixels within two sigma of the centre; a centre with hardly any such pixel is
    spot noise, and takes the mean of the pixels around it (Lee 1983)."""
    half = size // 2
    result = padded[half:-half, half:-half].copy()
    for row in range(len(result)):
        centre = result[row]
        count, total = np.zeros(len(centre)), np.zeros(len(centre))
        for k in range(size * size):
            line = padded[row + k // size, k % size :]
            for col in range(len(centre)):
                alike = abs(line[col] - centre[col]) <= 2 * cu * centre[col]
                count[col] += 1.0 if alike else 0.0
                total[col] += line[col] if alike else 0.0
        for col in range(len(centre)):
            if 0 < count[col] <= half + 1:
                count[col], total[col] = 0.0, 0.0
                for k in (0, 1, 2, 3, 5, 6, 7, 8):
                    value = padded[row + half - 1 + k // 3, col + half - 1 + k % 3]
                    if not np.isnan(value):
                        count[col] += 1
                        total[col] += value
            if count[col]:
                centre[col] = total[col] / count[col]
    return result


def decaying_mean(padded: Floats, size: int, decay: Floats) -> Floats:
    """The mean with weights exp(−decay × distance in pixels)."""
    distance = np.hypot(*(np.mgrid[:size, :size] - size // 2))
    valid = (~np.isnan(padded)).astype(np.float32)
    values, (height, width) = np.nan_to_num(padded), decay.shape
    total, weights = np.zeros_like(decay), np.zeros_like(decay)
    for radius in np.unique(distance):
        ring = [np.s_[i : i + height, j : j + width] for i, j in np.argwhere(distance == radius)]
        weight = np.exp(decay * np.float32(-radius))
        total += weight * sum(values[shifted] for shifted in ring)
        weights += weight * sum(valid[shifted] for shifted in ring)
    return total / np.maximum(weights, np.float32(1e-30))

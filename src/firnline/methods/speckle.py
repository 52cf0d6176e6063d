"""Speckle filters (Arigony-Neto 2006, 5.3.2; Short 1999, 5.2.5) and the measures that compare them.

`Cu` is the coefficient of variation of pure speckle, 1 / sqrt(looks), and `C` that of a window.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from firnline.errors import InputError
from firnline.methods.arrays import Floats, Mask
from firnline.methods.options import SpeckleFilter

MAX_WINDOW_PIXELS = 51
_BLOCK_PIXELS = 250_000


def despeckle(
    image: Floats, name: SpeckleFilter, window_pixels: int, looks: float = 4.0, damping: float = 1.0
) -> Floats:
    """A filtered float32 copy of an image of linear power.

    Args:
        image: NaN is no data: it stays NaN and takes no part in any window, nor does anything beyond the
            edges. Only the mean and the median accept negative values, such as dB.
        name: Of the filter, such as "median", "lee" or "frost".
        window_pixels: The side of the window, an odd number.
        looks: The image's equivalent number of looks.
        damping: A higher one keeps more detail in the Frost and enhanced filters.

    >>> despeckle(np.array([[1.0, 9.0, 2.0, np.nan]]), "median", 3).tolist()
    [[5.0, 2.0, 5.5, nan]]
    """
    if name not in get_args(SpeckleFilter):
        raise InputError(f"{name} is not a speckle filter; choose from {', '.join(get_args(SpeckleFilter))}")
    if window_pixels % 2 == 0 or not 1 <= window_pixels <= MAX_WINDOW_PIXELS:
        raise InputError(
            f"a speckle window is an odd number of pixels up to {MAX_WINDOW_PIXELS}, not {window_pixels}"
        )
    if not (looks > 0 and damping >= 0):
        raise InputError("looks must be positive, and damping must not be negative")
    result = np.array(image, np.float32)
    result[~np.isfinite(result)] = np.nan
    if name == "none" or window_pixels == 1 or result.size == 0:
        return result
    if name not in ("mean", "median") and (result < 0).any():
        raise InputError(f"the {name} filter needs linear power, but the image has negative values (dB?)")
    padded = np.pad(result, window_pixels // 2, constant_values=np.nan)
    step = max(window_pixels, _BLOCK_PIXELS // result.shape[1])
    for top in range(0, result.shape[0], step):
        centre = result[top : top + step]
        block = padded[top : top + step + window_pixels - 1]
        filtered = _filter(block, centre, name, window_pixels, float(looks), damping)
        np.copyto(centre, filtered, where=~np.isnan(centre))
    return result


def _filter(
    padded: Floats, centre: Floats, name: SpeckleFilter, size: int, looks: float, damping: float
) -> Floats:
    from firnline.methods import speckle_kernels as kernels  # numba is slow to import

    cu = looks**-0.5
    if name == "median":
        return kernels.median(padded, size, kernels.sorting_network(size * size))
    if name == "lee-sigma":
        return kernels.sigma_mean(padded, size, cu)
    if name == "local-region":
        return kernels.calmest_mean(padded, size, kernels.compass_regions(size))
    mean, c = kernels.mean_and_variation(padded, size)
    if name == "mean":
        return mean
    if name == "frost":  # Frost and others (1982)
        return kernels.decaying_mean(padded, size, damping * c**2)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if name in ("lee", "kuan"):  # Lee (1981); Short's eq. 5.14 and 5.15
            weight = np.maximum(1 - (cu / c) ** 2, 0) / (1 + cu**2 if name == "kuan" else 1)
            return mean + weight * (centre - mean)
        # The rest smooth fully below Cu, and leave point targets above Cmax alone (Lopes and others 1990).
        c_max = 2**0.5 * cu if name == "gamma-map" else (1 + 2 / looks) ** 0.5
        decay = np.where(c < c_max, damping * np.maximum(c - cu, 0) / (c_max - c), 0)
        if name == "enhanced-lee":  # Short's eq. 5.5 to 5.8
            between: Floats = centre + np.exp(-decay) * (mean - centre)
        elif name == "enhanced-frost":  # Short's eq. 5.9 to 5.13, with the sign and distance it omits
            between = kernels.decaying_mean(padded, size, decay)
        else:
            inverse_alpha = (c**2 - cu**2) / (1 + cu**2)
            b = 1 - (looks + 1) * inverse_alpha
            between = mean * (b + np.sqrt(b**2 + 4 * looks * inverse_alpha * centre / mean)) / 2
    return np.where(c <= cu, mean, np.where(c >= c_max, centre, between))


@dataclass(frozen=True)
class FilterQuality:
    """The four measures of Arigony-Neto (2006, 5.3.2), in the units of the images given."""

    normalised_mean: float
    """Filtered mean over original mean in a uniform area; best at 1."""
    coefficient_of_variation: float
    """Standard deviation over mean there; best at 0."""
    edge_gradient: float
    """Absolute difference between the means on the two sides of an edge; best at the original's."""
    edge_noise: float
    """Square root of the sum of the two sides' variances; best at 0."""


def filter_quality(
    original: Floats, filtered: Floats, uniform: Mask, edge: tuple[Mask, Mask]
) -> FilterQuality:
    """How well a filter smooths a uniform area and keeps an edge.

    Args:
        original, filtered: The image before and after it, in linear power.
        uniform: Marks an area of one surface.
        edge: Marks a narrow band on each side of an edge.
    """
    valid = np.isfinite(original) & np.isfinite(filtered)
    flat, first, second = (filtered[area & valid].astype(np.float64) for area in (uniform, *edge))
    if not (flat.size and first.size and second.size):
        raise InputError("the uniform area and both sides of the edge must hold data")
    return FilterQuality(
        normalised_mean=float(flat.mean() / original[uniform & valid].mean(dtype=np.float64)),
        coefficient_of_variation=float(flat.std() / flat.mean()),
        edge_gradient=float(abs(first.mean() - second.mean())),
        edge_noise=float(np.sqrt(first.var() + second.var())),
    )

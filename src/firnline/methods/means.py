"""Means that leave no data out."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.sparse import csr_array, diags_array

from firnline.methods.arrays import Floats, Mask


def running_mean(values: Floats, size: int | tuple[int, int], least: float = 1e-3) -> Floats:
    """NaN where less than the share `least` of the window has data, so that small gaps are bridged."""
    valid = np.isfinite(values)
    total, weight = (
        uniform_filter(layer, size, mode="constant")
        for layer in (np.where(valid, values, 0), valid.astype(values.dtype))
    )
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight >= least)


def gaussian_mean(values: Floats, valid: Mask, sigma_px: float) -> Floats:
    """Of the valid pixels, and zero far from any."""
    # As products with banded matrices, which are several times as fast as SciPy's filter.
    down, across = (_bell(size, float(sigma_px)) for size in valid.shape)
    total, weight = (
        (across @ np.ascontiguousarray((down @ layer.astype(np.float32)).T)).T
        for layer in (np.where(valid, values, 0), valid)
    )
    return np.ascontiguousarray(total / np.maximum(weight, 1e-6))


@lru_cache(maxsize=64)
def _bell(size: int, sigma_px: float) -> csr_array:
    offsets = np.arange(-int(3 * sigma_px + 0.5), int(3 * sigma_px + 0.5) + 1)
    bell, within = np.exp(-0.5 * (offsets / max(sigma_px, 1e-6)) ** 2), np.abs(offsets) < size
    return diags_array(
        (bell / bell.sum())[within], offsets=offsets[within], shape=(size, size), dtype=np.float32
    ).tocsr()


def block_mean(values: Floats, step: int, least: float = 0.5) -> Floats:
    """Blocks from the top left corner. NaN where less than the share `least` of a block has data."""
    padded = np.pad(values, [(0, -n % step) for n in values.shape], constant_values=np.nan)
    valid = np.isfinite(padded)
    total, count = (
        layer.reshape(-1, step, layer.shape[1]).sum(axis=1).reshape(len(layer) // step, -1, step).sum(axis=2)
        for layer in (np.where(valid, padded, 0), valid)
    )
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count >= max(1, least * step**2))

"""Means that leave no data out."""

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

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
    total, weight = (
        gaussian_filter(layer.astype(np.float32), sigma_px, mode="constant", truncate=3)
        for layer in (np.where(valid, values, 0), valid)
    )
    return total / np.maximum(weight, 1e-6)


def block_mean(values: Floats, step: int, least: float = 0.5) -> Floats:
    """Blocks from the top left corner. NaN where less than the share `least` of a block has data."""
    padded = np.pad(values, [(0, -n % step) for n in values.shape], constant_values=np.nan)
    valid = np.isfinite(padded)
    total, count = (
        layer.reshape(-1, step, layer.shape[1]).sum(axis=1).reshape(len(layer) // step, -1, step).sum(axis=2)
        for layer in (np.where(valid, padded, 0), valid)
    )
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count >= max(1, least * step**2))

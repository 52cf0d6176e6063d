"""What the front network sees: a strip freed of its units, gain and offset."""

import numpy as np
from scipy.ndimage import uniform_filter, uniform_filter1d

from firnline.methods.arrays import Floats

# The network's outputs: three surface classes, then the front itself. "Other" is land or thick cloud.
SEA, GLACIER, OTHER, EDGE = range(4)
STRIDE = 16

# These belong to the network, which runs at several spacings, so they count its cells.
_LEVEL_ROWS = 161
_TEXTURE_CELLS = 9


def brightness(values: Floats, units: str) -> Floats:
    """Radar amplitude or optical brightness, in any linear scale."""
    return np.asarray(10 ** (np.clip(values, -60, 40) / 20) if units == "db" else values, np.float32)


def channels(image: Floats) -> Floats:
    """Level, texture and validity, as (3, rows, columns), from `brightness` with NaN for no data.

    The level is standardised over a running window, so a centerline's length does not change it.
    """
    valid = np.isfinite(image)
    if not valid.any():
        return np.zeros((3, *image.shape), np.float32)
    known = np.sort(image[valid])
    low, high = known[len(known) // 100], known[-1 - len(known) // 100]
    if high <= low:
        low, high = known[0], known[-1]
    scaled = np.where(valid, image - low, 0) / (high - low if high > low else 1)
    weight = valid.astype(np.float32)
    level = np.log(np.clip(scaled, -0.03, 1.5, dtype=np.float32) + np.float32(0.1)) * weight

    sums = np.stack([weight.sum(axis=1), level.sum(axis=1), (level * level).sum(axis=1)]).astype(float)
    count, first, second = uniform_filter1d(sums, _LEVEL_ROWS, axis=1, mode="reflect")
    mean = first / np.maximum(count, 1e-3)
    spread = np.sqrt(np.maximum(second / np.maximum(count, 1e-3) - mean**2, 0) + 0.15**2)
    level = (level - mean.astype(np.float32)[:, None]) / spread.astype(np.float32)[:, None] * weight

    near = np.maximum(uniform_filter(weight, _TEXTURE_CELLS), 0.05)
    local = uniform_filter(level, _TEXTURE_CELLS) / near
    detail = (level - local) * weight
    texture = detail / np.sqrt(np.abs(uniform_filter(detail * detail, _TEXTURE_CELLS)) / near + 0.1**2)
    return np.stack([np.where(valid, level, local), texture, 1 - weight])

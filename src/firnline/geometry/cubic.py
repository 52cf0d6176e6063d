"""Cubic convolution (Keys 1981), which keeps more texture than bilinear resampling (Herzfeld 2000, 4)."""

import numpy as np

from firnline.methods.arrays import Floats


def convolve(pixels: Floats, at: list[Floats], fallback: Floats) -> Floats:
    """Values at fractional rows and columns; `fallback` where one of the 16 pixels has no data."""
    padded = np.pad(pixels, 3, mode="edge")
    whole = [np.floor(a).astype(np.intp) for a in at]
    down, right = (_weights((a - w).astype(np.float32)) for a, w in zip(at, whole, strict=True))
    first = (whole[0] + 2) * padded.shape[1] + whole[1] + 2
    total, least = np.zeros(first.shape, np.float32), np.full(first.shape, np.inf, np.float32)
    for i, j in np.ndindex(4, 4):
        value = padded.take(first + (i * padded.shape[1] + j))
        total += down[i] * right[j] * value
        np.minimum(least, value, out=least)
    # Beside a bright target the kernel's negative lobes would give negative power.
    return np.where(np.isnan(total), fallback, np.where(least > 0, np.maximum(total, least / 2), total))


def _weights(t: Floats) -> list[Floats]:
    s = 1 - t
    return [-0.5 * t * s * s, 1 + t * t * (1.5 * t - 2.5), 1 + s * s * (1.5 * s - 2.5), -0.5 * s * t * t]

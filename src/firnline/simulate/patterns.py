"""Random fields, speckle and soft edges, from which the simulated surfaces are made."""

import numpy as np
from scipy.ndimage import gaussian_filter

from firnline.methods.arrays import Floats


def blobs(rng: np.random.Generator, shape: tuple[int, ...], size_px: float | tuple[float, float]) -> Floats:
    """Smooth noise of unit variance, with features about `size_px` across (down, then right)."""
    weights = []
    for count, size in zip(shape, np.maximum(np.broadcast_to(size_px, 2), 1), strict=True):
        distance = np.abs(np.arange(count)[:, None] / size - np.arange(-2, count / size + 3))
        kernel = np.where(distance < 2.5, np.exp(-1.2 * np.minimum(distance, 3) ** 2), 0)
        weights.append((kernel / np.linalg.norm(kernel, axis=1, keepdims=True)).astype(np.float32))
    down, right = weights
    return down @ rng.standard_normal((down.shape[1], right.shape[1]), np.float32) @ right.T


def fractal(
    rng: np.random.Generator, shape: tuple[int, ...], size_px: float, octaves: int = 4, decay: float = 0.55
) -> Floats:
    """Blobs of halving size and falling strength, with unit variance in all."""
    strengths = decay ** np.arange(octaves)
    strengths /= np.linalg.norm(strengths)
    return np.add.reduce([float(s) * blobs(rng, shape, size_px / 2**i) for i, s in enumerate(strengths)])


def ramp(values: Floats, width: float) -> Floats:
    """From 0 to 1 as the values pass zero, rising from 0.12 to 0.88 within `width`."""
    return 0.5 + 0.5 * np.tanh(values * (2 / width))


def blend(under: Floats | float, over: Floats | float, share: Floats) -> Floats:
    return under + (over - under) * share


def speckled(
    rng: np.random.Generator, power: Floats, looks: int, blur_px: float | tuple[float, float] = 0.0
) -> Floats:
    """Power under independent looks. `blur_px` is the sigma of the radar's response to a point.

    ERS and RADARSAT products have pixels of half their resolution, which is a `blur_px` of about 0.7.
    """
    point = np.zeros((21, 21))
    point[10, 10] = 1
    gain = float((gaussian_filter(point, blur_px) ** 2).sum())
    amplitude, total = np.sqrt(power, dtype=np.float32), np.zeros(power.shape, np.float32)
    for _ in range(2 * looks):  # real and imaginary parts
        total += (
            gaussian_filter(amplitude * rng.standard_normal(power.shape, np.float32), blur_px, mode="wrap")
            ** 2
        )
    return total / (2 * looks * gain)

"""Random fields and soft edges, from which the simulated surfaces are made."""

import numpy as np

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

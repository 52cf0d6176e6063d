"""Radar speckle with the grain of a real product."""

import numpy as np
from scipy.ndimage import gaussian_filter

from firnline.methods.arrays import Floats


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

"""A sunlit ice sheet with known elevations, like Ice Stream C in Bindschadler and Vornberger (1994).

It shares no code with the inversion: the shading is the scalar product of two vectors in three dimensions.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates

from firnline.methods.arrays import Floats
from firnline.methods.photoclinometry.control import Control
from firnline.simulate.patterns import blobs, fractal

SENSOR_A, SENSOR_B = 331.5, 1.84
"""Landsat 5 TM band 4 over snow of albedo 0.81."""


def ice_stream(size: int, pixel_m: float, rng: np.random.Generator) -> Floats:
    """Elevations: a regional slope, undulations from 20 km down to 600 m, and flow stripes."""
    shape, east = (size, size), np.arange(size, dtype=np.float32) * pixel_m
    surface = 600 + 0.001 * east + 0.0005 * east[:, None] + 8 * blobs(rng, shape, 10_000 / pixel_m)
    surface += 4.5 * fractal(rng, shape, 2400 / pixel_m, 4, 0.3)
    return surface + 0.3 * blobs(rng, shape, (300 / pixel_m, 15_000 / pixel_m))


def lambert(elevation_m: Floats, pixel_m: float, azimuth_deg: float, elevation_deg: float) -> Floats:
    """Cos θ on a north-up patch of a round Earth, for a sun given at its centre and from its top."""
    azimuth, height = np.radians([azimuth_deg, elevation_deg])
    sun = np.array([np.sin(azimuth), np.cos(azimuth), np.tan(height)], np.float32) * float(np.cos(height))
    south, east = ((np.arange(n, dtype=np.float32) - (n - 1) / 2) * pixel_m for n in elevation_m.shape)
    falls_north, rises_east = np.gradient(elevation_m, pixel_m)
    normal = east / 6.39e6 - rises_east, falls_north - south[:, None] / 6.39e6
    lit = (normal[0] * sun[0] + normal[1] * sun[1] + sun[2]) / np.sqrt(normal[0] ** 2 + normal[1] ** 2 + 1)
    return np.maximum(lit, 0)


def landsat_counts(
    cosine: Floats,
    pixel_m: float,
    rng: np.random.Generator,
    albedo_change: float = 0.007,
    scan_deg: float = 9.0,
) -> Floats:
    """Whole grey levels, with noise, the stripes of 16 detectors, and albedo that is not quite even.

    Patches 15 km wide reach `albedo_change` above and below the mean, and 1 km wide a fifth of that.
    """
    albedo = (
        np.tanh(blobs(rng, cosine.shape, 15_000 / pixel_m))
        + np.tanh(blobs(rng, cosine.shape, 1000 / pixel_m)) / 5
    )
    rows, cols = (np.arange(n, dtype=np.float32) for n in cosine.shape)
    line = rows[:, None] * float(np.cos(np.radians(scan_deg))) - cols * float(np.sin(np.radians(scan_deg)))
    line = (line - line.min()).astype(np.int32)
    lines = np.arange(line.max() + 1)
    stripes = (
        rng.normal(0, 0.4, 16)[lines % 16] + 0.3 * (-1) ** (lines // 16) + rng.normal(0, 0.15, len(lines))
    )
    counts = SENSOR_A * cosine * (1 + albedo_change * albedo) + SENSOR_B + stripes.astype(np.float32)[line]
    return np.clip(np.rint(counts + 0.5 * rng.standard_normal(cosine.shape, np.float32)), 1, 255)


def flight_lines(
    elevation_m: Floats,
    pixel_m: float,
    rng: np.random.Generator,
    headings_deg: Sequence[float] = (0, 90),
    apart_m: float = 5000,
    noise_m: float = 3.7,
) -> Control:
    """Parallel lines on each heading, with a point every 140 m."""
    size = np.array(elevation_m.shape)
    reach = np.hypot(*size) * pixel_m / 2
    count = int(reach / apart_m) + 1
    along, across = np.meshgrid(np.arange(-reach, reach, 140), (np.arange(-count, count) + 0.5) * apart_m)
    turned = (
        np.concatenate([(across - 1j * along) * np.exp(1j * np.radians(h)) for h in headings_deg]) / pixel_m
    )
    rows, cols = turned.imag + (size[0] - 1) / 2, turned.real + (size[1] - 1) / 2
    inside = (rows >= 0) & (rows <= size[0] - 1) & (cols >= 0) & (cols <= size[1] - 1)
    heights = map_coordinates(elevation_m, [rows[inside], cols[inside]], float, order=1)
    return Control(rows[inside], cols[inside], rng.normal(heights, noise_m), np.nonzero(inside)[0])

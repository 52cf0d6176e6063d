"""Crevasse fields under speckle, with the three provinces of Herzfeld (2000, section 7)."""

from dataclasses import dataclass

import numpy as np

from firnline.methods.arrays import Floats, Ints
from firnline.simulate.patterns import blobs, speckled

PIXEL_M = 12.5
PROVINCES = ("sastrugi", "flowline_crevasses", "seracs")
SPACING_M = {"flowline_crevasses": 137.5, "seracs": 87.5}


def crevasses(
    rng: np.random.Generator,
    shape: tuple[int, int],
    spacing_px: float,
    normal_deg: float,
    depth_db: float = 2.5,
) -> Floats:
    """Brightness in dB of ridges that wander and fade. `normal_deg` is clockwise from the image's "up"."""
    rows, columns = np.indices(shape)
    across = columns * np.sin(np.radians(normal_deg)) - rows * np.cos(np.radians(normal_deg))
    phase = 2 * np.pi * (across / spacing_px + rng.random()) + 0.8 * blobs(rng, shape, 5 * spacing_px)
    return depth_db * np.exp(0.2 * blobs(rng, shape, 2 * spacing_px)) * np.sin(phase)


def radar_amplitude(
    rng: np.random.Generator, decibels: Floats, blur_px: float | tuple[float, float] = 0.7
) -> Floats:
    """As in an ERS precision image: three looks, and pixels of half the resolution."""
    return np.sqrt(speckled(rng, 10 ** (decibels / 10), 3, blur_px))


@dataclass(frozen=True)
class SimulatedSurfaces:
    amplitude: Floats
    provinces: Ints
    """Codes from 1 in the order of `PROVINCES`."""


def simulate_surfaces(seed: int = 0, shape: tuple[int, int] = (600, 900)) -> SimulatedSurfaces:
    """An ice stream that flows from right to left through sastrugi and breaks into seracs.

    All three have the same mean power, so only texture tells them apart.
    """
    rng, (rows, columns) = np.random.default_rng(seed), np.indices(shape)
    axis = shape[0] / 2 + 0.2 * (columns - shape[1] / 2)
    stream = np.abs(rows - axis + 12 * blobs(rng, shape, 150)) < 0.3 * shape[0]
    provinces = np.where(stream, np.where(columns + 25 * blobs(rng, shape, 150) < 0.45 * shape[1], 3, 2), 1)
    surfaces = [
        0.6 * blobs(rng, shape, 2.5),
        crevasses(rng, shape, SPACING_M["flowline_crevasses"] / PIXEL_M, 11.3),
        crevasses(rng, shape, SPACING_M["seracs"] / PIXEL_M, 67.5, 2.8) + 1.2 * blobs(rng, shape, 3),
    ]
    levelled = [each - 10 * np.log10(np.mean(10 ** (each / 10))) for each in surfaces]
    decibels = -11 + np.choose(provinces - 1, levelled) + 0.3 * blobs(rng, shape, 100)
    return SimulatedSurfaces(radar_amplitude(rng, decibels), provinces)

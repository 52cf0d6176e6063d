"""The moving window: from an image to maps of the variogram parameters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from firnline.errors import InputError
from firnline.methods.arrays import Floats
from firnline.methods.surfaces.options import SurfaceOptions
from firnline.methods.surfaces.parameters import (
    Extrema,
    closest_minimum,
    curves,
    first_extrema,
    sill,
    standard_errors,
)
from firnline.methods.surfaces.variograms import Variograms, variograms

PAPER_WINDOWS_M, PAPER_PIXEL_M = (500, 1250), 12.5
WINDOW_PIXELS = (12, 400)
SMOOTHING_PIXELS = 4
LEAST_DATA = 0.5
"""A window with a smaller share of data gives nothing."""
PARAMETERS = ("sill", "mindist", "dirmin", "p1", "p2", "significance")
_BATCH_PIXELS = 60_000


@dataclass(frozen=True)
class Layout:
    """Windows and their step in pixels. All are even, so that each window is centred on a map cell."""

    pixel_m: float
    windows: tuple[int, ...]
    step: int

    @classmethod
    def of(cls, options: SurfaceOptions, pixel_m: float) -> Self:
        sizes_m = options.windows_m or [size * max(1, pixel_m / PAPER_PIXEL_M) for size in PAPER_WINDOWS_M]
        windows = sorted({2 * round(size / pixel_m / 2) for size in sizes_m})
        if windows[0] < WINDOW_PIXELS[0] or windows[-1] > WINDOW_PIXELS[1]:
            least, most = (round(pixels * pixel_m) for pixels in WINDOW_PIXELS)
            raise InputError(f"with {pixel_m:.3g} m pixels, a window must be from {least} to {most} m")
        step = 2 * max(1, round((options.step_m / pixel_m if options.step_m else windows[0] / 2) / 2))
        if step > windows[0]:
            raise InputError("the step must not be longer than the smallest window")
        return cls(pixel_m, tuple(windows), step)

    @property
    def halo(self) -> int:
        return (self.windows[-1] - self.step) // 2


@dataclass(frozen=True)
class Characterisation:
    """Everything about one window, or about many along the first axes. Lengths are in pixels."""

    variograms: Variograms
    curves: Floats
    extrema: Extrema
    sill: Floats
    mindist: Floats
    dirmin: Floats
    """Clockwise from the image's "up"."""


def characterise(windows: Floats, pixel_m: float, options: SurfaceOptions) -> Characterisation:
    """Grey values may be scaled linearly, but not be in dB."""
    smoothing = SMOOTHING_PIXELS if options.smoothing_m is None else options.smoothing_m / pixel_m
    found = variograms(windows)
    smooth = curves(found, options.residual, smoothing)
    errors, least = standard_errors(found, smooth), options.least_significance
    best = np.nan_to_num(first_extrema(smooth, errors, least).significance).max(axis=-1, keepdims=True)
    # Once one direction shows a pattern, the others need less proof. Otherwise a slanting direction
    # that only just passes would give a longer spacing than the true one, which only just fails.
    needed = np.where(best >= least, np.maximum(0.7 * least, 0.4 * best), least)
    extrema = first_extrema(smooth, errors, needed)
    mindist, dirmin = closest_minimum(extrema, needed)
    return Characterisation(found, smooth, extrema, sill(found, smooth), mindist, dirmin)


def parameter_maps(padded: Floats, layout: Layout, options: SurfaceOptions) -> Floats:
    """`PARAMETERS` by window size, parameter, row and column, of an image with `layout.halo` around it.

    Mindist is in metres and p1 by the metre. P1, p2 and significance are those of the direction with the
    most significant minimum, and 0 if no direction has one.
    """
    rows, columns = ((length - 2 * layout.halo) // layout.step for length in padded.shape)
    maps = np.full((len(layout.windows), len(PARAMETERS), rows, columns), np.nan, np.float32)
    for layers, size in zip(maps, layout.windows, strict=True):
        start = (layout.windows[-1] - size) // 2
        views = np.lib.stride_tricks.sliding_window_view(padded[start:, start:], (size, size))
        views, batch = views[:: layout.step, :: layout.step], max(1, _BATCH_PIXELS // size**2)
        for row in range(rows):
            share = np.isfinite(views[row, :columns]).mean(axis=(1, 2))
            centred = np.isfinite(views[row, :columns, size // 2, size // 2]) | (share > 0.7)
            wanted = np.flatnonzero((share >= LEAST_DATA) & centred)
            for first in range(0, len(wanted), batch):
                some = wanted[first : first + batch]
                layers[:, row, some] = _parameters(
                    characterise(views[row, some], layout.pixel_m, options), layout.pixel_m
                )
    return maps


def _parameters(found: Characterisation, pixel_m: float) -> list[Floats]:
    best = np.nan_to_num(found.extrema.significance).argmax(axis=-1)[:, None]
    p1, p2, significance = (
        np.nan_to_num(np.take_along_axis(values, best, -1)[:, 0])
        for values in (found.extrema.p1, found.extrema.p2, found.extrema.significance)
    )
    return [found.sill, found.mindist * pixel_m, found.dirmin, p1 / pixel_m, p2, significance]


def crevasse_maps(maps: Floats, layout: Layout, up_deg: Floats) -> dict[str, Floats]:
    """Spacing, strike from true north and significance, from the smallest window that shows a spacing.

    A larger window adds only spacings too long for the one before it, or it would carry a crevasse field
    beyond its border. `up_deg` is the azimuth of the image's "up".
    """
    mindist, dirmin, p2, significance = (
        maps[:, PARAMETERS.index(name)] for name in ("mindist", "dirmin", "p2", "significance")
    )
    shortest_m = np.array([0, *layout.windows[:-1]]) * layout.pixel_m / 3
    chosen = (mindist > shortest_m[:, None, None]).argmax(axis=0)[None]
    layers = {
        "spacing_m": mindist,
        "orientation_deg": (dirmin + 90 + up_deg) % 180,
        "significance": significance,
        "p2": p2,
    }
    return {
        name: np.take_along_axis(values, chosen, 0)[0].astype(np.float32) for name, values in layers.items()
    }

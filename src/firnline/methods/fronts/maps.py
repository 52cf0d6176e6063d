"""Runs the front network over a strip, at several scales and mirrored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from firnline.methods.arrays import Floats, Ints, Mask
from firnline.methods.fronts.channels import EDGE, GLACIER, SEA, STRIDE, brightness, channels
from firnline.methods.fronts.records import StripImage

# Channels (1, 3, rows, columns) to logits (1, 4, rows, columns).
Network = Callable[[Floats], Floats]

CELL_M = 30.0
# The spacing of each view, and whether it is mirrored. The first sees the whole strip.
VIEWS = ((60.0, False), (60.0, True), (45.0, False), (52.0, True), (70.0, False), (80.0, True))
CONTEXT_M = 5000.0
ALWAYS_M = 25_000.0


@dataclass(frozen=True)
class Maps:
    """The network's opinion on cells of CELL_M, laid out as the strip is."""

    surface: Floats
    """Probabilities of sea, glacier and other: (3, rows, columns)."""
    views: Floats
    """Each view's nearness to a front, from 0 to 1: (views, rows, columns)."""
    valid: Mask

    @cached_property
    def edge(self) -> Floats:
        return self.views.mean(axis=0)

    @cached_property
    def passed_m(self) -> Floats:
        """Metres of sea, and of glacier, from the seaward end to each cell: (2, rows, columns)."""
        return np.cumsum(self.surface[[SEA, GLACIER]] * self.valid, axis=1) * CELL_M

    @property
    def middle(self) -> int:
        return self.valid.shape[1] // 2

    @property
    def across_m(self) -> Floats:
        return (np.arange(self.valid.shape[1]) - self.middle) * CELL_M

    def band(self, line: Floats | Ints, first: int, last: int) -> Ints:
        """For each column, the rows from `first` to `last` cells beyond a line, as far as the strip goes."""
        rows = np.rint(line).astype(int) + np.arange(first, last + 1)[:, None]
        return np.clip(rows, 0, len(self.valid) - 1)


def predict(strip: StripImage, network: Network) -> Maps:
    image = brightness(strip.values, strip.units)
    valid = _resample(np.isfinite(image).astype(np.float32), strip.spacing_m, CELL_M) > 0.5
    views: list[Floats] = []
    for spacing_m, mirrored in VIEWS:
        seen = _view(_coarsen(image, strip, spacing_m), mirrored, network)
        if not views:
            # Far up the glacier, where the first view finds neither sea nor front, the others are spared.
            wanted = np.flatnonzero((seen[SEA] + seen[EDGE] > 0.3).mean(axis=1) > 0.03)
            end_m = max(wanted.max(initial=0) * spacing_m + CONTEXT_M, ALWAYS_M)
            image = image[: int(end_m / strip.spacing_m) + 1]
            valid = valid[: int(end_m / CELL_M) + 1]
        views.append(_resample(seen, spacing_m, CELL_M, valid.shape))
    return Maps(np.mean([view[:EDGE] for view in views], axis=0), np.stack([v[EDGE] for v in views]), valid)


def _view(image: Floats, mirrored: bool, network: Network) -> Floats:
    rows, columns = image.shape
    flip = slice(None, None, -1 if mirrored else 1)
    # Padding is "no data", which the network knows; stretching to its stride would move the front.
    padded = np.zeros((1, 3, rows + -rows % STRIDE, columns + -columns % STRIDE), np.float32)
    padded[0, 2] = 1
    padded[0, :, :rows, :columns] = channels(image[:, flip])
    odds = np.exp(np.clip(network(padded)[0, :, :rows, :columns], -30, 30))
    odds[:EDGE] /= odds[:EDGE].sum(axis=0)
    odds[EDGE] /= 1 + odds[EDGE]
    return odds[:, :, flip]


def _coarsen(image: Floats, strip: StripImage, spacing_m: float) -> Floats:
    """Fine pixels are averaged; those that are coarse already are not blurred further."""
    valid = np.isfinite(image)
    layers = np.stack([np.where(valid, image, 0), valid]).astype(np.float32)
    blur_m = 0.45 * np.sqrt(max(0, spacing_m**2 - max(strip.pixel_m, strip.spacing_m) ** 2))
    if blur_m > 0:
        layers = gaussian_filter(layers, blur_m / strip.spacing_m, axes=(1, 2), truncate=2.5)
    total, weight = _resample(layers, strip.spacing_m, spacing_m)
    return np.where(weight > 0.5, total / np.maximum(weight, 0.5), np.nan)


def _resample(layers: Floats, from_m: float, to_m: float, shape: tuple[int, ...] | None = None) -> Floats:
    """Bilinear over the last two axes, keeping the first row and the middle column in place."""
    rows, columns = layers.shape[-2:]
    step = to_m / from_m
    shape = shape or (int((rows - 1) / step) + 1, 2 * int(columns // 2 / step) + 1)
    for axis, at in (
        (-1, (np.arange(shape[1]) - shape[1] // 2) * step + columns // 2),
        (-2, np.arange(shape[0]) * step),
    ):
        last = layers.shape[axis] - 1
        low = np.clip(at, 0, last).astype(int)
        share = np.clip(at - low, 0, 1).astype(np.float32)
        before, after = layers.take(low, axis), layers.take(np.minimum(low + 1, last), axis)
        layers = before + (after - before) * (share if axis == -1 else share[:, None])
    return layers

"""Runs the front network over a strip, at several scales and mirrored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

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
    valid = _resample(np.isfinite(image)[None].astype(np.float32), strip.spacing_m, CELL_M)[0] > 0.5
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
    surface = sum((view[:EDGE] for view in views[1:]), views[0][:EDGE]) / np.float32(len(views))
    return Maps(surface, np.stack([view[EDGE] for view in views]), valid)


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
    return np.ascontiguousarray(odds[:, :, flip])


def _coarsen(image: Floats, strip: StripImage, spacing_m: float) -> Floats:
    """Fine pixels are averaged; those that are coarse already are not blurred further."""
    blur_m = 0.45 * np.sqrt(max(0, spacing_m**2 - max(strip.pixel_m, strip.spacing_m) ** 2))
    resample = partial(_resample, from_m=strip.spacing_m, to_m=spacing_m, blur_m=blur_m)
    if (valid := np.isfinite(image)).all():
        return resample(image[None])[0]
    total, weight = resample(np.stack([np.where(valid, image, 0), valid], dtype=np.float32))
    return np.where(weight > 0.5, total / np.maximum(weight, 0.5), np.nan)


def _resample(
    layers: Floats, from_m: float, to_m: float, shape: tuple[int, ...] | None = None, blur_m: float = 0.0
) -> Floats:
    """Each layer blurred and then bilinear, keeping the first row and the middle column in place."""
    _, rows, columns = layers.shape
    step, sigma = to_m / from_m, blur_m / from_m
    shape = shape or (int((rows - 1) / step) + 1, 2 * int(columns // 2 / step) + 1)
    along = _weights(np.arange(shape[0]) * step, rows, sigma)
    across = _weights((np.arange(shape[1]) - shape[1] // 2) * step + columns // 2, columns, sigma)
    return np.stack([along @ layer for layer in layers @ across.toarray().T])


def _weights(at: Floats, size: int, sigma: float) -> csr_array:
    """The matrix that takes a row of cells to its blurred values at fractional places."""
    at, reach = np.clip(at, 0, size - 1), int(2.5 * sigma + 0.5)
    low, offsets = at.astype(np.int32), np.arange(-reach, reach + 2, dtype=np.int32)
    bell = np.exp(-0.5 * (offsets / max(sigma, 1e-3)) ** 2) * (offsets <= reach)
    share = (at - low)[:, None]
    weights = ((1 - share) * bell + share * np.roll(bell, 1)) / bell.sum()
    cells = (low[:, None] + offsets) % (2 * size)
    cells = np.minimum(cells, 2 * size - 1 - cells)  # mirrored at the ends
    starts = np.arange(len(at) + 1, dtype=np.int32) * len(offsets)
    return csr_array((weights.astype(np.float32).ravel(), cells.ravel(), starts), (len(at), size))

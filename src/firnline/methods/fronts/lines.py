"""Traces the lines that the network's maps suggest, to a fraction of a cell."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from firnline.methods.arrays import Floats, Ints
from firnline.methods.fronts.channels import GLACIER, SEA
from firnline.methods.fronts.maps import CELL_M, Maps
from firnline.methods.fronts.paths import Paths

T = dict(
    region=0.003,
    power=0.5,
    keep=0.3,
    toll=0.2,
    relief=0.9,
    wall=0.1,
    rel=0.25,
    focus=750,
    thin=2,
    smooth=0.8,
    sharp=3,
)
APART_CELLS = 6
REACH_CELLS = 4


def trace(maps: Maps, count: int) -> Iterator[Floats]:
    """Lines as a fractional row in every column. Each is the best that keeps off those before it."""
    edge, middle = maps.edge, maps.middle
    columns = np.arange(edge.shape[1])
    focus = np.exp(-0.5 * (maps.across_m / T["focus"]) ** 2) + 0.05
    parting = T["region"] * np.cumsum((maps.surface[SEA] - maps.surface[GLACIER]) * maps.valid, axis=0)
    # The root lets faint edges count. Only crests do, or the flank of one line would be the next.
    crest = edge / (maximum_filter1d(edge, 4 * REACH_CELLS + 1, axis=0) + 1e-9)
    strength = edge ** T["power"] * crest ** T["thin"]
    toll = T["toll"] * (1 - T["relief"] * edge ** T["power"]) * focus
    free = np.ones(len(edge), bool)
    for _ in range(count):
        if not free.any():
            return
        paths = Paths((strength + parting) * focus, toll)
        rows = paths.through(int(np.where(free, paths.totals + 3 * strength[:, middle], -np.inf).argmax()))
        free[max(0, rows[middle] - APART_CELLS) : rows[middle] + APART_CELLS + 1] = False
        strength[maps.band(rows, -APART_CELLS, APART_CELLS), columns] *= T["keep"]
        yield _refine(maps, rows)


def _refine(maps: Maps, rows: Ints) -> Floats:
    """The centre of the edge's crest near each row."""
    line = rows.astype(float)
    for _ in range(2):
        near = maps.band(line, -REACH_CELLS, REACH_CELLS)
        weight = maps.edge[near, np.arange(len(rows))].astype(float) ** T["sharp"] + 1e-12
        line = (near * weight).sum(axis=0) / weight.sum(axis=0)
    return gaussian_filter1d(line, T["smooth"], mode="nearest")


def between_walls(maps: Maps, line: Floats, width_m: float | None) -> slice:
    """The columns over which the line is a front: out to where the edge fades for good."""
    middle = maps.middle
    strength = maps.edge[maps.band(line, -2, 2), np.arange(len(line))].max(axis=0)
    usual = np.quantile(strength[np.abs(maps.across_m) <= 600], 0.75)
    support = strength - min(T["wall"], T["rel"] * usual)
    # The line may end short of a stated width, which is often that of the fjord elsewhere.
    reach = int(np.ceil(width_m / 2 / CELL_M)) + 1 if width_m else middle + 1
    left, right = (
        max(2, int(np.cumsum(side[:reach]).argmax())) for side in (support[middle::-1], support[middle:])
    )
    return slice(max(0, middle - left), middle + right + 1)

"""Traces the lines that the network's maps suggest, to a fraction of a cell."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from skimage.graph import MCP_Geometric

from firnline.methods.arrays import Floats, Ints
from firnline.methods.compiled import compiled
from firnline.methods.fronts import curves
from firnline.methods.fronts.channels import GLACIER, OTHER, SEA
from firnline.methods.fronts.maps import CELL_M, Maps

# A line is judged mostly within about this distance of the centerline.
FOCUS_M = 750.0
# What a line earns in a column, beside the edge's 0 to 1, for each metre of sea before it.
PARTING_PER_M = 0.002 / CELL_M
# What it pays for each cell that it runs along the strip where there is no edge.
TOLL = 0.25
APART_CELLS, CREST_CELLS = 6, 4
# A line that runs this far along the strip within WALL_CELLS columns is following a wall.
WALL_M, WALL_CELLS = 600.0, 6
# A line goes up to 1 / NO_EDGE times as far to stay on its edge, and this many cells out of its way.
NO_EDGE, DETOUR_CELLS = 0.12, 80
# An edge fainter than this is not worth following.
LEAST_FOLLOWED = 0.1


def trace(maps: Maps, count: int) -> Iterator[Floats]:
    """Up to `count` lines, as a fractional row in every column. Each keeps off those before it."""
    edge, middle = maps.edge, maps.middle
    rows, columns = np.arange(edge.shape[0]), np.arange(edge.shape[1])
    focus = np.exp(-0.5 * (maps.across_m / FOCUS_M) ** 2) + 0.05
    parting = PARTING_PER_M * (maps.passed_m[SEA] - maps.passed_m[GLACIER])
    # The root lets faint edges count. Crests count most, or the flank of one line would be the next.
    root = edge**0.33
    strength = root * edge / (maximum_filter1d(edge, 4 * CREST_CELLS + 1, axis=0) + 1e-9)
    toll = TOLL * (1 - 0.9 * root) * focus
    free, crossings = np.ones(len(rows), bool), list[float]()
    for rank in range(count):
        if not free.any():
            return
        paths = Paths((strength + parting) * focus, toll)
        path = paths.through(int(np.where(free, paths.totals + 3 * strength[:, middle], -np.inf).argmax()))
        # Later lines keep farther apart, so that the series is offered other places too.
        free &= np.abs(rows - path[middle]) > APART_CELLS * (1 + rank)
        strength[maps.band(path, -APART_CELLS, APART_CELLS), columns] *= 0.3
        line = _refine(maps, path)
        if all(abs(line[middle] - crossing) >= APART_CELLS - 1 for crossing in crossings):
            crossings.append(line[middle])
            yield line


def _refine(maps: Maps, path: Ints) -> Floats:
    """The centre of the edge's crest near each row."""
    line = path.astype(float)
    for _ in range(2):
        near = maps.band(line, -CREST_CELLS, CREST_CELLS)
        weight = maps.edge[near, np.arange(len(line))].astype(float) ** 3 + 1e-12
        line = (near * weight).sum(axis=0) / weight.sum(axis=0)
    return gaussian_filter1d(line, 0.8, mode="nearest")


def between_walls(maps: Maps, line: Floats, width_m: float | None) -> slice:
    """The columns in which the line is a front: out to where its edge fades for good, where it turns to
    follow a wall of snow or ice, where it meets known rock, or where the glacier's width ends."""
    strength = maps.edge[maps.band(line, -2, 2), np.arange(len(line))].max(axis=0)
    usual = np.quantile(strength[np.abs(maps.across_m) <= 600], 0.75)
    support = strength - min(0.1, 0.25 * usual)
    if not width_m:  # nothing else keeps the line from straying onto rock
        support -= 0.5 * maps.surface[OTHER][maps.band(line, 0, 0)[0], np.arange(len(line))]
    if maps.rock is not None:
        support -= maps.rock[maps.band(line, 0, 0)[0], np.arange(len(line))]
    reaches = []
    for side in (slice(maps.middle, None, -1), slice(maps.middle, None)):
        half = int(np.ceil(width_m / 2 / CELL_M)) if width_m else len(line)
        # In the middle half of a known width, such a run is a step in the front.
        inner = min(half // 2, maps.middle) if width_m else 0
        # Nor is it a wall, but the side of a tongue or bay, if the line comes back.
        back = (np.abs(line[side] - line[maps.middle]) * CELL_M < WALL_M) & (strength[side] > usual / 2)
        inner = max(inner, int(np.flatnonzero(back[:half]).max(initial=0)) - WALL_CELLS) if width_m else 0
        limit = min(half, inner + _wall(line[side][inner:]))
        reaches.append(max(2, int(np.cumsum(support[side][: limit + 1]).argmax())))
    return slice(max(0, maps.middle - reaches[0]), maps.middle + reaches[1] + 1)


def follow(maps: Maps, line: Floats, columns: slice) -> Floats:
    """That part of the line as points, led round any tongue or bay that one row a column cannot hold.

    It is the cheapest way along the edge from the line's centre to each of its ends.
    """
    plain = np.column_stack([line[columns] * CELL_M, maps.across_m[columns]])
    rows, middle = np.rint(line).astype(int), maps.middle
    ends = range(len(line))[columns]
    usual = np.quantile(maps.edge[rows[columns], ends], 0.75)
    if usual < LEAST_FOLLOWED or len(ends) < 2 * CREST_CELLS:
        return plain
    top = max(0, rows[columns].min() - DETOUR_CELLS)
    edge = maps.edge[top : rows[columns].max() + DETOUR_CELLS] / usual
    search = MCP_Geometric(1 / (NO_EDGE + np.minimum(edge, 1.2)))
    goals = [(rows[end] - top, end) for end in (ends[0], ends[-1])]
    search.find_costs([(rows[middle] - top, middle)], goals)
    left, right = (search.traceback(goal) for goal in goals)
    if (shared := len(set(left) & set(right))) > CREST_CELLS:  # both ways lead to another edge
        return plain
    cells = np.array(left[shared:][::-1] + right[shared - 1 :]) + np.array([top, -middle])
    points = curves.evenly(cells * CELL_M, CELL_M, 1.5 * CELL_M)
    offsets_m = np.arange(-CREST_CELLS, CREST_CELLS + 1) * CELL_M
    for _ in range(2):
        inward = curves.normals(points, 2)
        weight = np.nan_to_num(curves.profiles(maps.edge, CELL_M, points, inward, offsets_m)) ** 3 + 1e-9
        points += inward * gaussian_filter1d(weight @ offsets_m / weight.sum(axis=1), 0.8)[:, None]
    return curves.untangled(curves.evenly(points, CELL_M))


def _wall(outward: Floats) -> int:
    """The column, counted from the centerline, at which a run along the strip begins."""
    runs = np.flatnonzero(np.abs(outward[WALL_CELLS:] - outward[:-WALL_CELLS]) * CELL_M > WALL_M)
    if not len(runs):
        return len(outward)
    return int(runs[0] + (np.abs(np.diff(outward[runs[0] :])) > 2).argmax())


class Paths:
    """The best lines with one row in each column, by dynamic programming.

    A line earns `gain` in the cells where it crosses a column, and
    pays `toll` in the cells that it passes while it runs along one."""

    def __init__(self, gain: Floats, toll: Floats) -> None:
        middle = gain.shape[1] // 2
        sides = (slice(None, middle + 1), slice(None, middle - 1 if middle else None, -1))
        (left, self._left), (right, self._right) = (
            _sweep(*(np.ascontiguousarray(layer[:, side].T, np.float64) for layer in (gain, toll)))
            for side in sides
        )
        self.totals: Floats = left + right - gain[:, middle]
        """What the best line through each row of the middle column earns."""

    def through(self, row: int) -> Ints:
        """That line's row in each column."""
        left, right = [row], [row]
        for rows, origins in ((left, self._left), (right, self._right)):
            for origin in origins[:0:-1]:
                rows.append(origin[rows[-1]])
        return np.array(left[:0:-1] + right)


@compiled
def _sweep(gain: Floats, toll: Floats) -> tuple[Floats, Ints]:
    """From the side to the middle: the best totals there, and the row from which each cell was reached."""
    columns, rows = gain.shape
    origins = np.empty((columns, rows), np.int32)
    best = gain[0].copy()
    for column in range(1, columns):
        origin = origins[column]
        origin[:] = np.arange(rows)
        for row in range(1, rows):
            moved = best[row - 1] - toll[column, row]
            if moved > best[row]:
                best[row], origin[row] = moved, origin[row - 1]
        for row in range(rows - 2, -1, -1):
            moved = best[row + 1] - toll[column, row]
            if moved > best[row]:
                best[row], origin[row] = moved, origin[row + 1]
        best += gain[column]
    return best, origins

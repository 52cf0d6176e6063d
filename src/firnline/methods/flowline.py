"""A glacier's main line and width from its outline and surface, in ground metres.

The line is the longest of the least-cost routes from the glacier's upper edge to its terminus, the idea of
Kienholz and others (2014). The cost is Firnline's own: it grows near the edge, and wherever ice would climb.
"""

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from firnline.errors import NoResult
from firnline.methods.arrays import Floats, Ints
from firnline.methods.means import gaussian_mean
from firnline.methods.polylines import evenly_spaced, smoothed

MAX_VOID_SHARE = 0.1
LEAST_RELIEF_M = 10.0
CLIMB = 0.02
"""The uphill slope that doubles a step's cost."""
TONGUE_M = 3000.0
"""The width is measured over this much of the line, or its lowest third."""

# With the knight's moves a route may take sixteen headings, and so does not zigzag.
_STEPS = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if np.gcd(i, j) == 1]


def main_line(outline: shapely.Polygon, elevation_m: Floats, x: Floats, y: Floats) -> shapely.LineString:
    """From the terminus to the head. `x` and `y` place the square cells of `elevation_m`, north up.

    The cells must reach at least three beyond the outline.
    """
    cell_m = float(x[0, 1] - x[0, 0])
    grown = outline.simplify(cell_m / 4).buffer(0.7 * cell_m, quad_segs=2)  # so that no neck falls apart
    inside = shapely.contains_xy(grown, x, y)
    void = np.isnan(elevation_m)
    if void[inside].mean() > MAX_VOID_SHARE:
        raise NoResult("the DEM covers less than nine tenths of the outline")
    surface = elevation_m[tuple(distance_transform_edt(void, return_distances=False, return_indices=True))]
    # Smoothed on the ice alone, or valley walls would lift its margins and the sea would sink its front.
    surface = gaussian_mean(surface, inside, 1.0)
    if np.ptp(surface[inside]) < LEAST_RELIEF_M:
        raise NoResult("the DEM is flat there")

    rim = evenly_spaced(shapely.get_coordinates(outline.exterior), cell_m / 2)
    rim_m = map_coordinates(
        surface, [(y[0, 0] - rim[:, 1]) / cell_m, (rim[:, 0] - x[0, 0]) / cell_m], order=1
    )
    tip = rim[_terminus(rim_m, float(np.ptp(surface[inside])))]

    cells = np.column_stack([x[inside], y[inside]])
    margin_m = distance_transform_edt(inside) * cell_m
    outlet = int(np.hypot(*(cells - tip).T).argmin())
    _, below = dijkstra(_costs(inside, surface, margin_m, cell_m), indices=outlet, return_predecessors=True)
    below = np.where(below < 0, np.arange(len(cells)), below)
    route = [_head(below, cells, surface[inside])]
    while below[route[-1]] != route[-1]:
        route.append(int(below[route[-1]]))
    if len(route) < 3:
        raise NoResult("the outline is too small")
    line = evenly_spaced(np.vstack([tip, cells[route[-2::-1]]]), cell_m)
    return shapely.LineString(smoothed(line, 2.0)).simplify(cell_m / 20)


def _terminus(rim_m: Floats, relief_m: float) -> int:
    """The middle of the longest low stretch of the rim: the tip of a tongue, or the centre of a cliff."""
    start = int(rim_m.argmax())
    low = np.roll(rim_m, -start) <= rim_m.min() + np.clip(0.02 * relief_m, 5, 50)
    first, last = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2).T
    longest = (last - first).argmax()
    return int((start + (first[longest] + last[longest]) // 2) % len(rim_m))


def _costs(inside: Ints, surface: Floats, margin_m: Floats, cell_m: float) -> csr_array:
    """Of each step up the glacier, between cells numbered in reading order."""
    number = np.cumsum(inside).reshape(inside.shape) - 1
    rows, cols = np.nonzero(inside)
    costs, starts, ends = [], [], []
    for i, j in _STEPS:
        allowed = inside[rows + i, cols + j] & inside[rows + int(i / 2), cols + int(j / 2)]
        here, there = (rows[allowed], cols[allowed]), (rows[allowed] + i, cols[allowed] + j)
        step_m = np.hypot(i, j) * cell_m
        climb = np.maximum(surface[here] - surface[there], 0) / step_m
        costs.append(step_m * (1 + climb / CLIMB) / (margin_m[here] * margin_m[there]))
        starts.append(number[here])
        ends.append(number[there])
    return csr_array(
        (np.concatenate(costs), (np.concatenate(starts), np.concatenate(ends))), (len(rows),) * 2
    )


def _head(below: Ints, cells: Floats, surface: Floats) -> int:
    """Of the cells that top their own routes, the farthest from the terminus."""
    length, highest, ahead = np.hypot(*(cells - cells[below]).T), surface, below
    while (ahead != ahead[ahead]).any():  # each pass doubles the stretch summed
        length, highest = length + length[ahead], np.maximum(highest, highest[ahead])
        ahead = ahead[ahead]
    heads = (surface >= highest) & (surface >= np.median(surface))
    return int(np.where(heads, length, -1).argmax())


def tongue_width_m(outline: shapely.Geometry, line: shapely.LineString) -> float | None:
    """The median width across the lowest part of a line that runs up the glacier. None if it misses."""
    along = np.linspace(0, line.length, max(30, int(line.length / 100)))
    along = along[shapely.contains_xy(outline, shapely.get_coordinates(line.interpolate(along)))]
    if len(along) < 2:
        return None
    reach = min(TONGUE_M, (along[-1] - along[0]) / 3)
    widths = []
    for position in along[0] + np.linspace(0.1, 1, 10) * reach:
        places = np.clip(position + np.array([-reach, 0, reach]) / 6, 0, line.length)
        before, centre, after = shapely.get_coordinates(line.interpolate(places))
        across = (after - before)[::-1] * (1, -1) / np.hypot(*(after - before)) * 25_000
        chords = outline.intersection(shapely.LineString([centre - across, centre + across]))
        for chord in shapely.get_parts(chords):
            if chord.distance(shapely.Point(centre)) < 1:
                sides = np.hypot(*(shapely.get_coordinates(chord)[[0, -1]] - centre).T)
                widths.append(min(sides.sum(), 3 * sides.min()))  # one side may run up a tributary
    return float(np.median(widths)) if widths else None

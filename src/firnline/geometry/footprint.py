"""Footprints in longitude and latitude that stay true across the antimeridian and around a pole."""

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from firnline.geometry.projection import WGS84, transformer
from firnline.methods.arrays import Floats

_WORLD = shapely.box(-180, -90, 180, 90)


def ring_footprint(lon: Floats, lat: Floats) -> BaseGeometry:
    """The area inside a ring of closely spaced points, cut at the antimeridian."""
    lon, lat = np.unwrap(np.append(lon, lon[0]), period=360), np.append(lat, lat[0])
    if abs(turn := lon[-1] - lon[0]) > 180:  # the ring goes round a pole
        # It is opened at the vertex nearest the pole, from which the way there crosses no edge.
        pole, first = 90.0 if lat.mean() > 0 else -90.0, int(np.abs(lat).argmax())
        lon, lat = (
            np.append(lon[first:], lon[1 : first + 1] + turn),
            np.append(lat[first:], lat[1 : first + 1]),
        )
        lon -= 360 * np.round(lon[0] / 360)
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
    return wrap(shapely.make_valid(shapely.Polygon(np.column_stack([lon, lat])), method="structure"))


def footprint(area: shapely.Polygon, crs: str) -> BaseGeometry:
    """The WGS 84 footprint of a polygon in any CRS."""
    ring = shapely.segmentize(area.exterior, area.length / 128)
    x, y = shapely.get_coordinates(ring)[:-1].T
    lon, lat = transformer(crs, WGS84).transform(x, y)
    if not np.isfinite([lon, lat]).all() or np.abs(lat).max() > 91:
        raise ValueError("its coordinates lie outside the range of its CRS")
    return ring_footprint(lon, np.clip(lat, -90, 90))


def wrap(geometry: BaseGeometry) -> BaseGeometry:
    """A geometry whose longitudes run on past ±180°, cut and brought back."""
    if geometry.bounds[0] >= -180 and geometry.bounds[2] <= 180:
        return geometry
    parts = [translate(geometry, turn).intersection(_WORLD) for turn in (-360, 0, 360)]
    return shapely.union_all([part for part in parts if not part.is_empty])


def split_at_antimeridian(geometry: BaseGeometry) -> BaseGeometry:
    """A glacier-sized WGS 84 geometry that no longer spans the globe when it crosses ±180°."""
    if geometry.bounds[2] - geometry.bounds[0] < 180:
        return geometry
    if not _jumps(geometry):  # cut already
        return wrap(geometry)
    return wrap(shapely.transform(geometry, lambda lon, lat: (lon % 360, lat), interleaved=False))


def _jumps(geometry: BaseGeometry) -> bool:
    """Whether an edge goes the long way round. That of a polygon cut open along a pole does not count."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    lines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    points, line = shapely.get_coordinates(lines, return_index=True)
    long = (np.abs(np.diff(points[:, 0])) > 180) & (np.diff(line) == 0)
    return bool((long & (np.abs(points[1:, 1] + points[:-1, 1]) < 180)).any())

"""Centerlines in WGS 84, from the sea to the head."""

import numpy as np
import shapely
from pyproj import Geod

from firnline.geometry.projection import WGS84, local_crs, reproject

# The heading is taken over this much of the line, since its last segment may be a single jagged pixel.
HEADING_M = 1000.0


def length_m(centerline: shapely.LineString) -> float:
    return float(Geod(ellps="WGS84").geometry_length(centerline))


def extend_seaward(centerline: shapely.LineString, distance_m: float) -> shapely.LineString:
    """The line carried straight on from its seaward end, so that an advanced front still crosses it."""
    if distance_m <= 0:
        return centerline
    crs = local_crs(centerline)
    line = reproject(centerline, WGS84, crs)
    end, inland = shapely.get_coordinates(line.interpolate([0, min(HEADING_M, line.length / 2)]))
    tip = shapely.Point(end + distance_m * (end - inland) / np.hypot(*(end - inland)))
    return shapely.LineString([reproject(tip, crs, WGS84).coords[0], *centerline.coords])

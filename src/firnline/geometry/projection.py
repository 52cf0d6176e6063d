"""Local ground frames, and fast transforms out of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import Transformer
from shapely.geometry.base import BaseGeometry

from firnline.geometry.interpolation import cubic_surface
from firnline.methods.arrays import Floats

WGS84 = "EPSG:4326"

_LOCAL = re.compile(r"(\+proj=sterea \+lat_0=\S+ \+lon_0=\S+ \+k=1) \+datum=WGS84 \+units=m \+no_defs")
_IN_DEGREES = "+proj=unitconvert +xy_in=rad +xy_out=deg"
_FIT_POINTS = 12
_U, _V = (a.ravel() for a in np.meshgrid(*[np.linspace(0, 1, _FIT_POINTS)] * 2))
_TERMS = np.column_stack([_U**i * _V**j for i in range(4) for j in range(4 - i)])
_FIT = np.linalg.pinv(_TERMS)


@dataclass(frozen=True)
class Route:
    """Transformers applied one after another."""

    legs: tuple[Transformer, ...]

    def transform(self, *coordinates: Any) -> Any:
        """Takes x, y and perhaps z, and gives as many."""
        for leg in self.legs:
            coordinates = leg.transform(*coordinates)
        return coordinates


@lru_cache(maxsize=4096)
def transformer(source: str, target: str) -> Route:
    """Takes and gives x (or longitude) first.

    PROJ searches its database for 10 ms for each new pair, and every glacier has a frame of its own. So
    the step between such a frame and WGS 84 is spelt out, and the rest of the way is shared.
    """
    if source == target:
        return Route(())
    if frame := _LOCAL.fullmatch(source):
        out = f"+proj=pipeline +step +inv {frame[1]} +ellps=WGS84 +step {_IN_DEGREES}"
        return Route((Transformer.from_pipeline(out), *transformer(WGS84, target).legs))
    if frame := _LOCAL.fullmatch(target):
        into = f"+proj=pipeline +step +inv {_IN_DEGREES} +step {frame[1]} +ellps=WGS84"
        return Route((*transformer(source, WGS84).legs, Transformer.from_pipeline(into)))
    return Route((Transformer.from_crs(source, target, always_xy=True),))


def reproject(geometry: BaseGeometry, source: str, target: str) -> BaseGeometry:
    return shapely.transform(geometry, transformer(source, target).transform, interleaved=False)


def local_crs(geometry: BaseGeometry) -> str:
    """A conformal frame in ground metres centred on a WGS 84 geometry. Scale is within 0.01% for 125 km."""
    lon, lat = np.radians(shapely.get_coordinates(geometry)).T
    # Averaged as vectors, so that the antimeridian and the poles are no special case.
    x, y, z = (np.cos(lat) * np.cos(lon)).mean(), (np.cos(lat) * np.sin(lon)).mean(), np.sin(lat).mean()
    lon_0, lat_0 = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return f"+proj=sterea +lat_0={lat_0:.3f} +lon_0={lon_0:.3f} +k=1 +datum=WGS84 +units=m +no_defs"


def apply_smooth(
    function: Callable[[Floats, Floats], tuple[Floats, Floats]], x: Floats, y: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """`function(x, y)` to within `tolerance`, through a cubic fitted on a lattice.

    A map projection costs about a microsecond a point and the cubic a few nanoseconds. Where the fit
    misses (a pole, a seam), every point goes through `function`.
    """
    if x.size < 4 * _FIT_POINTS**2:
        return function(x, y)
    (x0, x1), (y0, y1) = (x.min(), x.max() + 1e-6), (y.min(), y.max() + 1e-6)
    exact = np.stack(function(x0 + _U * (x1 - x0), y0 + _V * (y1 - y0)))
    if not np.isfinite(exact).all():
        return function(x, y)
    fitted = exact @ _FIT.T
    if np.abs(fitted @ _TERMS.T - exact).max() > tolerance:
        return function(x, y)
    first, second = (cubic_surface(x, y, (x0, y0, x1, y1), terms) for terms in fitted)
    return first, second


def true_north_deg(crs: str, x: float, y: float) -> float:
    """The direction of true north at a point, clockwise from the grid's y axis."""
    lon, lat = transformer(crs, WGS84).transform(x, y)
    step = -1e-4 if lat > 0 else 1e-4  # towards the equator, so that it never passes a pole
    x1, y1 = transformer(WGS84, crs).transform(lon, lat + step)
    return float(np.degrees(np.arctan2((x1 - x) / step, (y1 - y) / step)))

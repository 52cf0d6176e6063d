"""North-up rectangles of square pixels, on which the area methods work, and their tiles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import rasterio.features
import shapely
import xarray as xr
from affine import Affine
from pyproj import CRS, Geod
from shapely.geometry.base import BaseGeometry

from firnline.geometry.footprint import ring_footprint, wrap
from firnline.geometry.grid import Grid
from firnline.geometry.projection import WGS84, local_crs, reproject, transformer
from firnline.methods.arrays import Floats, Ints

_GEOD = Geod(ellps="WGS84")


@dataclass(frozen=True)
class MapGrid:
    """A few numbers, so that it travels to workers and into cache keys."""

    crs: str
    west: float
    north: float
    spacing: float
    """In the units of the CRS, which are not quite ground metres in a polar projection."""
    height: int
    width: int
    pixel_m: float
    """On the ground, at the centre."""

    @classmethod
    def covering(
        cls, area: BaseGeometry, pixel_m: float, stored: tuple[str, Affine] | None = None, keep: bool = True
    ) -> Self:
        """The grid over a WGS 84 area. `stored` is the CRS and transform of a scene's own pixels.

        With `keep`, those pixels are taken as they are if they are square and north-up.
        """
        origin = CRS.from_user_input(local_crs(area)).coordinate_operation
        assert origin is not None
        lat, lon = (float(parameter.value) for parameter in list(origin.params)[:2])
        if stored is None or _scale(stored[0], lon, lat) is None:
            stored, keep = (_conformal_crs(lon, lat), Affine.identity()), False
        crs, own = stored
        scale = _scale(crs, lon, lat) or 1.0
        if keep and own.b == own.d == 0 and own.a > 0 and np.isclose(own.a, -own.e, rtol=1e-9):
            spacing, x0, y0 = own.a, own.c, own.f
        else:
            spacing, x0, y0 = round(pixel_m / scale, 2), 0.0, 0.0
        bounds = reproject(shapely.segmentize(area, 0.05), WGS84, crs).bounds
        west, south, east, north = (np.array(bounds) - (x0, y0, x0, y0)) / spacing
        # A footprint comes back from longitude and latitude a little off the pixel edges.
        left, bottom, right, top = *np.floor([west + 0.3, south + 0.3]), *np.ceil([east - 0.3, north - 0.3])
        height, width = max(1, int(top - bottom)), max(1, int(right - left))
        corner = float(x0 + left * spacing), float(y0 + top * spacing)
        return cls(crs, *corner, spacing, height, width, round(spacing * scale, 4))

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def transform(self) -> Affine:
        return Affine(self.spacing, 0, self.west, 0, -self.spacing, self.north)

    def aligned_with(self, stored: tuple[str, Affine] | None) -> bool:
        """Whether its pixels are a scene's own, given their CRS and transform."""
        if stored is None or stored[0] != self.crs:
            return False
        relative = ~stored[1] * self.transform
        return relative.almost_equals(Affine.translation(round(relative.c), round(relative.f)), 1e-6)

    def window(self, top: int, left: int, height: int, width: int) -> Self:
        """A part of the grid, which may reach beyond it."""
        west, north = self.transform * (left, top)
        return replace(self, west=west, north=north, height=height, width=width)

    def coarser(self, step: int) -> Self:
        """Cells of `step` × `step` pixels."""
        height, width = -(-self.height // step), -(-self.width // step)
        return replace(
            self, spacing=self.spacing * step, pixel_m=self.pixel_m * step, height=height, width=width
        )

    def tiles(self, size: int, halo: int = 0) -> list["Tile"]:
        return [
            Tile(self, top, left, min(size, self.height - top), min(size, self.width - left), halo)
            for top in range(0, self.height, size)
            for left in range(0, self.width, size)
        ]

    def points(self) -> Grid:
        """The pixel centres, for `Scene.sample` and `sample_elevation`."""
        xs = self.west + (np.arange(self.width) + 0.5) * self.spacing
        ys = self.north - (np.arange(self.height) + 0.5) * self.spacing
        x, y = np.meshgrid(xs, ys, copy=False)
        return Grid(self.crs, x, y, self.pixel_m, {"y": ys, "x": xs})

    def dataset(self, layers: Mapping[str, Any]) -> xr.Dataset:
        """Arrays of this shape as a dataset for the cache."""
        return self.points().dataset(layers)

    def to_pixels(self, geometry: Any) -> Any:
        """WGS 84 geometries with column as x and row as y. Pixel centres are at halves."""
        project = transformer(WGS84, self.crs).transform
        return shapely.transform(geometry, lambda x, y: ~self.transform * project(x, y), interleaved=False)

    def to_wgs84(self, geometry: Any) -> Any:
        """The reverse of `to_pixels`."""
        return shapely.transform(geometry, self.lon_lat, interleaved=False)

    def to_globe(self, geometry: shapely.Polygon | shapely.LineString) -> BaseGeometry:
        """`to_wgs84` for a result, which may be long, cross the antimeridian or go round a pole."""
        # Long straight sides would bend in longitude and latitude.
        placed = self.to_wgs84(shapely.segmentize(geometry, max(1, 1000 / self.pixel_m)))
        if placed.bounds[2] - placed.bounds[0] < 180:
            return placed
        if isinstance(placed, shapely.LineString):
            lon, lat = shapely.get_coordinates(placed).T
            return wrap(shapely.linestrings(np.unwrap(lon, period=360), lat))
        outer, *holes = (ring_footprint(*shapely.get_coordinates(r).T) for r in shapely.get_rings(placed))
        return outer.difference(shapely.union_all(holes)) if holes else outer

    def lon_lat(self, columns: Any, rows: Any) -> tuple[Floats, Floats]:
        return transformer(self.crs, WGS84).transform(*(self.transform * (columns, rows)))

    def azimuth_deg(self) -> Floats:
        """At each pixel, the direction of the grid's "up", clockwise from true north."""
        rows, columns = np.indices(self.shape) + 0.5
        return _GEOD.inv(*self.lon_lat(columns, rows), *self.lon_lat(columns, rows - 1 / self.pixel_m))[0]

    def rasterize(self, geometries: Iterable[BaseGeometry]) -> Ints:
        """The number, from 1, of the last WGS 84 geometry that covers each pixel; 0 for none."""
        placed = [self.to_pixels(shapely.segmentize(each, 0.05)) for each in geometries]
        shapes = [
            (each, number)
            for number, each in enumerate(placed, 1)
            if not each.is_empty and np.isfinite(each.bounds).all()
        ]
        if not shapes:
            return np.zeros(self.shape, np.int32)
        return rasterio.features.rasterize(shapes, self.shape, dtype="int32")

    def random_pixels(
        self, geometries: Sequence[BaseGeometry], count: int, rng: np.random.Generator, around: int = 0
    ) -> tuple[Ints, Ints]:
        """Rows and columns of up to `count` pixels under WGS 84 geometries, in random order.

        A point stands for the pixels within `around` of it.
        """
        found, keys = [np.zeros((2, 0), int)], [np.zeros(0)]
        for geometry in shapely.get_parts(geometries):
            placed = self.to_pixels(geometry)
            if placed.is_empty or not np.isfinite(placed.bounds).all():
                continue
            reach, step = around * (placed.geom_type == "Point"), 1
            corners = np.floor(placed.bounds).astype(int)
            (left, top), (right, bottom) = corners[:2] - reach, corners[2:] + reach + 1
            left, top, right, bottom = (
                max(left, 0),
                max(top, 0),
                min(right, self.width),
                min(bottom, self.height),
            )
            if left >= right or top >= bottom:
                continue
            window = self.window(top, left, bottom - top, right - left)
            if placed.geom_type == "Point":
                inside = np.ones(window.shape, bool)
            else:
                step = 1 + int(
                    np.sqrt(window.height * window.width) / 1000
                )  # a lattice will do for a vast one
                inside = window.coarser(step).rasterize([geometry]) > 0
            pixels = np.array(np.nonzero(inside)) * step + [[top + step // 2], [left + step // 2]]
            key = rng.exponential(1 / step**2, pixels.shape[1])
            found.append(pixels[:, key.argsort()[:count]])
            keys.append(np.sort(key)[:count])
        rows, columns = np.hstack(found)[:, np.concatenate(keys).argsort()[:count]]
        return np.minimum(rows, self.height - 1), np.minimum(columns, self.width - 1)

    def polygons(self, classes: Ints) -> list[tuple[int, BaseGeometry, float]]:
        """Each patch of a positive code: the code, its WGS 84 outline and its area in km²."""
        patches = []
        for outline, code in rasterio.features.shapes(
            classes.astype(np.int16 if classes.itemsize == 1 else np.int32), classes > 0
        ):
            patch = shapely.geometry.shape(outline)
            patches.append((int(code), self.to_globe(patch), patch.area * self.pixel_m**2 / 1e6))
        return patches


@dataclass(frozen=True)
class Tile:
    """A part of a grid, and the halo of pixels around it that its moving windows need."""

    whole: MapGrid
    top: int
    left: int
    height: int
    width: int
    halo: int = 0

    @property
    def grid(self) -> MapGrid:
        return self.whole.window(self.top, self.left, self.height, self.width)

    @property
    def padded(self) -> MapGrid:
        return self.grid.window(
            -self.halo, -self.halo, self.height + 2 * self.halo, self.width + 2 * self.halo
        )

    @property
    def place(self) -> tuple[slice, slice]:
        """Where it lies in the whole."""
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    @property
    def core(self) -> tuple[slice, slice]:
        """Where it lies in `padded`."""
        return slice(self.halo, self.halo + self.height), slice(self.halo, self.halo + self.width)


def _scale(crs: str, lon: float, lat: float) -> float | None:
    """Ground metres in one unit of a CRS, or None if that depends on direction or is far from 1."""
    if not CRS.from_user_input(crs).is_projected:
        return None
    x, y = transformer(WGS84, crs).transform(lon, lat)
    lons, lats = transformer(crs, WGS84).transform([x + 100, x, x + 100], [y, y + 100, y + 100])
    lengths = np.array(_GEOD.inv([lon] * 3, [lat] * 3, lons, lats)[2]) / (100, 100, 100 * 2**0.5)
    return float(lengths.mean()) if np.ptp(lengths) < 0.005 and abs(lengths[0] - 1) < 0.1 else None


def _conformal_crs(lon: float, lat: float) -> str:
    """UTM, or polar stereographic where UTM ends."""
    if abs(lat) > 80:
        return "EPSG:3413" if lat > 0 else "EPSG:3031"
    return f"EPSG:{(32601 if lat > 0 else 32701) + int((lon + 180) // 6) % 60}"

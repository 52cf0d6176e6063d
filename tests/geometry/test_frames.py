"""Strips, footprints and sampling against geodesics and analytic fields, anywhere on Earth."""

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer
from rasterio.transform import from_origin

from firnline.geometry.elevation import sample_elevation
from firnline.geometry.footprint import footprint, split_at_antimeridian
from firnline.geometry.grid import Grid
from firnline.geometry.projection import WGS84, local_crs, transformer, true_north_deg
from firnline.geometry.sampling import sample_pixels
from firnline.geometry.strip import StripFrame
from firnline.records import Dem

GEOD = Geod(ellps="WGS84")
PLACES = [(-62, -65), (179.98, 71), (12, -89.9), (0, 0), (-49, 69)]


def curved_line(lon, lat, seed):
    rng, points = np.random.default_rng(seed), [(lon, lat)]
    heading = rng.uniform(0, 360)
    for _ in range(20):
        *point, back = GEOD.fwd(*points[-1], heading, 500)
        points.append(tuple(point))
        heading = back + 180 + rng.uniform(-6, 6)
    return shapely.LineString(points)


@pytest.mark.parametrize(("seed", "place"), list(enumerate(PLACES)))
def test_a_strip_is_in_ground_metres_and_maps_both_ways(seed, place):
    frame, rng = StripFrame(curved_line(*place, seed), 1000), np.random.default_rng(seed)
    assert frame.line.length == pytest.approx(10_000, abs=0.5)
    along, across = rng.uniform(100, 9800, 50), rng.uniform(-1000, 1000, 50)
    assert np.allclose(frame.to_strip(*frame.to_local(along, across)), (along, across), atol=0.5)
    section = frame.cross_section(4321, 800)
    assert GEOD.geometry_length(section) == pytest.approx(800, abs=0.5)
    assert frame.position_of(section) == pytest.approx(4321, abs=0.5)


def test_footprints_across_the_antimeridian_and_around_the_pole():
    astride = footprint(shapely.box(550_000, 7_800_000, 700_000, 7_950_000), "EPSG:32660")
    assert astride.intersects(shapely.points([(179.5, 71), (-179.5, 71), (0, 71)])).tolist() == [
        True,
        True,
        False,
    ]
    polar = footprint(shapely.box(-1e5, -1e5, 1e5, 1e5), "EPSG:3031")
    assert polar.intersects(shapely.points([(0, -89.5), (-170, -89.9), (90, -88)])).tolist() == [
        True,
        True,
        False,
    ]
    line = split_at_antimeridian(shapely.LineString([(179.9, 71), (-179.9, 71)]))
    assert line.length == pytest.approx(0.2) and line.intersects(astride)


def test_true_north_in_the_polar_projections():
    x, y = transformer(WGS84, "EPSG:3031").transform(-60, -70)
    assert true_north_deg("EPSG:3031", x, y) == pytest.approx(-60, abs=0.01)
    x, y = transformer(WGS84, "EPSG:3413").transform(-15, 75)
    assert true_north_deg("EPSG:3413", x, y) == pytest.approx(-30, abs=0.01)


def test_tiles_in_other_projections_mosaic_and_voids_stay_voids(tmp_path):
    crs, dems = local_crs(shapely.Point(-62, -65)), []
    for index, (own, size) in enumerate([("EPSG:3031", 20), ("EPSG:4326", 0.001)]):
        x0, y0 = transformer(WGS84, own).transform(-62, -65)
        transform = from_origin(x0 - 200 * size, y0 + 200 * size, size, size)
        centres = transform * np.meshgrid(np.arange(400) + 0.5, np.arange(400) + 0.5)
        east, north = Transformer.from_crs(own, crs, always_xy=True).transform(*centres)
        void = east > 0 if index == 0 else north > 1000
        heights = np.where(void, -9999, 500 + 0.1 * east + 0.05 * north).astype("float32")
        with rasterio.open(
            tmp_path / f"{index}.tif", "w", "GTiff", 400, 400, 1, own, transform, "float32"
        ) as tile:
            tile.write(heights, 1)
        dems.append(Dem(str(tmp_path / f"{index}.tif"), ""))
    grid = Grid.from_bounds(crs, (-2000, -2000, 2000, 2000), 40)
    found = sample_elevation(dems, grid)
    assert np.isnan(found[(grid.x > 100) & (grid.y > 1100)]).all()
    assert np.isfinite(found[(grid.x < -100) | (grid.y < 900)]).all()
    error = np.abs(found - (500 + 0.1 * grid.x + 0.05 * grid.y))
    assert np.nanmedian(error) < 0.01 and np.nanmax(error) < 4


def test_only_windows_near_the_points_are_read():
    windows, steps = [], np.arange(3000.0)

    def read(window):
        windows.append(window)
        return np.ones((window.height, window.width), "float32")

    rows, cols = steps[:, None] + np.arange(40), steps[:, None] - np.arange(40) + 40
    assert (sample_pixels(read, (8000, 8000), rows, cols) == 1).all()
    assert sum(window.width * window.height for window in windows) < 0.12 * 3000**2


@pytest.mark.parametrize("other", [WGS84, "EPSG:3031", "EPSG:32720"])
def test_the_short_route_out_of_a_local_frame_equals_projs_own(other):
    crs, (x, y) = local_crs(shapely.Point(-62, -65)), np.random.default_rng(0).uniform(-5e4, 5e4, (2, 20))
    there = transformer(crs, other).transform(x, y)
    assert np.allclose(there, Transformer.from_crs(crs, other, always_xy=True).transform(x, y), rtol=1e-12)
    assert np.allclose(transformer(other, crs).transform(*there), (x, y), atol=1e-4)

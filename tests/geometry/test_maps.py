import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import Geod

from firnline.geometry.footprint import footprint, split_at_antimeridian
from firnline.geometry.maps import MapGrid
from firnline.geometry.sampling import sample_pixels
from firnline.simulate.patterns import blobs


@pytest.mark.parametrize(("lon", "lat"), [(-49, 69), (179.99, -78), (20, 88), (-100, -85), (0, 0)])
def test_a_grid_is_in_ground_metres_anywhere(lon, lat):
    area = shapely.transform(shapely.box(lon, lat, lon + 0.2, lat + 0.05), lambda xy: (xy + 180) % 360 - 180)
    grid = MapGrid.covering(split_at_antimeridian(area), 50)
    (west, east), (south, north) = grid.lon_lat(np.array([0, 10]), np.array([0, 0]))
    assert Geod(ellps="WGS84").inv(west, south, east, north)[2] == pytest.approx(500, rel=2e-3)
    assert max(grid.shape) < 500
    assert shapely.box(0, 0, grid.width, grid.height).buffer(0.31).contains(grid.to_pixels(area))


def test_a_scenes_own_pixels_are_kept():
    stored = ("EPSG:3031", Affine(40, 0, -2_400_007, 0, -40, 1_300_003))
    area = footprint(shapely.box(*stored[1] * (0, 200), *stored[1] * (300, 0)), stored[0])
    grid = MapGrid.covering(area, 39, stored)
    assert (grid.transform, grid.shape) == (stored[1], (200, 300))
    assert grid.aligned_with(stored) and not MapGrid.covering(area, 80, stored, keep=False).aligned_with(
        stored
    )


def test_up_is_the_longitude_in_the_antarctic_projection():
    grid = MapGrid("EPSG:3031", 1e6 - 50, 1e6 + 50, 100, 1, 1, 100)
    assert grid.azimuth_deg()[0, 0] == pytest.approx(-45, abs=0.01)


def test_polygons_rasterize_to_the_same_pixels():
    grid = MapGrid("EPSG:32622", 5e5, 77e5, 20, 12, 15, 20)
    classes = np.random.default_rng(0).integers(0, 3, grid.shape)
    codes, outlines, areas_km2 = zip(*grid.polygons(classes), strict=True)
    np.testing.assert_array_equal(np.array([0, *codes])[grid.rasterize(outlines)], classes)
    assert sum(areas_km2) == pytest.approx((classes > 0).sum() * 4e-4)
    assert (classes[grid.random_pixels(outlines, 50, np.random.default_rng(0))] > 0).sum() == 50


@pytest.mark.parametrize("north", [1_500_000, 0], ids=["antimeridian", "pole"])
@pytest.mark.parametrize("seed", range(3))
def test_polygons_are_cut_at_the_antimeridian(north, seed):
    grid = MapGrid("EPSG:3413", -north - 15_300, north + 14_600, 1000, 30, 30, 1000)
    classes = 1 + (blobs(np.random.default_rng(seed), grid.shape, 3) > 0.5)
    codes, outlines, _ = zip(*grid.polygons(classes), strict=True)
    assert shapely.is_valid(outlines).all()
    lon, lat = grid.lon_lat(*np.indices(grid.shape)[::-1] + 0.5)
    covering = np.array([shapely.contains_xy(each, lon, lat) for each in outlines])
    np.testing.assert_array_equal(np.tensordot(codes, covering, 1), classes)


def test_cubic_sampling_is_exact_on_a_parabola_and_keeps_no_data_out():
    pixels = (np.indices((20, 20))[1] ** 2 + 100).astype(np.float32)
    pixels[15:] = np.nan
    rows, columns = np.array([[5.5, 13.6, 18.0]]), np.array([[7.3, 7.0, 7.0]])
    found = sample_pixels(lambda window: pixels[window.toslices()], pixels.shape, rows, columns, cubic=True)
    np.testing.assert_allclose(found, [[153.29, 149, np.nan]], rtol=1e-5)

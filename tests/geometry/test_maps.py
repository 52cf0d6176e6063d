import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import Geod

from firnline.errors import InputError
from firnline.geometry.footprint import footprint, split_at_antimeridian
from firnline.geometry.maps import MapGrid
from firnline.geometry.sampling import sample_pixels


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
    with pytest.raises(InputError, match="over the limit"):
        MapGrid.covering(area, 0.5)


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


def test_cubic_sampling_is_exact_on_a_parabola_and_keeps_no_data_out():
    pixels = (np.indices((20, 20))[1] ** 2 + 100).astype(np.float32)
    pixels[15:] = np.nan
    rows, columns = np.array([[5.5, 13.6, 18.0]]), np.array([[7.3, 7.0, 7.0]])
    found = sample_pixels(lambda window: pixels[window.toslices()], pixels.shape, rows, columns, cubic=True)
    np.testing.assert_allclose(found, [[153.29, 149, np.nan]], rtol=1e-5)

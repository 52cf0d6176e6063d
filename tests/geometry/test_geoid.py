import numpy as np
import pytest

from firnline.geometry.geoid import geoid_height_m, sea_level_m, terrain_heights_m
from tests.sensors.radar_products import grid_at, write_dem


def test_the_table_gives_the_test_values_published_with_egm96():
    lat, lon, expected = np.array(
        [
            (38.6281550, 269.7791550, -31.628),
            (-14.6212170, 305.0211140, -2.969),
            (46.8743190, 102.4487290, -43.575),
            (-23.6174460, 133.8747120, 15.871),
            (38.6254730, 359.9995000, 50.066),
            (-0.4667440, 0.0023000, 17.329),
        ]
    ).T
    np.testing.assert_allclose(geoid_height_m(lon, lat), expected, atol=0.4)
    assert np.ptp(geoid_height_m(np.array([179.999, -180, 180]), np.full(3, -70.0))) < 0.01


def test_each_dem_counts_from_its_own_datum(tmp_path):
    grid = grid_at(0.0, 38.6255, 100, 50)
    dems = [
        write_dem(tmp_path / f"{column}.tif", grid, np.where(np.arange(5) <= column, 100, -9999), *datum)
        for column, datum in enumerate([("ellipsoid",), ("geoid",), ("geoid", 44.0), ("unknown",)])
    ]
    heights, errors = terrain_heights_m(dems, grid)
    np.testing.assert_allclose(heights[2], [100, 150, 144, 150, np.nan], atol=0.4)
    np.testing.assert_allclose(errors[2], [15, 15, 15, np.hypot(15, 50), np.nan], atol=0.4)
    assert sea_level_m(grid, dems).mean() == 44
    assert sea_level_m(grid).mean() == pytest.approx(50, abs=0.4)

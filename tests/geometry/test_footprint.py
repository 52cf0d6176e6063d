import numpy as np
import pytest
import shapely

from firnline.geometry.footprint import footprint, ring_footprint, split_at_antimeridian
from firnline.geometry.projection import WGS84, transformer


@pytest.mark.parametrize("lat", [-89.5, 89.5])
def test_an_area_round_a_pole_is_not_cut_a_second_time(lat):
    cap = ring_footprint(np.arange(-175.0, 180, 10), np.full(36, lat))
    assert split_at_antimeridian(cap).equals(cap) and cap.area == pytest.approx(180)


@pytest.mark.parametrize("lons", [(179.9, -179.9), (179.9, 180, -180, -179.9)])
def test_a_line_or_outline_is_cut_once(lons):
    line = shapely.LineString([(lon, -77) for lon in lons])
    outline = shapely.Polygon([(179.9, -77), (-179.9, -77), (-179.9, -76), (179.9, -76)])
    cut = [split_at_antimeridian(geometry) for geometry in (line, outline)]
    assert (cut[0].length, cut[1].area) == pytest.approx((0.2, 0.2))
    assert all(split_at_antimeridian(each).equals(each) for each in cut)


@pytest.mark.parametrize("first", range(8))
def test_a_hooked_ring_round_a_pole_holds_the_same_points_wherever_it_starts(first):
    corners = [(-2, -2), (6, -2), (6, 6), (-2, 6), (-2, 4), (4, 4), (4, 2), (-2, 2)]
    hook = shapely.Polygon(np.roll(corners, -first, axis=0) * 1e4)
    x, y = np.meshgrid(*[np.arange(-2.5, 7) * 1e4] * 2)
    inside = shapely.contains_xy(
        footprint(hook, "EPSG:3031"), *transformer("EPSG:3031", WGS84).transform(x, y)
    )
    np.testing.assert_array_equal(inside, shapely.contains_xy(hook, x, y))

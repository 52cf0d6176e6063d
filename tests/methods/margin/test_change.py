import pytest
import shapely

from firnline.methods.margin.change import MarginLine, margin_change


def line(*points):
    return [MarginLine(shapely.LineString(points), "water", 30)]


def test_a_shrinking_ice_cap_retreats():
    def cap(radius_m):
        return line(*shapely.orient_polygons(shapely.Point(0, 0).buffer(radius_m, 64)).exterior.coords)

    change = margin_change(cap(2000), cap(1900))
    assert change.mean_m == pytest.approx(-100, abs=1)
    assert change.uncertainty_m == pytest.approx(30 * 2**0.5)
    assert margin_change(cap(1900), cap(2000)).by_type["water"] == pytest.approx(100, abs=1)


def test_only_what_both_dates_saw_is_compared():
    change = margin_change(line((0, 0), (1000, 0)), line((0, 50), (4000, 50)))
    assert (change.mean_m, change.compared_m) == pytest.approx((-50, 1000), rel=0.03)
    assert margin_change(line((0, 0), (1000, 0)), line((1000, 50), (0, 50))) is None

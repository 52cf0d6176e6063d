import numpy as np
import pytest
import shapely
from PIL import Image
from pyproj import Geod

from firnline.web.frames import Strip
from firnline.web.pictures import plan_picture


def winding(lon, lat, azimuth, turn):
    points = [(lon, lat)]
    for step in range(20):
        points.append(Geod(ellps="WGS84").fwd(*points[-1], azimuth + turn * step, 600)[:2])
    return shapely.LineString(points)


@pytest.mark.parametrize(
    ("lon", "lat", "azimuth", "turn"), [(-62, -65, 250, 4), (179.95, 71, 80, -6), (0, -88, 0, 0)]
)
def test_a_pixel_and_its_line_land_on_the_same_spot_of_the_plan(lon, lat, azimuth, turn):
    strip = Strip(winding(lon, lat, azimuth, turn), 1500, 30)
    frame, random = strip.frame, np.random.default_rng(0)
    left, top, width, height = strip.plan.box
    for row, column in random.integers(3, (len(frame.along_m) - 3, len(frame.across_m) - 3), (5, 2)):
        pixels = np.zeros((len(frame.across_m), len(frame.along_m)), np.uint8)
        pixels[column - 1 : column + 2, row - 1 : row + 2] = 255
        warped = np.asarray(plan_picture(Image.fromarray(pixels), strip), float)
        y, x = (np.average(index + 0.5, weights=warped) for index in np.indices(warped.shape))
        place = frame.along_m[row], frame.across_m[column]
        spot = shapely.Point(frame.to_line(*np.repeat([place], 2, axis=0).T).coords[0])
        seen = left + x * width / warped.shape[1], top + y * height / warped.shape[0]
        assert seen == pytest.approx(strip.plan.paths(spot)[0][0], abs=15)
        assert strip.paths(spot)[0][0] == pytest.approx(place, abs=1)


def test_neither_view_is_mirrored_and_the_arrow_points_north():
    strip = Strip(winding(-62, -65, 90, 0), 1500, 30)  # walking east up the glacier, south is on the right
    on_line, south = (shapely.Point(-61.9, lat) for lat in (-65, -65.009))
    for view in (strip, strip.plan):
        assert view.paths(south)[0][0][1] - view.paths(on_line)[0][0][1] == pytest.approx(1000, abs=10)
    assert strip.plan.north_deg == pytest.approx(0, abs=0.5)
    assert Strip(winding(-62, -65, 0, 0), 1500, 30).plan.north_deg == pytest.approx(90, abs=0.5)

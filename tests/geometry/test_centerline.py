import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st

from firnline.errors import NoResult
from firnline.exchange.glaciers import read_glaciers
from firnline.geometry.centerline import derive_centerline, derive_width_m, extend_seaward, length_m
from firnline.geometry.projection import WGS84, local_crs, reproject
from firnline.methods.flowline import main_line, tongue_width_m
from firnline.records import Dem
from tests.sensors.optical_products import write_raster


def offsets_m(line, reference):
    crs = local_crs(reference)
    points = reproject(line, WGS84, crs).interpolate(np.linspace(0, 1, 200), normalized=True)
    return reproject(reference, WGS84, crs).distance(points)


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.floats(0, 360), st.floats(0, 900), st.floats(500, 1500))
def test_the_line_follows_a_winding_valley_from_the_middle_of_its_front(turn, swing, width):
    along = np.linspace(0, 9000, 90)
    axis = shapely.affinity.rotate(
        shapely.LineString(zip(along, swing * np.sin(along / 1500), strict=True)), turn
    )
    outline = axis.buffer(width / 2, cap_style="flat")
    west, south, east, north = outline.buffer(300).bounds
    x, y = np.meshgrid(np.arange(west, east, 60), np.arange(north, south, -60))
    line = main_line(outline, 0.1 * axis.project(shapely.points(x, y)), x, y)
    assert shapely.Point(line.coords[0]).distance(shapely.Point(axis.coords[0])) < 120
    assert axis.distance(line.interpolate(np.linspace(0, 0.8, 50), normalized=True)).max() < 0.2 * width
    assert tongue_width_m(outline, line) == pytest.approx(width, rel=0.05)


def test_baltoro_agrees_with_its_published_main_line(reference_data):
    (glacier,) = read_glaciers(reference_data / "inventories/baltoro_wgs84.shp")
    (published,) = read_glaciers(reference_data / "inventories/centerlines_baltoro_wgs84.shp", extend_m=0)
    line = derive_centerline(glacier.outline, [Dem(str(reference_data / "dems/baltoro_srtm_clip.tif"), "")])
    offsets = offsets_m(line, published.centerline)
    assert np.median(offsets) < 50 and np.percentile(offsets, 90) < 150
    assert length_m(line) == pytest.approx(63_203, rel=0.03)
    assert length_m(shapely.LineString([line.coords[0], published.centerline.coords[0]])) < 1000


def test_columbia_is_extended_down_its_fjord(reference_data):
    (glacier,) = read_glaciers(reference_data / "dems/columbia/01_rgi60_Columbia.shp")
    dems = [Dem(str(reference_data / "dems/columbia/dem_Columbia.tif"), "")]
    line = derive_centerline(glacier.outline, dems)
    assert length_m(line) == pytest.approx(53_471, rel=0.1)  # RGI's Lmax
    straight, steered = (shapely.Point(extend_seaward(line, 2000, each).coords[0]) for each in ((), dems))
    gaps = [length_m(shapely.shortest_line(tip, glacier.outline)) for tip in (straight, steered)]
    assert gaps[0] < 200 and gaps[1] > 600


def test_an_outline_cut_at_the_antimeridian_is_one_glacier(tmp_path):
    outline = shapely.union(shapely.box(179.9, -78.01, 180, -78), shapely.box(-180, -78.01, -179.9, -78))
    heights = np.tile(np.linspace(0, 900, 100, dtype=np.float32), (40, 1))
    path = write_raster(
        tmp_path / "dem.tif", heights, crs=WGS84, transform=Affine(0.004, 0, 179.8, 0, -0.001, -77.98)
    )
    line = derive_centerline(outline, [Dem(str(path), "")])
    assert line.coords[0] == pytest.approx((179.9, -78.005), abs=0.001)
    assert line.coords[-1][0] == pytest.approx(-179.9, abs=0.005)
    assert derive_width_m(outline, line) == pytest.approx(1116, abs=20)


@pytest.mark.parametrize(("west", "reason"), [(10.0, "flat"), (10.03, "covers less than")])
def test_no_line_rather_than_a_false_one(tmp_path, west, reason):
    transform = Affine(0.001, 0, west, 0, -0.001, 46.1)
    path = write_raster(tmp_path / "dem.tif", np.ones((100, 100), np.float32), crs=WGS84, transform=transform)
    with pytest.raises(NoResult, match=reason):
        derive_centerline(shapely.box(10.02, 46.02, 10.06, 46.03), [Dem(str(path), "")])

"""One straight front, stored in all the ways that real rasters are."""

from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

from firnline.errors import InputError
from firnline.geometry.footprint import split_at_antimeridian
from firnline.geometry.projection import WGS84, transformer
from firnline.geometry.strip import StripFrame
from tests.sensors.optical_products import LANDSAT, opened, pixels, write_landsat, write_raster

FRONT_M, SEA, ICE, SIZE = 1510.0, 0.05, 0.75, 200
OPTICAL = {"kind": "optical", "units": "reflectance", "bands": ("nir",)}
PENINSULA, DATELINE, POLE = (-62.0, -65.0), (179.99, -78.0), (40.0, -89.985)


def frame_at(lon, lat):
    east, north = transformer(f"+proj=sterea +lat_0={lat} +lon_0={lon}", WGS84).transform(
        [0, 2400], [0, 1800]
    )
    return StripFrame(shapely.LineString(zip(east, north, strict=True)), 300)


def picture(frame, crs, pixel):
    """Reflectance around the line, and its transform. `pixel` gives the pixels' size and turn."""
    centre = transformer(frame.crs, crs).transform(*frame.to_local(1500, 0))
    transform = Affine.translation(*centre) * pixel * Affine.translation(-SIZE / 2, -SIZE / 2)
    x, y = transformer(crs, frame.crs).transform(*(transform * (np.indices((SIZE, SIZE))[::-1] + 0.5)))
    (x0, y0), (x1, y1) = frame.line.coords
    along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / frame.line.length
    return np.interp(along, [FRONT_M - 60, FRONT_M + 60], [SEA, ICE]).astype(np.float32), transform


def front_m(scene, frame):
    profile = np.nanmean(scene.sample(frame.grid, ["nir"])["nir"], axis=1)
    return frame.along_m[-1] + 15 - np.sum((profile - SEA) / (ICE - SEA)) * 30


@pytest.mark.parametrize(
    ("place", "crs", "pixel"),
    [
        (PENINSULA, "EPSG:32720", Affine.scale(30, -30)),
        (PENINSULA, "EPSG:32620", Affine.scale(30, -30)),
        (PENINSULA, "EPSG:3031", Affine.scale(30, -30)),
        (PENINSULA, WGS84, Affine.scale(4e-4, -4e-4)),
        (PENINSULA, "EPSG:32720", Affine.scale(20, -45)),
        (PENINSULA, "EPSG:32720", Affine.scale(30, 30)),
        (PENINSULA, "EPSG:32720", Affine.rotation(33) * Affine.scale(30, -30)),
        (DATELINE, "EPSG:32760", Affine.scale(30, -30)),
        (DATELINE, WGS84, Affine.scale(1e-3, -3e-4)),
        (POLE, "EPSG:3031", Affine.scale(30, -30)),
    ],
    ids="south negative-northings polar degrees oblong south-up rotated dateline past-180 pole".split(),  # noqa: SIM905
)
def test_the_front_is_in_the_same_place_on_any_grid(tmp_path, place, crs, pixel):
    frame = frame_at(*place)
    values, transform = picture(frame, crs, pixel)
    plain = opened(write_raster(tmp_path / "a_20200801.tif", values, crs=crs, transform=transform), **OPTICAL)
    counts = np.round((values + 0.2) / 4e-5).astype(np.uint16)
    landsat = opened(write_landsat(tmp_path / LANDSAT, counts, crs=crs, transform=transform))
    for scene in (plain, landsat):
        assert front_m(scene, frame) == pytest.approx(FRONT_M, abs=2)
        assert scene.info.footprint.intersects(split_at_antimeridian(frame.cross_section(FRONT_M, 100)))
        assert not scene.info.footprint.intersects(shapely.Point(0, max(place[1], -89.9)))


@pytest.mark.parametrize(("fill", "declared"), [(0, None), (np.nan, None), (-9999, None), (7, 7)])
@pytest.mark.parametrize("pixel_m", [30, 15])
def test_no_data_never_darkens_its_neighbours(tmp_path, fill, declared, pixel_m):
    frame = frame_at(*PENINSULA)
    values, transform = picture(frame, "EPSG:32720", Affine.scale(pixel_m, -pixel_m))
    values[:] = ICE
    values[np.indices(values.shape).sum(axis=0) % 30 < 8] = fill  # like the scan-line gaps of Landsat 7
    path = write_raster(
        tmp_path / "a_20200801.tif", values, crs="EPSG:32720", transform=transform, nodata=declared
    )
    strip = opened(path, **OPTICAL).sample(frame.grid, ["nir"])["nir"].values
    assert 0.2 < np.isnan(strip).mean() < 0.4
    assert strip[np.isfinite(strip)] == pytest.approx(ICE)


def test_real_scan_line_gaps_are_no_data(reference_data):
    archive = reference_data / "products/landsat/LE07_L1TP_104078_20130429_20161124_01_T1.tar"
    with rasterio.open(f"/vsitar/{archive}/{archive.stem}_B4.TIF") as raster:
        gaps = raster.read(1) == 0
    assert gaps[20:40, 15:45].any()
    np.testing.assert_array_equal(np.isnan(pixels(opened(archive), ["nir"], 60, 60)["nir"]), gaps)


@pytest.mark.parametrize(("units", "stored"), [("power", 0.1), ("amplitude", 0.1**0.5), ("db", -10)])
def test_radar_units_are_converted_once_and_checked(tmp_path, units, stored):
    path = write_raster(tmp_path / "a_20200801_vv.tif", np.full((64, 64), stored, np.float32))
    assert pixels(opened(path, kind="sar", units=units), ["vv"], 64, 64)["vv"] == pytest.approx(-10, abs=1e-4)
    wrong = opened(path, kind="sar", units="power" if units == "db" else "db")
    with pytest.raises(InputError, match="which cannot be"):
        pixels(wrong, ["vv"], 64, 64)


def test_counts_are_not_taken_for_reflectance(tmp_path):
    path = write_raster(tmp_path / "a_20200801.tif", np.full((64, 64), 6000, np.uint16))
    with pytest.raises(InputError, match="cannot be reflectance"):
        pixels(opened(path, **OPTICAL), ["nir"], 64, 64)
    assert pixels(opened(path, scale=1e-4, **OPTICAL), ["nir"])["nir"] == pytest.approx(0.6)


def test_the_time_of_writing_is_never_the_acquisition(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.ones((8, 8), np.float32))
    with rasterio.open(path, "r+") as raster:
        raster.update_tags(TIFFTAG_DATETIME="2024:01:02 03:04:05")
    with pytest.raises(InputError, match="give --acquired"):
        opened(path, **OPTICAL)
    dated = path.rename(tmp_path / "a_2019-05-06.tif")
    assert opened(dated, **OPTICAL).info.acquired == datetime(2019, 5, 6, tzinfo=UTC)


def test_a_missing_crs_is_asked_for(tmp_path):
    path = write_raster(tmp_path / "a_20200801.tif", np.ones((8, 8), np.float32), crs=None)
    with pytest.raises(InputError, match="has no CRS; give --crs"):
        opened(path, **OPTICAL)
    assert opened(path, crs="EPSG:32633", **OPTICAL).info.footprint.centroid.x == pytest.approx(15, abs=0.01)


def test_a_name_from_macos_gives_the_scene_id_that_a_table_would(tmp_path):
    write_raster(path := tmp_path / "Sjo\u0308gren_2020-08-01.tif", np.full((9, 9), ICE, "float32"))
    assert opened(path, **OPTICAL).info.scene_id == "Sj\u00f6gren_2020-08-01"

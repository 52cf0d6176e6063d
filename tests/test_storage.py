import hashlib

import pytest
import rasterio
from rasterio.errors import RasterioIOError
from rasterio.transform import from_origin

from firnline.errors import InputError
from firnline.flows.request import Request
from firnline.storage import checksum, holding_rasters, open_raster, redact, stamp


def test_secrets_are_taken_out_of_any_text():
    text = "at postgresql://me:p@ss@db/ice and 'https://host/a.tif?sig=abc&se=1' but not /data/what?.tif"
    assert redact(text) == "at postgresql://db/ice and 'https://host/a.tif' but not /data/what?.tif"
    assert "abc" not in Request(sources=["https://host/a.tif?sig=abc"]).model_dump_json()


def test_a_checksum_follows_content_and_a_stamp_follows_the_file(tmp_path):
    (file := tmp_path / "a").write_bytes(b"ice")
    before = stamp(str(tmp_path)), checksum(str(tmp_path))
    assert checksum(str(file)) == f"sha256:{hashlib.sha256(b'ice').hexdigest()}"
    file.write_bytes(b"snow")
    assert stamp(str(tmp_path)) != before[0] and checksum(str(tmp_path)) != before[1]
    file.write_bytes(b"ice")
    assert checksum(str(tmp_path)) == before[1]


def test_held_rasters_are_opened_once_and_all_closed_at_the_end(tmp_path):
    path = str(tmp_path / "a.tif")
    with rasterio.open(path, "w", "GTiff", 2, 2, 1, "EPSG:3031", from_origin(0, 0, 30, 30), "uint8"):
        pass
    with holding_rasters():
        with open_raster(path) as first, open_raster(path) as nested:
            assert nested is not first
        with open_raster(path) as again:
            assert again is nested
        with pytest.raises(InputError, match=r"a\.tif: damaged"), open_raster(path):
            raise RasterioIOError("a bad block")
        with open_raster(path) as fresh:
            assert again.closed and not fresh.closed
        assert not fresh.closed
    assert first.closed and fresh.closed

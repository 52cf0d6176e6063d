import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from firnline.errors import InputError
from firnline.sensors import registry
from firnline.sensors.discovery import Search, discover, discover_one
from firnline.sensors.identity import scene_stamp
from firnline.sensors.registry import open_scene
from firnline.storage import filesystem
from tests.sensors.optical_products import LANDSAT, pixels, write_landsat, write_raster
from tests.sensors.stac_server import serving

NAMES = [LANDSAT.replace("20200801", f"2020080{day}") for day in range(1, 7)]
PLAIN = {"kind": "optical", "units": "reflectance"}


@pytest.fixture
def downloads(tmp_path):
    """Six products as people leave them, among other things."""
    top = tmp_path / "downloads"
    write_landsat(top / "2020" / NAMES[0], name=NAMES[0])
    for name in NAMES[1:3]:
        write_landsat(top, name=name)
    for name, kind in zip(NAMES[3:], ("zip", "tar", "gztar"), strict=True):
        shutil.make_archive(top / "packed" / name, kind, write_landsat(tmp_path / name, name=name))
    write_raster(top / "dem.tif", np.ones((8, 8), np.float32))
    for litter in ("notes.txt", f"._{NAMES[3]}.zip", "next.tar.part", "settings.json"):
        (top / litter).write_text("{}")
    return top


def read(refs):
    scenes = [open_scene(ref) for ref in refs]
    assert [pixels(scene, ["nir"])["nir"].mean() for scene in scenes] == pytest.approx([0.6] * len(scenes))
    return sorted(scene.info.scene_id for scene in scenes)


def test_a_folder_gives_each_product_once(downloads, caplog):
    (downloads / "2020" / "loop").symlink_to(downloads)
    assert read(discover([str(downloads)], Search())) == NAMES
    assert "dem.tif" in caplog.text


def test_a_prefix_gives_each_product_once(downloads, s3_bucket):
    fs, path = filesystem(s3_bucket)
    fs.put(f"{downloads}/", f"{path}/in/", recursive=True)
    refs = discover([f"{s3_bucket}/in/"], Search())
    assert read(refs) == NAMES
    assert read(discover([f"{s3_bucket}/in/packed/{NAMES[3]}.zip"], Search())) == [NAMES[3]]

    before = [scene_stamp(ref) for ref in refs]
    fs.pipe(f"{path}/in/{NAMES[1]}_B4.TIF", b"half")
    assert sum(scene_stamp(ref) != mark for ref, mark in zip(refs, before, strict=True)) == 1
    with pytest.raises(InputError, match="no such file"):
        open_scene(*discover([f"{s3_bucket}/absent.zip"], Search()))


def test_an_object_that_is_replaced_is_read_anew(tmp_path, s3_bucket):
    fs, path = filesystem(s3_bucket)
    for count, reflectance in ((20_000, 0.6), (10_000, 0.2)):
        fs.put(f"{write_landsat(tmp_path, np.full((8, 8), count, np.uint16))}/", f"{path}/", recursive=True)
        scene = open_scene(*discover([s3_bucket], Search()))
        assert pixels(scene, ["nir"])["nir"] == pytest.approx(reflectance)


def test_a_renamed_mtl_still_finds_its_bands(tmp_path):
    (write_landsat(tmp_path) / f"{LANDSAT}_MTL.txt").rename(tmp_path / "a_MTL.txt")
    assert read(discover([str(tmp_path)], Search())) == [LANDSAT]


def test_an_mtl_on_a_web_server_leads_to_its_bands(downloads):
    with serving(downloads) as root:
        assert read(discover([f"{root}/files/{NAMES[1]}_MTL.txt"], Search())) == [NAMES[1]]


def test_any_file_of_a_product_stands_for_all_of_it(downloads):
    (downloads / f"{NAMES[1]}_ANG.txt").touch()
    refs = discover([str(path) for path in downloads.glob(f"{NAMES[1]}*")], Search())
    assert refs == [refs[0]] * 4 and len(refs[0].files) == 4
    with pytest.raises(InputError, match="holds 6 scenes; name one"):
        discover_one(str(downloads), Search())


def test_a_half_copied_product_is_named_and_then_read(tmp_path):
    whole, arriving = write_landsat(tmp_path / "whole"), tmp_path / "in" / LANDSAT
    arriving.mkdir(parents=True)
    shutil.copy(whole / f"{LANDSAT}_B5.TIF", arriving)
    (ref,) = discover([str(arriving.parent)], Search())
    with pytest.raises(InputError, match="without its MTL"):
        open_scene(ref)
    before = scene_stamp(ref)
    shutil.copytree(whole, arriving, dirs_exist_ok=True)
    assert scene_stamp(ref) != before and read([ref]) == [LANDSAT]


def test_damaged_files_fail_by_name_and_hide_nothing(downloads):
    for name in ("broken.zip", "broken.tif"):
        (downloads / name).write_bytes(b"PK")
    refs = discover([str(downloads)], Search(declared=PLAIN))
    assert read(ref for ref in refs if "broken" not in ref.uri) == NAMES
    broken = [ref for ref in refs if "broken" in ref.uri]
    assert len(broken) == 2
    for ref in broken:
        with pytest.raises(InputError, match=ref.uri):
            open_scene(ref)


def test_a_scene_list_or_item_in_a_folder_describes_its_files(tmp_path):
    for name in ("a_20200101", "b_20200101"):
        write_raster(tmp_path / "scenes" / f"{name}.tif", np.full((8, 8), 0.6, np.float32))
    (tmp_path / "scenes.csv").write_text(
        "path,kind,units,bands\nscenes/a_20200101.tif,optical,reflectance,nir\n"
    )
    item = {"type": "Feature", "id": "b", "properties": {"datetime": "2020-01-01T00:00:00Z"}}
    (tmp_path / "b.json").write_text(
        json.dumps(item | {"assets": {"nir": {"href": "scenes/b_20200101.tif"}}})
    )
    (tmp_path / "c.json").write_text(
        json.dumps(item | {"assets": {"nir": {"href": "http://127.0.0.1/c.tif"}}})
    )
    assert read(discover([str(tmp_path)], Search())) == ["a_20200101", "b"]


def test_a_workbook_is_taken_for_a_scene_list(tmp_path):
    (tmp_path / "scenes.xlsx").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="save it as CSV"):
        discover([str(tmp_path / "scenes.xlsx")], Search())


def test_a_folder_without_scenes_says_so(tmp_path):
    with pytest.raises(InputError, match="holds no scene"):
        discover([str(tmp_path)], Search())


def test_the_documented_sensor_works_from_another_package(tmp_path, monkeypatch, caplog):
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    (tmp_path / "acme_sensor.py").write_text(page.split("```python")[1].split("```")[0])
    (installed := tmp_path / "acme-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[firnline.sensors]\nacme = acme_sensor\nbroken = absent\n")
    product = write_raster(tmp_path / "in" / "one" / "nir.tif", np.full((8, 8), 60, np.uint8)).parent
    (product / "acme.json").write_text('{"id": "A1", "time": "2020-01-01T00:00:00Z", "gains": {"nir": 0.01}}')
    write_landsat(tmp_path / "in" / LANDSAT)
    monkeypatch.syspath_prepend(tmp_path)
    registry.families.cache_clear()
    try:
        assert read(discover([str(tmp_path / "in")], Search())) == ["A1", LANDSAT]
        assert "broken cannot be loaded" in caplog.text
    finally:
        registry.families.cache_clear()

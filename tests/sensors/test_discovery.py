import json
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from firnline.errors import InputError
from firnline.sensors import registry
from firnline.sensors.discovery import Search, discover, discover_one
from firnline.sensors.identity import scene_stamp
from firnline.sensors.registry import open_scene
from firnline.storage import filesystem
from tests.sensors.optical_products import LANDSAT, opened, pixels, write_landsat, write_raster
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


def test_an_mtl_on_a_web_server_leads_to_its_bands(downloads):
    with serving(downloads) as root:
        assert read(discover([f"{root}/files/{NAMES[1]}_MTL.txt"], Search())) == [NAMES[1]]


def test_any_file_of_a_product_stands_for_all_of_it(downloads):
    refs = discover([str(path) for path in downloads.glob(f"{NAMES[1]}*")], Search())
    assert refs == [refs[0]] * 3 and len(refs[0].files) == 3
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


def test_a_folder_without_scenes_says_so(tmp_path):
    with pytest.raises(InputError, match="holds no scene"):
        discover([str(tmp_path)], Search())


def test_another_package_adds_a_sensor(tmp_path, monkeypatch, caplog):
    sensor = SimpleNamespace(
        claims=lambda uri: uri.endswith(".own"), open_scene=lambda ref: f"own {ref.reader}"
    )
    monkeypatch.setitem(sys.modules, "own_sensor", sensor)
    (tmp_path / "own-1.dist-info").mkdir()
    (tmp_path / "own-1.dist-info" / "METADATA").write_text("Name: own\nVersion: 1\n")
    (tmp_path / "own-1.dist-info" / "entry_points.txt").write_text(
        "[firnline.sensors]\nown = own_sensor\nbroken = absent_module\n"
    )
    (tmp_path / "scene.own").touch()
    monkeypatch.syspath_prepend(tmp_path)
    registry.families.cache_clear()
    try:
        assert open_scene(*discover([str(tmp_path)], Search())) == "own own"
        assert "broken cannot be loaded" in caplog.text
        assert opened(write_landsat(tmp_path / LANDSAT)).info.reader == "landsat"
    finally:
        registry.families.cache_clear()

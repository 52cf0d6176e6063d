import numpy as np
import pytest
import xarray as xr

from firnline.cache.keys import content_key
from firnline.cache.store import Cache
from firnline.cache.upkeep import entries
from firnline.database.glaciers import add_glaciers
from firnline.storage import filesystem
from tests.processed import TEXTURE, process

DATASET = xr.Dataset(
    {"hh": (("along", "across"), np.array([[1, np.nan]], "float32"))}, attrs={"spacing_m": 30.0}
)


@pytest.fixture(params=["folder", "s3"])
def url(request, tmp_path):
    return (
        str(tmp_path / "cache") if request.param == "folder" else request.getfixturevalue("s3_bucket") + "/c"
    )


def test_an_entry_is_computed_once_and_again_when_damaged(url):
    calls, key = [], content_key("a")

    def fetch():
        return Cache(url).fetch("strip", key, lambda: calls.append(1) or DATASET)

    entry = fetch()[1]
    assert fetch()[0].identical(DATASET) and len(calls) == 1
    fs, path = filesystem(entry.uri)
    whole = fs.cat_file(path)
    for count, damage in enumerate((whole[:-9], b"", whole[:-6] + b"x" + whole[-5:]), 2):
        fs.pipe_file(path, damage)
        assert fetch()[0].identical(DATASET) and len(calls) == count
    assert [(each.kind, each.key, each.size_bytes) for each in entries(url)] == [("strip", key, len(whole))]


def test_an_entry_is_plain_netcdf(tmp_path):
    entry = Cache(str(tmp_path)).write("strip", content_key("a"), DATASET)
    assert xr.load_dataset(entry.uri).identical(DATASET)


def test_keys_never_change():
    """Stored keys outlive releases: another hash would make every analysis stale."""
    import hashlib

    assert (
        content_key({"b": 1.5, "a": None}, "x")
        == hashlib.sha256(b'[{"a":null,"b":1.5},"x"]').hexdigest()[:32]
    )


def test_prune_keeps_what_current_results_rest_on(firnline, database, home, small_archive):
    import os

    with database.write() as session:
        add_glaciers(session, small_archive.glaciers)
    process(database, small_archive.scene_list)
    old = set((home / "cache").rglob("*.nc"))
    process(database, small_archive.scene_list, TEXTURE + "[strip]\nspacing_m = 60\n")
    (foreign := home / "cache" / "strip" / "notes.nc").touch()
    assert firnline("cache", "info", "--json").json["strip"]["unused_entries"] == len(old) == 8
    assert "Removed 0" in firnline("cache", "prune").out
    for path in (home / "cache").rglob("*.nc"):
        os.utime(path, (1e9, 1e9))
    assert "Would remove 8 of 16" in firnline("cache", "prune", "--dry-run").out
    firnline("cache", "prune")
    left = set((home / "cache").rglob("*.nc"))
    assert len(left) == 9 and not left & old
    firnline("cache", "prune", "--older-than-days", 30)
    assert list((home / "cache").rglob("*.nc")) == [foreign]

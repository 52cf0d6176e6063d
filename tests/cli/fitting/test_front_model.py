"""The learned method in the pipeline, `firnline evaluate` and `firnline train`, on a simulated archive."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from firnline.database.connection import Database
from firnline.database.views import read_layer
from firnline.geometry.strip import StripFrame
from firnline.models import PACKAGED, load_model
from tests.processed import process

FRONTS_ONLY = 'analyse = ["front"]\n'


@pytest.fixture
def processed(firnline, home, small_archive):
    firnline("glaciers", "add", small_archive.centerlines)
    with Database(home / "firnline.gpkg") as database:
        process(database, small_archive.scene_list, FRONTS_ONLY)
        yield database


def fronts(database):
    with database.read() as session:
        return read_layer(session, "fronts")


def write_references(path, rows):
    gpd.GeoDataFrame(rows, columns=["acquired", "geometry"], crs=4326).to_file(path)
    return path


def true_fronts(archive):
    return [(truth.acquired.date().isoformat(), truth.front) for truth in archive.truth.values()]


def test_fronts_are_found_unattended_and_name_their_model(firnline, processed, small_archive):
    found = fronts(processed)
    assert set(found.method) == {"learned"}
    assert load_model().version in firnline("lineage", found.result_id[0], "--json").out
    assert PACKAGED.stat().st_size < 15e6

    references = write_references("truth.gpkg", true_fronts(small_archive))
    scores = firnline("evaluate", references, "--json", "--out", "cases.csv").json["all"]
    errors = [
        row.position_m - small_archive.truth[row.glacier_id, row.scene_id].position_m
        for row in found.itertuples()
    ]
    assert pd.read_csv("cases.csv").error_m.tolist() == pytest.approx(errors, abs=5)
    assert (scores["cases"], scores["within_150m"], scores["accepted_blunders"]) == (8, 1, 0)
    assert scores["accepted"] >= 0.75
    assert scores["median_m"] < 35


def test_evaluate_counts_misses_and_says_what_it_left_out(firnline, processed, small_archive):
    glacier = small_archive.glaciers[0]
    own = fronts(processed).query("glacier_id == @glacier.glacier_id")
    frame = StripFrame(glacier.centerline, 600)
    rows = [
        (row.acquired.isoformat(), frame.cross_section(row.position_m + offset_m, 1000))
        for row, offset_m in zip(own.itertuples(), (100, -200, 900, 0), strict=True)
    ]
    references = write_references("mine.geojson", [*rows, ("1999-01-01", rows[0][1])])
    firnline("review", "reject", own.result_id.iloc[3])
    report = firnline("evaluate", references, "--json").json
    wanted = {
        "cases": 4,
        "answered": 0.75,
        "within_150m": 0.25,
        "median_m": 550,
        "bias_m": -100,
        "reviewed": 1,
    }
    assert {name: report["all"][name] for name in wanted} == pytest.approx(wanted, rel=0.01)
    assert report["unused_references"] == 1
    assert "Not used: 1 reference front" in firnline("evaluate", references).out
    assert "no front crosses" in firnline("evaluate", references, "--end", "1990-01-01", code=2).err


def test_the_validation_sample(firnline, small_archive, tmp_path):
    firnline("glaciers", "add", small_archive.centerlines)
    first, second = (glacier.glacier_id for glacier in small_archive.glaciers)
    (tmp_path / "regions.csv").write_text(f"Glacier;Region\n{first};east\n{second};west\n")
    sample = firnline("evaluate", "--sample", "--regions", "regions.csv", "--json").json
    assert {row["glacier_id"]: row["region"] for row in sample} == {first: "east", second: "west"}
    (tmp_path / "regions.csv").write_text(f"glacier_id,region\n{first},east\n")
    assert second in firnline("evaluate", "--sample", "--regions", "regions.csv", code=2).err
    assert "either" in firnline("evaluate", code=2).err


def test_a_file_that_is_no_model_is_refused(tmp_path):
    (tmp_path / "bad.onnx").write_bytes(PACKAGED.read_bytes()[:1000])
    with pytest.raises(ValueError, match=r"bad\.onnx: not a front model"):
        load_model(str(tmp_path / "bad.onnx"))
    with pytest.raises(ValueError, match=r"absent\.onnx"):
        load_model(str(tmp_path / "absent.onnx"))


def test_train_refuses_before_it_works(firnline):
    assert "nothing to learn from" in firnline("train", "--out", "mine.onnx", code=2).err
    assert ".onnx" in firnline("train", "--reviewed", "--out", "mine.txt", code=2).err


def test_fine_tuning_learns_where_a_person_draws_the_front(firnline, processed, small_archive, tmp_path):
    pytest.importorskip("torch")
    assert "no front is a line" in firnline("train", "--reviewed", "--out", "mine.onnx", code=2).err
    before = fronts(processed)
    firnline("review", "accept", before.result_id[0])
    frames = {glacier.glacier_id: StripFrame(glacier.centerline, 1500) for glacier in small_archive.glaciers}
    across = np.arange(-800, 801, 100.0)
    rows = [
        (row.acquired.isoformat(), frames[row.glacier_id].to_line(np.full(17, row.position_m + 120), across))
        for row in before[1:].itertuples()
    ]
    outcome = firnline(
        "train", write_references("mine.gpkg", rows), "--reviewed", "--steps", 40, "--out", "mine.onnx"
    )
    assert "8 labelled scenes" in outcome.err

    model = tmp_path / "mine.onnx"
    process(processed, small_archive.scene_list, f"{FRONTS_ONLY}[learned]\nmodel = '{model}'\n")
    after = fronts(processed)
    assert 20 < (after.position_m - before.position_m)[1:].median() < 180
    assert load_model(str(model)).version in firnline("lineage", after.result_id[1], "--json").out


def test_a_model_of_the_last_release_is_fine_tuned(firnline, home, processed):
    pytest.importorskip("torch")
    old = Path(__file__).parents[2] / "release" / "0.1.0" / "fronts.onnx"
    (home / "firnline.toml").write_text(f"{FRONTS_ONLY}[learned]\nmodel = '{old}'\n")
    firnline("review", "accept", fronts(processed).result_id[0])
    firnline("train", "--reviewed", "--steps", 2, "--out", "mine.onnx")
    tuned = load_model("mine.onnx")
    assert load_model(str(old)).version.encode() in tuned.content
    from firnline.training.weights import from_onnx

    before, after = (from_onnx(each).state_dict() for each in (load_model(str(old)), tuned))
    assert before.keys() == after.keys()
    assert after["head.weight"].numpy() == pytest.approx(before["head.weight"].numpy(), abs=0.01)

import os
import subprocess
import sys
from pathlib import Path

import pytest

from firnline.cli import COMMANDS
from infra.services import free_port

NAMES = [name for group in COMMANDS.values() for name in group]


def modules_after(*commands):
    script = f"import sys; from firnline.cli import main; assert not any(map(main, {commands!r}))"
    script += "; print(*sys.modules)"
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    return set(out.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    assert not modules_after(["--help"], *([name, "--help"] for name in NAMES)) & {
        "numpy",
        "sqlalchemy",
        "prefect",
    }


def test_commands_that_run_no_flow_do_not_import_prefect(home, small_archive):
    commands = ["glaciers", "add", str(small_archive.centerlines)], ["status"], ["export", "fronts", "f.csv"]
    scene = [str(small_archive.scenes[0]), "--units", "power"]
    commands += (["inspect", *scene, "--kind", "sar"], ["calibrate", *scene, "a.tif", "--kind", "sar"])
    commands += (["icetypes", *scene, "--lake", str(small_archive.outlines)], ["margin", "--changes"])
    commands += (
        ["changes"],
        ["review", "list"],
        ["cache", "prune"],
        ["areas", "list"],
        ["evaluate", "--sample"],
    )
    loaded = modules_after(*commands, ["reprocess", "--dry-run"], ["doctor"])
    assert "firnline.flows.planning" in loaded and "prefect" not in loaded


def test_a_closed_pipe_is_no_error(firnline, small_archive):
    firnline("glaciers", "add", small_archive.centerlines)
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run([sys.executable, "-m", "firnline", "status"], stdout=write, stderr=subprocess.PIPE)
    os.close(write)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("name", NAMES)
def test_every_command_has_help(firnline, name):
    assert f"Usage: firnline {name}" in firnline(name, "--help").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rum"], "did you mean run"),
        (["status"], "no database at"),
        (["run", "nowhere"], "nowhere: no such file"),
        (["run", ".", "--start", "01/02/2020"], "day/month or month/day"),
        (["glaciers", "add", "nothing.gpkg"], "nothing.gpkg: no such file"),
        (["dem", "add", __file__], "not a raster"),
        (["serve", "--work-pool", "big"], "needs a Prefect server"),
        (["run", ""], "an empty value was given for sources"),
        (["run", ".", "--acquired", "2020-01-01"], "dates one file"),
        (["inspect", __file__, "--scale", "0"], "--scale must be over 0"),
        (["run", ".", "--scale", "nan"], "--scale: nan is not a number"),
        (["evaluate", "mine.csv", "--out", "./mine.csv"], "is also an input"),
        (["changes", "--temperature", "t.csv", "--out", "t.csv"], "is also an input"),
        (["export", "fronts", f"{__file__}/a.csv"], "is a file, not a folder"),
        (["margin", "--demo", "--out", __file__], "is a file, not a folder"),
        (["margin", "--demo", "--units", "power"], "--demo makes its own scenes"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(firnline, arguments, message):
    assert message in firnline(*arguments, code=2).err


def test_a_request_is_checked_before_anything_starts(firnline, home, small_archive):
    firnline("dem", "add", small_archive.dem)
    assert "no glaciers" in firnline("run", small_archive.scene_list, code=2).err
    firnline("glaciers", "add", small_archive.centerlines)
    assert "no glacier 'crane'" in firnline("reprocess", "--glacier", "crane", code=2).err
    Path("list.csv").write_text("path,acquired\na.tif,01/02/2020\n")
    Path("firnline.toml").write_text("[glaciers.skau.strip]")
    said = firnline("run", "list.csv", code=2).err
    assert "list.csv, line 2" in said and "no glacier 'skau' to override" in said
    assert "no result 7" in firnline("lineage", 7, code=2).err
    assert not (home / "prefect").exists()


def test_dems_are_added_once_and_can_be_removed(firnline, small_archive):
    assert "1 added" in firnline("dem", "add", small_archive.dem, "--vertical-datum", "geoid").out
    assert "1 unchanged" in firnline("dem", "add", small_archive.dem, "--vertical-datum", "geoid").out
    assert [dem["vertical_datum"] for dem in firnline("dem", "list", "--json").json] == ["geoid"]
    firnline("dem", "remove", small_archive.dem)
    assert firnline("dem", "list", "--json").json == []


def test_doctor_names_each_fault_and_its_remedy_but_no_secret(firnline, monkeypatch):
    assert all(check["ok"] for check in firnline("doctor", "--json").json)
    Path("firnline.toml").write_text("[strips]")
    monkeypatch.setenv("FIRNLINE_DATABASE_URL", f"postgresql://me:hunter2@127.0.0.1:{free_port()}/ice")
    monkeypatch.setenv("FIRNLINE_CACHE_URL", "firnline.toml/cache")
    outcome = firnline("doctor", "--json", code=1)
    failed = {check["name"]: check["remedy"] for check in outcome.json if not check["ok"]}
    assert set(failed) == {"parameters", "database", "cache"} and all(failed.values())
    assert "hunter2" not in outcome.out


def test_the_demo_keeps_away_from_the_users_database(firnline, orchestrated, monkeypatch):
    monkeypatch.setenv("FIRNLINE_DATABASE_URL", f"postgresql://me@127.0.0.1:{free_port()}/ice")
    out = firnline("demo").out
    assert "18 done, 0 cached, 0 skipped, 1 failed" in out and "simulated" in out
    _, _, found, _, sigma, true, _ = next(
        line for line in out.splitlines() if line.startswith("petrel")
    ).split()
    assert float(found) == pytest.approx(float(true), abs=2 * float(sigma)) and float(true) < -1000
    assert Path("firnline-demo/fronts.png").stat().st_size > 50_000
    assert "holds other files" in firnline("demo", "--out", ".", code=2).err

"""A run with nothing to do starts no Prefect, and one with anything to do does."""

import shutil

import pytest
from sqlalchemy import update

from firnline.analysis.reconcile import reconcile_all
from firnline.database.models import GlacierRow, RunRow
from firnline.parameters import load_parameters
from tests.processed import TEXTURE, process


class FlowStarted(BaseException):
    pass


@pytest.fixture
def done(firnline, database, small_archive, tmp_path, monkeypatch):
    """The scene list of an archive that has been processed."""

    def start(*_, **__):
        raise FlowStarted

    scenes = shutil.copytree(small_archive.folder, tmp_path / "archive") / "scenes.csv"
    firnline("glaciers", "add", small_archive.centerlines)
    process(database, scenes)
    with database.write() as session:
        session.execute(update(RunRow).values(status="completed"))
    monkeypatch.setattr("firnline.flows.launch.run_flow", start)
    return scenes


def test_it_reports_what_the_flow_would(firnline, done, request, monkeypatch):
    commands = [("run", done), ("run", done, "--platform", "sentinel-1"), ("reprocess",)]
    idle = [firnline(*command, "--json").json for command in commands]
    assert [each["cached"] for each in idle] == [4, 2, 4]

    from firnline.flows.runtime.session import run_flow

    monkeypatch.setattr("firnline.flows.launch.run_flow", run_flow)
    request.getfixturevalue("orchestrated")
    for command, summary in zip(commands, idle, strict=True):
        flow = firnline(*command, "--json").json
        assert flow["flow_run_id"] and flow | {"flow_run_id": None} == summary


def test_anything_to_do_starts_the_flow(firnline, done, database, home):
    def starts():
        try:
            return not firnline("run", done)
        except FlowStarted:
            return True

    def change(table, **values):
        with database.write() as session:
            session.execute(update(table).values(values))

    change(RunRow, status="running")  # perhaps dead, which Prefect must be told
    assert starts()
    change(RunRow, status="completed")
    assert not starts()

    change(GlacierRow, settled=None)
    assert starts()
    reconcile_all(database, load_parameters(home / "firnline.toml"))
    assert not starts()

    (home / "firnline.toml").write_text(f"{TEXTURE}[texture]\nvariance_window_m = 300\n")
    assert starts()
    (home / "firnline.toml").write_text(TEXTURE)
    assert not starts()
    first, second, *_ = sorted((done.parent / "scenes").glob("*sar*"))
    shutil.copy(first, second)
    assert starts()

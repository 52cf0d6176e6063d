"""Fixtures that every test may use. Services are real, and listen on loopback only."""

import gc
import json
import os
import re
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest

from firnline.flows.runtime.environment import NO_TELEMETRY
from firnline.flows.runtime.private_api import short_trust_list

pytest_plugins = ["tests.services"]

# No test may reach the services, credentials or profiles of whoever runs it.
for name in list(os.environ):
    if name.startswith(("FIRNLINE_", "PREFECT_API", "AWS_", "EARTHDATA_", "CDSE_")) and not name.startswith(
        ("FIRNLINE_REFERENCE_DATA", "FIRNLINE_TEST_")
    ):
        del os.environ[name]
os.environ |= NO_TELEMETRY
os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "CPL_AWS_EC2_API_ROOT_URL": "off://off"}
os.environ |= {"FIRNLINE_MIRROR": "off://off", "NETRC": os.devnull}  # no named collection can be reached
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # tests run side by side
BUILD = Path(__file__).parents[1] / "build"
BUILD.mkdir(exist_ok=True)
# No test uses TLS, and each new HTTP client would load all the world's certificates.
os.environ["SSL_CERT_FILE"] = os.environ["PREFECT_API_SSL_CERT_FILE"] = str(short_trust_list(BUILD))
os.environ.setdefault("PREFECT_HOME", str(BUILD / "prefect"))


def pytest_xdist_make_scheduler(config, log):
    """Each file goes to one worker, and so do all the tests of production mode, which share a stack."""
    from xdist.scheduler import LoadFileScheduling

    class Scheduling(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return "production" if nodeid.startswith("tests/production/") else super()._split_scope(nodeid)

    config.option.loadscopereorder = False
    return Scheduling(config, log)


def pytest_collection_modifyitems(items):
    """The longest start first, so that no worker is left with them at the end."""
    items.sort(
        key=lambda item: not item.nodeid.startswith(("tests/production/", "tests/manual/test_commands"))
    )


def pytest_collection_finish():
    gc.freeze()  # or every full collection would search all that the tests import
    gc.set_threshold(20_000)


def pytest_terminal_summary(terminalreporter):
    """Lists what was skipped for want of the train extra, for CI to run once that is installed."""
    skipped = terminalreporter.stats.get("skipped", [])
    names = {each.nodeid for each in skipped if re.search("import '(torch|onnx)'", str(each.longrepr))}
    (BUILD / "needs-train.txt").write_text("".join(f"{name}\n" for name in sorted(names)), "utf-8")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real reference data. Tests that need it skip without it."""
    folder = os.environ.get("FIRNLINE_REFERENCE_DATA")
    if not folder:
        pytest.skip("FIRNLINE_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty embedded home, with the test's own folder as the working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FIRNLINE_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def postgis_url(postgis):
    """An empty PostGIS database."""
    return postgis.database(f"test_{uuid.uuid4().hex}")


@pytest.fixture(scope="session")
def new_geopackage(tmp_path_factory):
    """Made once, since a copy takes a tenth of the time."""
    from firnline.database.connection import Database

    Database(path := tmp_path_factory.mktemp("new") / "firnline.gpkg").close()
    return path


@pytest.fixture(scope="session")
def copy_of_new_postgis(postgis):
    from firnline.database.connection import Database

    Database(postgis.database("new")).close()
    return lambda: postgis.database(f"test_{uuid.uuid4().hex}", template="new")


@pytest.fixture(params=["geopackage", "postgis"])
def database(request, home, monkeypatch):
    """An empty glacier database of each kind, which commands run by the test use too."""
    from firnline.database.connection import Database

    location = str(home / "firnline.gpkg")
    if request.param == "postgis":
        location = request.getfixturevalue("copy_of_new_postgis")()
        monkeypatch.setenv("FIRNLINE_DATABASE_URL", location)
    elif not Path(location).exists():
        home.mkdir(exist_ok=True)
        shutil.copy(request.getfixturevalue("new_geopackage"), location)
    with Database(location) as opened:
        yield opened


@pytest.fixture
def orchestrated(home, prefect_api, dask_address, monkeypatch):
    """Points flows at the Prefect API and Dask cluster that all tests share, so that a run takes a second."""
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    monkeypatch.setenv("FIRNLINE_DASK_ADDRESS", dask_address)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def firnline(home, capsys):
    """Runs a command in this process, and checks its exit code."""
    from firnline.cli import main

    def command(*arguments, code=0):
        capsys.readouterr()
        outcome = Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert outcome.code == code, outcome
        return outcome

    return command


@pytest.fixture(scope="session")
def small_archive(tmp_path_factory):
    """Two simulated glaciers in four scenes, with their truth. Read only."""
    from firnline.simulate.archive import write_archive

    return write_archive(
        tmp_path_factory.mktemp("archive"), glaciers=2, dates=4, pixel_m=30, damaged=False, cloud=0
    )

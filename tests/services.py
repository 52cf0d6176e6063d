"""Real services for the tests, started once and only if a test asks."""

import logging
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def missing(service):
    """Skips on a machine without the service, except where all are required."""
    (pytest.fail if os.environ.get("FIRNLINE_TEST_ALL_SERVICES") else pytest.skip)(
        f"{service} is not installed"
    )


class Postgis:
    """A throwaway PostgreSQL cluster."""

    def __init__(self, binaries, folder):
        self.binaries, self.folder, self.port = binaries, folder, free_port()
        self.user = "postgres" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
        if self.user:
            shutil.chown(folder, self.user)
        self._run("initdb", "--no-sync", "--auth=trust", "--username=firnline", "--encoding=UTF8", "data")
        self.start()

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -F"
        self._run("pg_ctl", "start", "--wait", "-D", "data", "-l", "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "-D", "data", "-m", "fast")

    def create_database(self, name):
        self._run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "firnline", name)
        return f"postgresql://firnline@127.0.0.1:{self.port}/{name}"

    def _run(self, program, *arguments):
        command = [self.binaries / program, *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True)


@pytest.fixture(scope="session")
def postgis():
    controls = sorted(Path("/usr/share/postgresql").glob("*/extension/postgis.control"))
    if not controls:
        missing("PostGIS")
    with tempfile.TemporaryDirectory() as folder:
        server = Postgis(Path("/usr/lib/postgresql") / controls[-1].parts[-3] / "bin", folder)
        yield server
        server.stop()


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    from firnline.flows.private_api import private_api

    if running := os.environ.get("FIRNLINE_TEST_PREFECT_API_URL"):  # saves its start-up between test runs
        yield running
        return
    with private_api(tmp_path_factory.mktemp("prefect")) as (url, wait):
        wait()
        yield url


@pytest.fixture(scope="session")
def dask_address(prefect_api):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        env={"PREFECT_API_URL": prefect_api},
    ) as cluster:
        yield cluster.scheduler_address

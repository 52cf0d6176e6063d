"""Real services for the tests, started once and only if a test asks."""

import logging
import os
import tempfile
import uuid
from pathlib import Path

import pytest

from infra.services import S3, MissingService, Postgis


def missing(service):
    """Skips on a machine without the service, except where all are required."""
    (pytest.fail if os.environ.get("FIRNLINE_TEST_ALL_SERVICES") else pytest.skip)(
        f"{service} is not installed"
    )


@pytest.fixture(scope="session")
def postgis():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are closed to the postgres user
        try:
            server = Postgis(Path(folder))
        except MissingService:
            missing("PostGIS")
        yield server
        server.stop()


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    try:
        server = S3(tmp_path_factory.mktemp("s3"))
    except MissingService:
        missing("SeaweedFS")
    yield server
    server.stop()


@pytest.fixture
def s3_bucket(s3, monkeypatch):
    """The URL of an empty bucket, with the environment set to reach it."""
    for name, value in s3.environment.items():
        monkeypatch.setenv(name, value)
    return s3.bucket(f"test-{uuid.uuid4().hex}")


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    from firnline.flows.runtime.private_api import private_api

    if running := os.environ.get("FIRNLINE_TEST_PREFECT_API_URL"):  # saves its start-up between test runs
        yield running
        return
    with private_api(tmp_path_factory.mktemp("prefect")) as (url, wait):
        wait()
        yield url


@pytest.fixture(scope="session")
def dask_address(prefect_api):
    import dask
    from distributed import LocalCluster

    from firnline.flows.runtime.environment import QUIET_DASK

    with (
        dask.config.set(QUIET_DASK),
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
            memory_limit=0,
            env={"PREFECT_API_URL": prefect_api},
        ) as cluster,
    ):
        yield cluster.scheduler_address

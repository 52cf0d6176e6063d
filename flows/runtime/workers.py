"""Dask workers on this machine, and what is done inside any worker beside its tasks."""

import asyncio
import gc
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import LocalCluster

from firnline.flows.runtime.environment import NO_TELEMETRY, QUIET_DASK, load, restoring
from firnline.flows.runtime.prefect_internals import drain_reports
from firnline.settings import Settings
from firnline.version import code_version

MAX_LOCAL_WORKERS = 4

started_early: ContextVar[LocalCluster | None] = ContextVar("started_early", default=None)


def most_workers(settings: Settings) -> int:
    return settings.workers or min(CPU_COUNT, MAX_LOCAL_WORKERS)


@contextmanager
def local_cluster(workers: int) -> Iterator[LocalCluster]:
    """On loopback alone. Its workers have imported the tasks by the time that they join."""
    config = {
        # Dask trims the heap for the sake of its memory limit, at the cost of a page fault for each array.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        **QUIET_DASK,
    }
    left_by_dask = [
        *dask.config.get("distributed.nanny.pre-spawn-environ"),
        "PYTHONHASHSEED",
        "__DASK_PARENT_PID",
    ]
    with dask.config.set(config), restoring(left_by_dask), _without_the_script():
        with _deaf_to_ctrl_c():
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,  # results are small, so nothing could be spilled; a limit would only stall
                silence_logs=logging.CRITICAL,
                preload=[__name__],
            )

        async def joined() -> None:
            await asyncio.shield(cluster)  # Dask cannot close after a start that Ctrl-C cancelled

        with cluster:
            cluster.scale(workers)
            cluster.sync(joined)
            yield cluster


@contextmanager
def head_start(settings: Settings) -> Iterator[None]:
    """Starts workers for the coming flow on the cores that its API leaves free."""
    with local_cluster(max(1, min(most_workers(settings), CPU_COUNT - 1))) as cluster:
        token = started_early.set(cluster)
        try:
            yield
        finally:
            started_early.reset(token)


@contextmanager
def _without_the_script() -> Iterator[None]:
    """A spawned process first runs its parent's script again, unless that seems to be `python -m`."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """New threads, and the workers they start, inherit this. Dask cannot close one that died starting."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    resource_tracker.ensure_running()  # which unblocks the signal in whichever thread first needs it
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def dask_setup(_: Any) -> None:
    """Dask calls this in each local worker as it starts."""
    gc.disable()
    load("firnline.flows.scenes")
    gc.freeze()  # or every full collection, and the exit, would search the imports
    gc.enable()


async def greet(api_url: str, dask_worker: Any) -> str:
    """Turns a standing worker's task reports to this Prefect API, and gives its version of Firnline."""
    os.environ.update(NO_TELEMETRY)
    if getattr(dask_worker, "firnline_api_url", None) != api_url and "prefect" in sys.modules:
        for closing in drain_reports(timeout_s=1):
            await closing
    dask_worker.firnline_api_url = api_url
    return code_version()

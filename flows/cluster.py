"""The Dask cluster behind every flow, and how tasks are spread over it."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, Self

from dask.system import CPU_COUNT
from distributed import KilledWorker
from prefect import Task
from prefect.context import FlowRunContext
from prefect_dask import DaskTaskRunner

from firnline.errors import InputError, ServiceError
from firnline.flows.crashes import mark_task_crashed
from firnline.flows.finished import Finished, Job
from firnline.settings import load_settings

MAX_LOCAL_WORKERS = 4
JOBS_A_THREAD = 4


class ClusterRunner(DaskTaskRunner):
    """Joins `FIRNLINE_DASK_ADDRESS`, or starts local workers, when the first task is submitted."""

    def __enter__(self) -> Self:
        settings = load_settings()
        self.address = settings.dask_address
        self.cluster_kwargs = {
            "n_workers": settings.workers or min(CPU_COUNT, MAX_LOCAL_WORKERS),
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            "memory_limit": 0,
            "silence_logs": logging.CRITICAL,
            "env": {name: os.environ.get(name, "1") for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")},
        }
        return super().__enter__()

    def duplicate(self) -> Self:
        return type(self)()


def fan_out(task: Callable[[Job], Any], jobs: Iterable[Job]) -> Iterator[Finished[Job]]:
    """Runs `task(job)` for each job and yields them as they finish. Few are in flight, however many come.

    A Prefect task shows on the dashboard. A plain function does not, and costs a fiftieth as much to start.
    """
    suspects = []
    for finished in _fly(task, jobs):
        if isinstance(finished.error, KilledWorker):
            suspects.append(finished.job)
        else:
            yield finished
    # Dask blames every job that was waiting on a worker when it died, so each gets another try alone.
    for job in suspects:
        (finished,) = _fly(task, [job])
        if isinstance(finished.error, KilledWorker):
            cause = "it kills its worker; the file may be corrupt, or too large for the worker's memory"
            finished = replace(finished, error=InputError(cause))
        yield finished


def _fly(task: Callable[[Job], Any], jobs: Iterable[Job]) -> Iterator[Finished[Job]]:
    ready: SimpleQueue[Any] = SimpleQueue()
    flying: dict[Any, tuple[Job, Any]] = {}
    client, limit = None, 0
    try:
        for job in jobs:
            client = client or _client()
            future: Any = task.submit(job) if isinstance(task, Task) else client.submit(task, job, pure=False)
            on_dask = getattr(future, "wrapped_future", future)
            flying[on_dask.key] = job, future
            on_dask.add_done_callback(ready.put)
            if len(flying) >= limit:  # asked again each time, since a cluster may grow
                limit = JOBS_A_THREAD * max(2, sum(client.nthreads().values()))
            while len(flying) >= limit:
                yield _land(*flying.pop(ready.get().key))
        while flying:
            yield _land(*flying.pop(ready.get().key))
    finally:
        if client is not None and flying and client.status == "running":
            client.cancel([getattr(future, "wrapped_future", future) for _, future in flying.values()])


def _land(job: Job, future: Any) -> Finished[Job]:
    task_run_id = str(future.task_run_id) if hasattr(future, "task_run_id") else None
    try:
        return Finished(job, task_run_id, future.result())
    except CancelledError as error:
        raise ServiceError(f"the Dask scheduler is gone ({error})") from error
    except Exception as error:
        if task_run_id and isinstance(error, KilledWorker):
            mark_task_crashed(task_run_id)
        return Finished(job, task_run_id, error=error)


def _client() -> Any:
    context: Any = FlowRunContext.get()
    try:
        return context.task_runner.client
    except (OSError, ValueError) as error:
        raise ServiceError(f"the Dask cluster cannot be used: {error}") from error

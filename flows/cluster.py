"""The Dask cluster behind every flow, and how tasks are spread over it."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, Generic, Self, TypeVar

from dask.system import CPU_COUNT
from prefect import Task
from prefect.context import FlowRunContext
from prefect_dask import DaskTaskRunner

from firnline.errors import ServiceError
from firnline.settings import load_settings

Job = TypeVar("Job")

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


@dataclass(frozen=True)
class Finished(Generic[Job]):
    job: Job
    task_run_id: str
    value: Any = None
    error: BaseException | None = None


def fan_out(task: Task[..., Any], jobs: Iterable[Job]) -> Iterator[Finished[Job]]:
    """Runs `task(job)` for each job and yields them as they finish. Few are in flight, however many come."""
    ready: SimpleQueue[Any] = SimpleQueue()
    flying: dict[Any, tuple[Job, Any]] = {}

    def land() -> Finished[Job]:
        job, future = flying.pop(ready.get().key)
        try:
            return Finished(job, str(future.task_run_id), future.result())
        except Exception as error:
            return Finished(job, str(future.task_run_id), error=error)

    limit = 0
    for job in jobs:
        limit = limit or JOBS_A_THREAD * _threads()
        future = task.submit(job)
        flying[future.wrapped_future.key] = job, future  # type: ignore[attr-defined]
        future.wrapped_future.add_done_callback(ready.put)  # type: ignore[attr-defined]
        while len(flying) >= limit:
            yield land()
    while flying:
        yield land()


def _threads() -> int:
    context: Any = FlowRunContext.get()
    try:
        return max(2, sum(context.task_runner.client.nthreads().values()))
    except OSError as error:
        raise ServiceError(f"the Dask scheduler does not answer: {error}") from error

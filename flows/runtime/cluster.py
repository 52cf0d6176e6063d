"""The Dask cluster behind every flow, and how tasks are spread over it."""

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from queue import SimpleQueue
from typing import Any, Self

from distributed import Client, KilledWorker
from prefect import Task
from prefect.context import FlowRunContext
from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner
from prefect_dask.client import PrefectDaskClient

from firnline.errors import InputError, ServiceError, UnavailableError
from firnline.flows.runtime import workers
from firnline.flows.runtime.crashes import mark_task_crashed
from firnline.flows.runtime.finished import Finished, Job
from firnline.flows.runtime.prefect_internals import settings_serialised_once, submit_task
from firnline.settings import current_settings
from firnline.version import code_version

logger = logging.getLogger(__name__)

JOBS_A_THREAD = 4
CONNECT_S = 10


class ClusterRunner(TaskRunner[Any]):
    """Joins `FIRNLINE_DASK_ADDRESS`, or starts local workers, once there is work for them.

    prefect-dask's own runner would prefer any client that a notebook happens to have open.
    """

    _joined: PrefectDaskClient | None = None

    def __enter__(self) -> Self:
        self._opened = ExitStack()
        self._settings = settings_serialised_once()
        return super().__enter__()

    def __exit__(self, *details: Any) -> None:
        self._opened.close()
        super().__exit__(*details)

    def duplicate(self) -> Self:
        return type(self)()

    def submit(
        self, task: Any, parameters: dict[str, Any], wait_for: Any = None, dependencies: Any = None
    ) -> Any:
        client = self._joined or self.client_for(1)
        with self._settings:
            return submit_task(client, task, parameters, wait_for=wait_for, dependencies=dependencies)

    def client_for(self, jobs: int) -> PrefectDaskClient:
        """A local cluster is first given a worker for each of the jobs, up to its limit."""
        settings = current_settings()
        wanted = min(jobs, workers.most_workers(settings))
        if self._joined is None and settings.dask_address:
            self._joined = self._opened.enter_context(connect(settings.dask_address))
            _greet(self._joined, settings.dask_address)
        elif self._joined is None:
            cluster = workers.started_early.get() or self._opened.enter_context(workers.local_cluster(wanted))
            self._joined = self._opened.enter_context(PrefectDaskClient(cluster, set_as_default=False))
        if (local := self._joined.cluster) is not None and len(local.worker_spec) < wanted:
            local.scale(wanted)
        return self._joined


def connect(address: str) -> PrefectDaskClient:
    try:
        return PrefectDaskClient(address, timeout=CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"FIRNLINE_DASK_ADDRESS: give tcp://host:port, not {address} ({error})") from error
    except OSError as error:
        raise ServiceError(f"the Dask scheduler at {address} does not answer") from error


def _greet(client: Client, address: str) -> None:
    try:
        versions = client.run(workers.greet, get_current_settings().api.url)
    except (ImportError, OSError) as error:
        raise ServiceError(f"the workers of {address} cannot run Firnline: {error}") from error
    if not versions:
        logger.warning("the Dask cluster at %s has no workers yet; waiting for one", address)
    # Results are stored under this process's version, and would never be seen as stale.
    for version in set(versions.values()) - {code_version()}:
        cause = f"workers of {address} run Firnline {version}, but this is {code_version()}; restart them"
        if version.partition("+")[0] != code_version().partition("+")[0]:
            raise ServiceError(cause)
        logger.warning("%s", cause)


def fan_out(task: Callable[[Job], Any], jobs: Iterable[Job]) -> Iterator[Finished[Job]]:
    """Runs `task(job)` for each job and yields them as they finish. Few are in flight, however many come.

    A Prefect task shows on the dashboard. A plain function does not, and costs a fiftieth as much to start.
    """
    suspects = []
    for finished in _submit_all(task, jobs):
        if isinstance(finished.error, KilledWorker):
            suspects.append(finished.job)
        else:
            yield finished
    # Dask blames every job that was waiting on a worker when it died, so each gets another try alone.
    for job in suspects:
        (finished,) = _submit_all(task, [job])
        if isinstance(finished.error, KilledWorker):
            cause = "it kills its worker; the file may be corrupt, or too large for the worker's memory"
            finished = replace(finished, error=UnavailableError(cause))
        yield finished


def _submit_all(task: Callable[[Job], Any], jobs: Iterable[Job]) -> Iterator[Finished[Job]]:
    ready: SimpleQueue[Any] = SimpleQueue()
    running: dict[Any, tuple[Job, Any]] = {}
    jobs, limit = iter(jobs), 0
    if not (first := list(islice(jobs, workers.most_workers(current_settings())))):
        return
    context: Any = FlowRunContext.get()
    client = context.task_runner.client_for(len(first))
    try:
        for job in chain(first, jobs):
            future: Any = task.submit(job) if isinstance(task, Task) else client.submit(task, job, pure=False)
            on_dask = getattr(future, "wrapped_future", future)
            running[on_dask.key] = job, future
            on_dask.add_done_callback(ready.put)
            if len(running) >= limit:  # asked again each time, since a cluster may grow
                limit = JOBS_A_THREAD * max(2, sum(client.nthreads().values()))
            while len(running) >= limit:
                yield _outcome(*running.pop(ready.get().key))
        while running:
            yield _outcome(*running.pop(ready.get().key))
    finally:
        if running and client.status == "running":
            client.cancel([getattr(future, "wrapped_future", future) for _, future in running.values()])


def _outcome(job: Job, future: Any) -> Finished[Job]:
    task_run_id = str(future.task_run_id) if hasattr(future, "task_run_id") else None
    try:
        return Finished(job, task_run_id, future.result())
    except CancelledError as error:
        raise ServiceError("the Dask scheduler is gone; finished scenes are stored, so run again") from error
    except Exception as error:
        if task_run_id and isinstance(error, KilledWorker):
            mark_task_crashed(task_run_id)
        return Finished(job, task_run_id, error=error)

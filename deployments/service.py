"""The long-running side: announcing arrivals, and serving the deployments."""

import logging
import threading
from collections.abc import Callable

from httpx import HTTPError
from prefect import get_client, serve
from prefect.deployments.runner import RunnerDeployment
from prefect.events import Event
from prefect.exceptions import ObjectNotFound

from firnline.database.connection import Database
from firnline.deployments.definitions import ARRIVAL_EVENT, ARRIVALS
from firnline.deployments.watcher import Watcher
from firnline.errors import FirnlineError, InputError, ServiceError
from firnline.flows.crashes import reap
from firnline.flows.request import Request
from firnline.flows.scenes import process_scenes
from firnline.storage import redact

logger = logging.getLogger(__name__)


def announce(request: Request) -> None:
    """Emits the event that starts a run, and raises unless the server has taken it."""
    event = Event.model_validate(
        {
            "event": ARRIVAL_EVENT,
            "resource": {"prefect.resource.id": "firnline.watcher", "prefect.resource.name": request.title},
            "payload": {"request": request.model_dump(mode="json", exclude_defaults=True)},
        }
    )
    try:
        with get_client(sync_client=True) as client:
            client.request("POST", "/events", json=[event.model_dump(mode="json")]).raise_for_status()
    except HTTPError as error:
        raise ServiceError(f"the Prefect server did not take the event: {redact(str(error))}") from error
    print(f"Arrived: {request.title}", flush=True)


def require_deployment() -> None:
    try:
        with get_client(sync_client=True) as client:
            client.read_deployment_by_name(f"{process_scenes.name}/{ARRIVALS}")
    except ObjectNotFound:
        raise InputError(
            "the Prefect server has no Firnline deployments; `firnline serve` makes them"
        ) from None


def keep_watch(
    database: Database,
    watcher: Watcher,
    handle: Callable[[Request], None],
    interval_s: float,
    stop: threading.Event,
) -> None:
    """Handles arrivals and closes dead runs until told to stop. A service that is away is waited out."""
    while True:
        try:
            watcher.poll(handle)
            reap(database)
        except Exception as error:
            logger.warning("%s", redact(str(error) if isinstance(error, FirnlineError) else repr(error)))
        if stop.wait(min(interval_s, max(1, watcher.settle_s)) if watcher.waiting else interval_s):
            return


def serve_here(served: list[RunnerDeployment], watch: Callable[[threading.Event], None]) -> None:
    """Runs the deployments in child processes of this one, with `watch` beside them, until interrupted."""
    stop = threading.Event()
    threading.Thread(target=watch, args=(stop,), daemon=True).start()
    try:
        serve(*served, print_starting_message=False, pause_on_shutdown=False, query_seconds=2)
    finally:
        stop.set()

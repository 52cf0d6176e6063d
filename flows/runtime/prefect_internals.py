"""Every use of a part of Prefect that it does not promise to keep. Check each before raising its version."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


async def create_tables() -> None:
    from prefect.server.database import provide_database_interface

    await provide_database_interface().create_db()


def server_app(whole: bool) -> Any:
    """The API as an ASGI app; if `whole`, with its dashboard, schedules and triggers."""
    from prefect.server.api.server import create_app

    return create_app(ephemeral=not whole)


def drain_reports(timeout_s: float) -> list[Any]:
    """Sends the queued logs and events, and closes their connections. In an event loop, await each item.

    Prefect keeps one such connection in each process, to the first API that it met.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    return [service.drain_all(timeout=timeout_s) for service in (APILogWorker, EventsWorker)]


def settings_serialised_once() -> AbstractContextManager[Any]:
    """Prefect serialises its settings anew for each task, which takes longer than all else that it does."""
    from prefect.context import SettingsContext

    own: Any = SettingsContext.get()
    serialised = cache(own.serialize)

    class Once(SettingsContext):
        def serialize(self, include_secrets: bool = True) -> dict[str, Any]:
            return serialised(include_secrets)

    return Once.model_construct(profile=own.profile, settings=own.settings)


def submit_task(client: Any, task: Any, parameters: dict[str, Any], **links: Any) -> Any:
    """A task on a `PrefectDaskClient`, as a Prefect future."""
    from prefect_dask.task_runners import PrefectDaskFuture

    # Or Dask would hash the task with all of Prefect's settings.
    future = client.submit(task, parameters=parameters, return_type="state", pure=False, **links)
    return PrefectDaskFuture(wrapped_future=future, task_run_id=future.task_run_id)

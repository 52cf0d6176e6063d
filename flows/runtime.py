"""Runs a flow from a command or a script, against the user's Prefect server or a private one."""

import os
import pkgutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from firnline.errors import ServiceError
from firnline.flows.private_api import private_api, short_trust_list
from firnline.settings import Settings
from firnline.storage import redact


def run_flow(name: str, settings: Settings, /, **arguments: Any) -> Any:
    """Calls the flow named "module:function". It is imported here, once Prefect's environment is set."""
    with orchestration(settings, preload=name):
        return pkgutil.resolve_name(name)(**arguments)


@contextmanager
def orchestration(settings: Settings, preload: str, dashboard_port: int | None = None) -> Iterator[str]:
    """Gives the URL of a Prefect API that answers. `preload` is imported while a private one starts."""
    with ExitStack() as stack:
        environment = settings.environment() | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
        url, wait = os.environ.get("PREFECT_API_URL"), None
        if not url:
            home = settings.home.resolve() / "prefect"
            url, wait = stack.enter_context(private_api(home, dashboard_port))
            environment |= {"PREFECT_HOME": str(home), "PREFECT_API_URL": url}
            environment["PREFECT_API_SSL_CERT_FILE"] = str(short_trust_list(home))
        stack.enter_context(_environment(environment))
        pkgutil.resolve_name(preload)
        if wait is not None:
            wait()
        stack.enter_context(_prefect(url))
        yield url


def prefect_fault() -> str | None:
    """Why the configured Prefect API does not answer, or None if it does."""
    from prefect import get_client

    with get_client(sync_client=True, httpx_settings={"timeout": 10}) as client:
        error = client.api_healthcheck()
    return redact(str(error) or type(error).__name__) if error else None


@contextmanager
def _prefect(url: str) -> Iterator[None]:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: url}):  # for a process that had imported Prefect already
        if fault := prefect_fault():
            raise ServiceError(f"the Prefect server at {redact(url)} does not answer: {fault}")
        try:
            yield
        finally:  # left to the exit handlers, these would wait for an API that is gone
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value

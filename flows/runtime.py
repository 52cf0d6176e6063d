"""Runs a flow from a command or a script, against the user's Prefect server or a private one."""

import os
import pkgutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from firnline.flows.private_api import private_api, short_trust_list
from firnline.settings import Settings


def run_flow(name: str, settings: Settings, /, **arguments: Any) -> Any:
    """Calls the flow named "module:function". It is imported here, once Prefect's environment is set."""
    with ExitStack() as stack:
        environment = settings.environment() | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
        url, wait = os.environ.get("PREFECT_API_URL"), None
        if not url:
            home = settings.home.resolve() / "prefect"
            url, wait = stack.enter_context(private_api(home))
            environment |= {"PREFECT_HOME": str(home), "PREFECT_API_URL": url}
            environment["PREFECT_API_SSL_CERT_FILE"] = str(short_trust_list(home))
        stack.enter_context(_environment(environment))
        flow = pkgutil.resolve_name(name)
        if wait is not None:
            wait()
        stack.enter_context(_prefect(url))
        return flow(**arguments)


@contextmanager
def _prefect(url: str) -> Iterator[None]:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: url}):  # for a process that had imported Prefect already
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

"""Runs a flow from a command or a script, against the user's Prefect server or a private one."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import Any, TypeVar

from firnline.errors import InputError, ServiceError
from firnline.flows.runtime.environment import NO_TELEMETRY, load, no_proxy_for_loopback, variables
from firnline.flows.runtime.prefect_internals import drain_reports
from firnline.flows.runtime.private_api import STATE_FILE, private_api, short_trust_list
from firnline.progress import spinner
from firnline.settings import Settings, passing
from firnline.storage import redact

T = TypeVar("T")

NO_API = "has no API there; PREFECT_API_URL usually ends in /api"

# Prefect keeps one connection for logs and events in each process, so the runs of its threads take turns.
_turn = threading.Lock()
_api_url: ContextVar[str | None] = ContextVar("api_url", default=None)


def run_flow(name: str, settings: Settings, /, *, needs_workers: bool = False, **arguments: Any) -> Any:
    """Calls the flow named "module:function", and gives what it returns, even in a state of failure.

    The flow is imported here, once Prefect's environment is set.
    """
    with orchestration(settings, preload=name, needs_workers=needs_workers):
        state = load(name)(**arguments, return_state=True)
        outcome = _outside_the_loop(lambda: state.result(raise_on_failure=False))
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome


def has_server() -> bool:
    """Whether a flow would report to an API that runs already."""
    return bool(_api_url.get() or os.environ.get("PREFECT_API_URL"))


@contextmanager
def orchestration(
    settings: Settings, preload: str, dashboard_port: int | None = None, needs_workers: bool = False
) -> Iterator[str]:
    """Gives the URL of a Prefect API that answers. `preload` is imported while a private one starts."""
    if url := _api_url.get():  # a watcher's runs share its API
        with passing(settings):
            yield url
        return
    home = settings.home.resolve() / "prefect"
    with _turn, passing(settings), ExitStack() as stack:
        starting = stack.enter_context(ExitStack())
        starting.enter_context(spinner("Starting Prefect"))
        environment = NO_TELEMETRY | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
        url, wait, first_use = os.environ.get("PREFECT_API_URL"), None, not (home / STATE_FILE).exists()
        client: dict[str, Any] = {}
        if not url:
            url, wait = stack.enter_context(private_api(home, dashboard_port))
            environment |= {"PREFECT_HOME": str(home)} | no_proxy_for_loopback()
            client = _private_client(home, settings)
        stack.enter_context(variables(environment))
        load(preload)
        if wait is not None:
            # Making its tables keeps the API busy for as long as a worker takes to start.
            if needs_workers and first_use and not settings.dask_address:
                from firnline.flows.runtime.workers import head_start

                stack.enter_context(head_start(settings))
            wait()
        stack.enter_context(prefect_at(url, client))
        stack.callback(_api_url.reset, _api_url.set(url))
        starting.close()
        yield url


@contextmanager
def prefect_at(url: str, client_settings: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Checks that the API answers and takes our password, and explains it if it later does not."""
    from httpx import HTTPError
    from prefect import get_client
    from prefect.settings import temporary_settings

    if not url.startswith(("http://", "https://")):
        raise InputError(f"PREFECT_API_URL: give http://host:4200/api, not {url.rpartition('@')[2]}")
    updates: Any = {"api.url": url, **(client_settings or {})}  # Prefect may have been imported long ago
    with temporary_settings(updates):
        try:
            with get_client(sync_client=True, httpx_settings={"timeout": 10}) as client:
                answer = client.hello()  # the health check passes without a password
            if "json" not in answer.headers.get("content-type", ""):
                raise ServiceError(f"the Prefect server at {redact(url)} {NO_API}")
            yield
        except HTTPError as error:
            raise ServiceError(f"the Prefect server at {redact(url)} {_fault(error)}") from error
        finally:  # left to the exit handlers, these would wait for an API that is gone
            _outside_the_loop(lambda: drain_reports(timeout_s=10))


def _fault(error: Exception) -> str:
    match getattr(getattr(error, "response", None), "status_code", None):
        case None:
            return f"does not answer ({redact(str(error)) or type(error).__name__})"
        case 401 | 403:
            return "refuses us; set PREFECT_API_AUTH_STRING to its user:password"
        case 404:
            return NO_API
        case status:
            return f"answers with the error {status}"


def _private_client(home: Path, settings: Settings) -> dict[str, Any]:
    if not settings.dask_address:
        return {"api.ssl_cert_file": str(short_trust_list(home))}
    # A standing worker outlives this API, and on another machine must do its work without reaching it.
    return {"logging.to_api.batch_interval": 0.05, "client.server_version_check_enabled": False}


def _outside_the_loop(function: Callable[[], T]) -> T:
    """Where an event loop runs, as in Jupyter, some of Prefect's functions give a coroutine instead."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(copy_context().run, function).result()

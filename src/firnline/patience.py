"""How long Firnline waits: for a service that is away, and for a file that never answers."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

from tenacity import before_sleep_log, retry, retry_if_exception_type, stop_after_delay, wait_exponential

from firnline.errors import FirnlineError, InputError, ServiceError

T = TypeVar("T")

OUTAGE_S = 300

patiently = retry(
    retry=retry_if_exception_type(ServiceError),
    wait=wait_exponential(multiplier=0.5, max=20),
    stop=stop_after_delay(OUTAGE_S),
    before_sleep=before_sleep_log(logging.getLogger(__name__), logging.WARNING),
    reraise=True,
)
"""Calls a function again, with back-off, while a service is away. It must be safe to repeat."""


def within(seconds: float, name: str, work: Callable[[], T]) -> T:
    """The result of `work`, or an `InputError` once the time is up.

    A read that hangs inside GDAL cannot be interrupted, so its thread is abandoned and the worker goes on.
    """
    outcome: Future[T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except FirnlineError as error:
            outcome.set_exception(type(error)(str(error)))  # without GDAL's causes, which Dask cannot send
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(attempt,), daemon=True)
    thread.start()
    thread.join(seconds)
    if not outcome.done():
        raise InputError(f"{name}: still not done after {seconds:g} s (FIRNLINE_SCENE_TIMEOUT_S)")
    return outcome.result()

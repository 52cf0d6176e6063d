"""Loops compiled by Numba, which is imported only when one is first called, since that is slow."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def compiled(loop: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """For a loop that Python calls. One that another compiled loop calls needs `numba.njit` itself."""

    @cache
    def machine_code() -> Callable[Arguments, Answer]:
        import numba

        return numba.njit(cache=True, nogil=True, error_model="numpy")(loop)

    @wraps(loop)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Answer:
        return machine_code()(*arguments, **named)

    return call

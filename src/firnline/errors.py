"""Errors that a user can act on. The command line prints them without a traceback."""


class FirnlineError(Exception):
    """Base of every error that Firnline raises on purpose."""


class InputError(FirnlineError, ValueError):
    """A file, option or value is wrong. The message names it and the cause; retrying will not help."""


class ServiceError(FirnlineError):
    """A database, store or server did not answer. The same call may work later."""


class NoResult(FirnlineError):
    """The input is sound but holds no answer (cloud, no data, not calibrated). Stored as the reason."""

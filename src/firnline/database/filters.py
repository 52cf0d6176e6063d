"""Conditions that several queries share."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, bindparam, func, or_

# A statement may have 65,535 parameters in PostgreSQL, and 32,766 in most builds of SQLite.
MOST_PARAMETERS = 10_000


def among(column: Any, values: Collection[Any]) -> ColumnElement[bool]:
    """`IN`, for any number of values. SQLAlchemy quotes those of a long list into the statement."""
    listed = list(values)
    return column.in_(bindparam(None, listed, expanding=True, literal_execute=len(listed) > MOST_PARAMETERS))


def from_platforms(column: Any, platforms: Collection[str]) -> ColumnElement[bool]:
    """A platform matches by its beginning: "landsat" takes in "landsat-8"."""
    return or_(*(func.lower(column).startswith(name.lower(), autoescape=True) for name in platforms))

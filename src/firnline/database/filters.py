"""Conditions that several queries share."""

from collections.abc import Collection
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Select, bindparam, func, or_, select
from sqlalchemy.orm import Session

# A statement may have 65,535 parameters in PostgreSQL, and 32,766 in most builds of SQLite.
MOST_PARAMETERS = 10_000


def among(column: Any, values: Collection[Any]) -> ColumnElement[bool]:
    """`IN`, for any number of values. SQLAlchemy quotes those of a long list into the statement."""
    listed = list(values)
    return column.in_(bindparam(None, listed, expanding=True, literal_execute=len(listed) > MOST_PARAMETERS))


def from_platforms(column: Any, platforms: Collection[str]) -> ColumnElement[bool]:
    """A platform matches by its beginning: "landsat" takes in "landsat-8"."""
    return or_(*(func.lower(column).startswith(name.lower(), autoescape=True) for name in platforms))


def id_where(session: Session, table: Any, **values: Any) -> int | None:
    """Of a row that is stored or flushed. Building a query costs more than running it, so it is kept."""
    return session.connection().scalar(_id_query(table, *values), values)


@cache
def _id_query(table: Any, *names: str) -> Select[Any]:
    columns = table.__table__.c
    return select(columns.id).where(*(columns[name] == bindparam(name) for name in names))

"""The areas over which a method runs on every new scene."""

from typing import Any

from shapely.geometry.base import BaseGeometry
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from firnline.database.models import AreaRow
from firnline.errors import InputError


def current_areas(session: Session) -> list[AreaRow]:
    return list(
        session.scalars(select(AreaRow).where(AreaRow.current).order_by(AreaRow.name, AreaRow.method))
    )


def enable_area(
    session: Session, name: str, method: str, area: BaseGeometry, settings: dict[str, Any]
) -> None:
    """Takes the place of the same method on an area of the same name."""
    session.execute(update(AreaRow).filter_by(name=name, method=method, current=True).values(current=False))
    session.add(AreaRow(name=name, method=method, settings=settings, geom=area))


def disable_area(session: Session, name: str, method: str | None = None) -> list[str]:
    """Returns the methods that were switched off. Their results stay."""
    rows = [row for row in current_areas(session) if row.name == name and method in (None, row.method)]
    if not rows:
        raise InputError(f"{name}: not switched on for {method or 'any method'}; see `firnline areas list`")
    for row in rows:
        row.current = False
    return [row.method for row in rows]

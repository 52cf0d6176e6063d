"""Spans of time as users give them. Both ends count: 1992/1996 is five whole years."""

import re
from datetime import UTC, date, datetime, timedelta

from firnline.errors import InputError
from firnline.exchange.dates import parse_date
from firnline.methods.change.sectors import Period

When = str | int | date | None
"""A year, a day or a time."""


def time_range(start: When, end: When) -> tuple[datetime | None, datetime | None]:
    """The first instant of `start`, and the first one after `end`."""
    first = _span("start", start)[0] if start else None
    after = _span("end", end)[1] if end else None
    if first and after and first >= after:
        raise InputError(f"the start, {start}, is after the end, {end}")
    return first, after


def parse_period(text: str) -> Period:
    """
    >>> parse_period("1992/1996").end.year, parse_period("2001").end.year
    (1997, 2002)
    """
    ends = [end.strip() for end in re.sub(r"^(\d{4})[-–](\d{4})$", r"\1/\2", text.strip()).split("/")]
    first, after = time_range(ends[0], ends[-1]) if len(ends) <= 2 else (None, None)
    if first is None or after is None:
        raise InputError(f"{text!r} is not a period; write it as 1992/1996 or 1992-07-01/1996-06-30")
    return Period("/".join(ends), first, after)


def _span(name: str, when: When) -> tuple[datetime, datetime]:
    text = str(when).strip()
    try:
        if re.fullmatch(r"(1[89]|2[01])\d\d", text):
            return datetime(int(text), 1, 1, tzinfo=UTC), datetime(int(text) + 1, 1, 1, tzinfo=UTC)
        first = parse_date(text)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    return first, first + (timedelta(milliseconds=1) if ":" in text else timedelta(days=1))

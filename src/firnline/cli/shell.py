"""What the commands share: their options, and how they print."""

import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from firnline.errors import InputError

if TYPE_CHECKING:
    from firnline.database.connection import Database

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone.")]
Crs = Annotated[str | None, typer.Option(help="The CRS of a file that has none, such as EPSG:3031.")]
Layer = Annotated[str | None, typer.Option(help="The layer to read, if the file has several.")]
Glaciers = Annotated[list[str] | None, typer.Option("--glacier", help="Only this glacier. May be repeated.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="Only scenes from this day or year on.")]
End = Annotated[
    str | None, typer.Option(metavar="DATE", help="Only scenes up to and including this day or year.")
]
Platforms = Annotated[
    list[str] | None, typer.Option("--platform", help="Only platforms that start with this. May be repeated.")
]
Method = Annotated[
    Literal["learned", "texture"] | None,
    typer.Option(help="How to find fronts, whatever firnline.toml says. The default is learned."),
]


def new_app(purpose: str | None = None) -> typer.Typer:
    """With a purpose, a group of commands; without, a single command."""
    app = typer.Typer(
        help=purpose,
        add_completion=False,
        no_args_is_help=purpose is not None,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    )
    if purpose is not None:
        app.callback()(lambda: None)  # or a group with one command would become that command
    return app


def open_database(create: bool = False) -> "Database":
    """The configured database. Only commands that add to it make an embedded one that is not there."""
    from pathlib import Path

    from firnline.database.connection import Database
    from firnline.settings import load_settings

    location = load_settings().database
    if not create and "://" not in location and not Path(location).exists():
        raise InputError(
            f"no database at {location}; start with `firnline glaciers add`, or set FIRNLINE_HOME"
        )
    return Database(location)


def date_option(name: str, text: str | None) -> datetime | None:
    from firnline.exchange.dates import parse_date

    try:
        return parse_date(text) if text else None
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def period(start: str | None, end: str | None) -> tuple[datetime | None, datetime | None]:
    """The times that `--start` and `--end` stand for. The second is exclusive, so the last day counts."""
    from firnline.exchange.periods import time_range

    return time_range(start, end)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=str, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers are set to the right. None prints as a dash."""
    cells = [list(headings)]
    cells += [["–" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    for column in range(len(headings)):
        width = max(len(row[column]) for row in cells)
        numeric = all(not any(letter.isalpha() for letter in row[column]) for row in cells[1:])
        for row in cells:
            row[column] = row[column].rjust(width) if numeric else row[column].ljust(width)
    print("\n".join("  ".join(row).rstrip() for row in cells))


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"

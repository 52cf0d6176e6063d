"""`firnline export`."""

import logging
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from firnline.cli import shell
from firnline.errors import InputError

app = shell.new_app()

Statuses = Annotated[
    list[str] | None,
    typer.Option(
        "--status",
        help="Only results that are accepted, corrected, review, rejected or all. May be repeated.",
    ),
]


@app.command()
def export(
    what: Annotated[
        Literal["fronts", "limits", "cover", "changes", "glims", "features", "balance"],
        typer.Argument(help="Which results."),
    ],
    out: Annotated[Path, typer.Argument(help="Ends in .gpkg, .geojson, .shp, .parquet, .csv or .nc.")],
    glaciers: shell.Glaciers = None,
    start: shell.Start = None,
    end: shell.End = None,
    platforms: shell.Platforms = None,
    statuses: Statuses = None,
    unseen: Annotated[
        bool, typer.Option("--unseen", help="For limits: also lines that were hidden or off the glacier.")
    ] = False,
    analyst: Annotated[str | None, typer.Option(help='For glims: "Surname, Given names".')] = None,
) -> None:
    """Write the current results to a file.

    Fronts, limits and cover come with every status. Changes, glims and balance rest on accepted and
    corrected results alone, unless --status names others.
    """
    from firnline.api import Project
    from firnline.exchange.export import check_target, write_frame
    from firnline.exchange.glims import SUFFIXES

    check_target(out, SUFFIXES if what == "glims" else ())
    given: dict[str, Any] = {"status": statuses, "unseen": unseen, "analyst": analyst}
    given = {name: value for name, value in given.items() if value}
    for name, fits in (
        ("status", what != "features"),
        ("unseen", what == "limits"),
        ("analyst", what == "glims"),
    ):
        if name in given and not fits:
            raise InputError(f"--{name} does not apply to {what}")
    frame = getattr(Project(), what)(glacier=glaciers, start=start, end=end, platform=platforms, **given)
    written = write_frame(frame, out, what)
    if what == "glims" and not analyst:
        logging.getLogger(__name__).warning('GLIMS needs a name: give --analyst "Surname, Given names"')
    print(f"{', '.join(map(str, written))}: {shell.plural(len(frame), 'row')}")

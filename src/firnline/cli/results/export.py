"""`firnline export`."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from firnline.cli import options, shell
from firnline.errors import InputError

app = shell.new_app()


@shell.command(app)
def export(
    what: Annotated[
        Literal["fronts", "limits", "cover", "changes", "glims", "features", "balance", "melt"],
        typer.Argument(help="Which results."),
    ],
    out: Annotated[Path, typer.Argument(help="Ends in .gpkg, .geojson, .shp, .parquet, .csv or .nc.")],
    filters: options.Filters,
    with_known: options.WithKnown = False,
    unseen: Annotated[
        bool, typer.Option("--unseen", help="For limits: also lines that were hidden or off the glacier.")
    ] = False,
    analyst: Annotated[str | None, typer.Option(help='For glims: "Surname, Given names".')] = None,
) -> None:
    """Write the current results to a file.

    Fronts, limits and cover come with every status. Changes, glims, balance and melt rest on accepted
    and corrected results alone, unless --status names others.
    """
    from firnline.api.project import Project
    from firnline.exchange.output.export import write_frame
    from firnline.exchange.output.glims import SUFFIXES

    shell.check_file(out, SUFFIXES if what == "glims" else ())
    asked = asdict(filters) | {"with_known": with_known, "unseen": unseen, "analyst": analyst}
    given = {name: value for name, value in asked.items() if value}
    fitting = {"status": what != "features", "unseen": what == "limits", "analyst": what == "glims"}
    fitting["with_known"] = what in ("fronts", "changes")
    if unfit := [name for name in given if not fitting.get(name, True)]:
        raise InputError(f"--{unfit[0].replace('_', '-')} does not apply to {what}")
    frame = getattr(Project(), what)(**given)
    shell.print_written(write_frame(frame, out, what), len(frame))
    if what == "melt" and frame.empty:
        logging.getLogger(__name__).warning("melt seasons need a DEM, and three radar scenes in a year")
    if what == "glims" and not analyst:
        logging.getLogger(__name__).warning('GLIMS needs a name: give --analyst "Surname, Given names"')

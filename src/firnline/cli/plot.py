"""`firnline plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from firnline.cli import changes, shell
from firnline.cli.export import Statuses
from firnline.methods.change.options import ChangeFigure

app = shell.new_app()


@app.command()
def plot(
    figure: Annotated[ChangeFigure, typer.Argument(help="Which figure.")],
    out: Annotated[Path, typer.Argument(help="Ends in .png, .svg or .pdf.")],
    glaciers: shell.Glaciers = None,
    start: shell.Start = None,
    end: shell.End = None,
    platforms: shell.Platforms = None,
    statuses: Statuses = None,
    measure: changes.MeasureOption = "centerline",
    width_m: changes.Width = None,
    lines: changes.Lines = None,
    threshold_m: changes.Threshold = None,
    sectors: changes.Sectors = None,
    periods: changes.Periods = None,
    temperature: changes.Temperature = None,
    crs: shell.Crs = None,
    layer: shell.Layer = None,
) -> None:
    """Draw a figure for a paper.

    \b
    series       each glacier's front change, with its rate and calving events
    fronts       each glacier's fronts on a map, coloured by date
    glaciers     a map of all glaciers, coloured by rate
    sectors      mean rates of front change by sector and period
    limits       line elevations: of each glacier, or with --sectors or --period their means
    temperature  line elevations against the station's temperature

    Results in review or rejected are left out, unless --status names them.
    """
    from firnline.api import Project
    from firnline.exchange.export import check_target, replacing
    from firnline.figures.paper import SUFFIXES, save

    check_target(out, SUFFIXES)
    arguments: dict[str, Any] = {"glacier": glaciers, "start": start, "end": end, "platform": platforms}
    arguments |= {"status": statuses, "measure": measure, "width_m": width_m, "lines": lines}
    arguments |= {"threshold_m": threshold_m, "sectors": sectors, "crs": crs, "layer": layer}
    drawn = Project().plot(figure, period=periods, temperature=temperature, **arguments)
    with replacing(out) as draft:
        save(drawn, draft)
    print(out)

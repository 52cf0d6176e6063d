"""`firnline run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firnline.cli import plain, shell, sourcing
from firnline.errors import InputError

if TYPE_CHECKING:
    from firnline.flows.request import Request

app = shell.new_app()


@app.command()
def run(
    sources: Annotated[
        list[str],
        typer.Argument(help="Products, folders, scene lists (CSV), STAC addresses, s3:// prefixes."),
    ],
    method: shell.Method = None,
    glaciers: shell.Glaciers = None,
    start: shell.Start = None,
    end: shell.End = None,
    platforms: sourcing.Platforms = None,
    collections: sourcing.Collections = None,
    max_cloud: sourcing.MaxCloud = None,
    kind: plain.Kind = None,
    units: plain.Units = None,
    acquired: plain.Acquired = None,
    bands: plain.Bands = None,
    scale: plain.Scale = None,
    crs: shell.Crs = None,
    as_json: shell.AsJson = False,
) -> None:
    """Find fronts, zone lines and snow cover in scenes. What was done before is not done again."""
    if acquired and (len(sources) > 1 or Path(sources[0]).is_dir()):
        raise InputError(
            "--acquired dates one file; for several, put the date in their names or a scene list"
        )
    when = shell.date_option("--acquired", acquired)
    told = sourcing.declared(kind, units, bands, scale, crs, platforms) | (
        {"acquired": when.isoformat()} if when else {}
    )
    request = sourcing.make_request(
        sources, glaciers, start, end, platforms, method, collections, max_cloud, told
    )
    process(request, as_json)


def process(request: "Request", as_json: bool) -> None:
    """Runs the main flow, prints its summary, and exits with 1 if any scene failed."""
    from firnline.flows.launch import process as launch
    from firnline.settings import load_settings

    shell.open_database().close()
    summary = launch(request, load_settings())
    if as_json:
        shell.print_json(summary.model_dump())
    else:
        print("\n".join(map(shell.printable, summary.lines())))
    raise typer.Exit(1 if summary.failed else 0)

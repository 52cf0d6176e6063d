"""`firnline run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from firnline.cli import shell
from firnline.errors import InputError

if TYPE_CHECKING:
    from firnline.flows.request import Request

app = shell.new_app()

_PLAIN = "For plain GeoTIFFs: "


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
    platforms: Annotated[
        list[str] | None,
        typer.Option(
            "--platform", help="Only this platform. Given once, it also names that of plain GeoTIFFs."
        ),
    ] = None,
    collections: Annotated[
        list[str] | None, typer.Option("--collection", help="STAC collection to search.")
    ] = None,
    max_cloud: Annotated[
        float | None, typer.Option(min=0, max=100, help="STAC cloud cover, in percent.")
    ] = None,
    kind: Annotated[Literal["sar", "optical"] | None, typer.Option(help=_PLAIN + "radar or optical.")] = None,
    units: Annotated[
        Literal["dn", "db", "power", "amplitude", "reflectance"] | None,
        typer.Option(help=_PLAIN + "what the values are; dn is uncalibrated."),
    ] = None,
    acquired: Annotated[
        str | None,
        typer.Option(metavar="DATE", help=_PLAIN + "when one was taken, if its name does not say."),
    ] = None,
    bands: Annotated[
        str | None, typer.Option(help=_PLAIN + "band names in order, such as red,nir,swir16.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option(help=_PLAIN + "the factor from stored values to units.")
    ] = None,
    crs: shell.Crs = None,
    as_json: shell.AsJson = False,
) -> None:
    """Find fronts, zone lines and snow cover in scenes. What was done before is not done again."""
    from firnline.flows.request import Request
    from firnline.storage import absolute, is_remote

    for source in sources:
        if not is_remote(source) and not Path(absolute(source)).exists():
            raise InputError(f"{source}: no such file or folder")
    if acquired and (len(sources) > 1 or Path(sources[0]).is_dir()):
        raise InputError(
            "--acquired dates one file; for several, put the date in their names or a scene list"
        )
    when = shell.date_option("--acquired", acquired)
    declared: dict[str, Any] = {"kind": kind, "units": units, "scale": scale, "crs": crs}
    declared["acquired"] = when and when.isoformat()
    declared["bands"] = bands and bands.lower().replace(",", " ").split()
    declared["platform"] = platforms[0] if platforms and len(platforms) == 1 else None
    first, last = shell.period(start, end)
    request = Request(
        sources=[absolute(source) for source in sources],
        glaciers=glaciers or [],
        start=first,
        end=last,
        platforms=platforms or [],
        method=method,
        collections=collections or [],
        max_cloud=max_cloud,
        declared={name: value for name, value in declared.items() if value},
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

"""`firnline changes`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from firnline.cli import shell
from firnline.cli.export import Statuses
from firnline.methods.change.options import ChangeTable, Measure

if TYPE_CHECKING:
    import pandas as pd

app = shell.new_app()

MeasureOption = Annotated[
    Measure, typer.Option(help="On the centerline, on parallel lines, or in a curvilinear box.")
]
Width = Annotated[
    float | None, typer.Option(help="Of the box or the lines. By default 80% of the glacier's.")
]
Lines = Annotated[int | None, typer.Option(help="How many parallel lines. By default 7.")]
Threshold = Annotated[float | None, typer.Option(help="A smaller change is no change. By default 60.")]
Sectors = Annotated[
    str | None, typer.Option(metavar="FILE", help="Named polygons, or the preset antarctic-peninsula.")
]
Periods = Annotated[
    list[str] | None,
    typer.Option("--period", help="For sectors and limits, such as 1992/1996. May be repeated."),
]
Temperature = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A CSV of station temperatures in °C.")
]


@app.command()
def changes(
    table: Annotated[ChangeTable, typer.Argument(help="Which table.")] = "glaciers",
    glaciers: shell.Glaciers = None,
    start: shell.Start = None,
    end: shell.End = None,
    platforms: shell.Platforms = None,
    statuses: Statuses = None,
    measure: MeasureOption = "centerline",
    width_m: Width = None,
    lines: Lines = None,
    threshold_m: Threshold = None,
    sectors: Sectors = None,
    periods: Periods = None,
    temperature: Temperature = None,
    crs: shell.Crs = None,
    layer: shell.Layer = None,
    out: Annotated[Path | None, typer.Option(help="Write it to a file, in any format of `export`.")] = None,
    as_json: shell.AsJson = False,
) -> None:
    """Print how fronts and zone lines changed. Retreat is negative, and ± is one sigma.

    \b
    glaciers     each glacier's net change, trend and robust rate
    series       every front, with its change since the first
    events       calving events
    sectors      mean rates of front change by sector and period
    limits       mean line elevations by sector and period
    temperature  line elevations beside the station's temperature
    sensitivity  their rise for each degree

    Results in review or rejected are left out, unless --status names them.
    """
    from firnline.api import Project
    from firnline.exchange.export import ISO_TIME, check_target, write_frame

    if out:
        check_target(out)
    arguments: dict[str, Any] = {"glacier": glaciers, "start": start, "end": end, "platform": platforms}
    arguments |= {"status": statuses, "measure": measure, "width_m": width_m, "lines": lines}
    arguments |= {"threshold_m": threshold_m, "sectors": sectors, "crs": crs, "layer": layer}
    frame = Project().changes(table, period=periods, temperature=temperature, **arguments)
    written = write_frame(frame, out, table) if out else []
    plain = frame.drop(columns="geometry")
    if as_json:
        plain = plain.assign(**{n: plain[n].dt.strftime(ISO_TIME) for n in plain.select_dtypes("datetimetz")})
        shell.print_json(json.loads(plain.to_json(orient="records")))
    elif out:
        print(f"{', '.join(map(str, written))}: {shell.plural(len(frame), 'row')}")
    elif frame.empty:
        print("Nothing to show." + ("" if statuses else " Results in review are left out; see --status."))
    else:
        (_print_glaciers if table == "glaciers" else _print_plain)(plain)


def _print_glaciers(table: "pd.DataFrame") -> None:
    def with_error(value: float, error: float) -> str | None:
        return (
            None if value != value else f"{round(value):+d}" + ("" if error != error else f" ± {error:.0f}")
        )

    shown = table[
        [name for name in ("glacier_id", "sector", "fronts", "first", "last") if name in table]
    ].copy()
    shown["change_m"] = list(map(with_error, table["change_m"], table["uncertainty_m"]))
    doubtful = ~table["significant"] & (table["trend"] != "stationary")
    shown["trend"] = table["trend"].mask(doubtful, table["trend"] + "?")
    shown["rate_m_per_year"] = list(
        map(with_error, table["rate_m_per_year"], table["rate_uncertainty_m_per_year"])
    )
    _print_plain(shown.assign(events=table["events"]))
    print(
        "\n" + ", ".join(f"{count} {trend}" for trend, count in table["trend"].value_counts().items()) + "."
    )
    if doubtful.any():
        print("? The change is within twice its uncertainty.")


def _print_plain(table: "pd.DataFrame") -> None:
    table = table.assign(**{n: table[n].dt.strftime("%Y-%m-%d") for n in table.select_dtypes("datetimetz")})
    shell.print_table(list(table), table.astype(object).where(table.notna(), None).to_numpy().tolist())

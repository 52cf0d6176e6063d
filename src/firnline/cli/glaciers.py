"""`firnline glaciers`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from firnline.cli.shell import AsJson, Crs, Layer, new_app, open_database, plural, print_json, print_table

app = new_app("Add and list glaciers: centerlines and outlines.")


@app.command()
def add(
    file: Annotated[Path, typer.Argument(help="Lines or polygons in any vector format that GDAL reads.")],
    direction: Annotated[
        Literal["sea-to-head", "head-to-sea"], typer.Option(help="Which way the file's lines run.")
    ] = "sea-to-head",
    extend_m: Annotated[
        float, typer.Option(min=0, max=100_000, help="Extend each line seaward by this much.")
    ] = 0,
    crs: Crs = None,
    layer: Layer = None,
) -> None:
    """Add or update glaciers. The attributes glacier_id, name, width_m and terminus are read if there."""
    from firnline.database.glaciers import add_glaciers
    from firnline.exchange.glaciers import read_glaciers

    glaciers = read_glaciers(file, direction, extend_m, crs, layer)
    with open_database(create=True) as database, database.write() as session:
        counts = add_glaciers(session, glaciers)
    print(f"{plural(len(glaciers), 'glacier')}: " + ", ".join(f"{n} {what}" for what, n in counts.items()))
    if counts["updated"]:
        print("`firnline reprocess` brings their results up to date.")


@app.command("list")
def list_glaciers(as_json: AsJson = False) -> None:
    """List the glaciers."""
    from firnline.database.glaciers import load_glaciers
    from firnline.geometry.centerline import length_m

    with open_database() as database, database.read() as session:
        rows = [
            {
                "glacier_id": glacier.glacier_id,
                "name": glacier.name,
                "terminus": glacier.terminus,
                "length_m": round(length_m(glacier.centerline)) if glacier.centerline else None,
                "width_m": round(glacier.width_m) if glacier.width_m else None,
                "outline": glacier.outline is not None,
            }
            for glacier in load_glaciers(session)
        ]
    if as_json:
        print_json(rows)
    elif rows:
        print_table(list(rows[0]), [list(row.values()) for row in rows])

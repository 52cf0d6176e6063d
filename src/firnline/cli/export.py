"""`firnline export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from firnline.cli import shell

app = shell.new_app()


@app.command()
def export(
    what: Annotated[Literal["fronts", "limits", "cover", "features"], typer.Argument(help="Which results.")],
    out: Annotated[Path, typer.Argument(help="The format follows the extension.")],
    glaciers: shell.Glaciers = None,
    start: shell.Start = None,
    end: shell.End = None,
    platforms: shell.Platforms = None,
) -> None:
    """Write the current results to a file."""
    from firnline.database.glaciers import load_glaciers
    from firnline.database.views import Selection, read_layer
    from firnline.exchange.export import write_frame

    selection = Selection(glaciers or (), *shell.period(start, end), platforms or ())
    with shell.open_database() as database, database.read() as session:
        if glaciers:
            load_glaciers(session, glaciers)
        frame = read_layer(session, what, selection)
    write_frame(frame, out, what)
    print(f"{out}: {shell.plural(len(frame), 'row')}")

"""`firnline reprocess`."""

from firnline.cli import shell
from firnline.cli.run import process

app = shell.new_app()


@app.command()
def reprocess(
    method: shell.Method = None,
    glaciers: shell.Glaciers = None,
    start: shell.Start = None,
    end: shell.End = None,
    platforms: shell.Platforms = None,
    as_json: shell.AsJson = False,
) -> None:
    """Redo what is new, failed or stale among the registered scenes. People's decisions are kept."""
    from firnline.flows.request import Request

    first, last = shell.period(start, end)
    process(
        Request(glaciers=glaciers or [], start=first, end=last, platforms=platforms or [], method=method),
        as_json,
    )

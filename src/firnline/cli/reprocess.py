"""`firnline reprocess`."""

from collections import Counter
from typing import Annotated

import typer

from firnline.cli import shell, sourcing
from firnline.cli.run import process

app = shell.new_app()


@app.command()
def reprocess(
    method: shell.Method = None,
    glaciers: shell.Glaciers = None,
    start: shell.Start = None,
    end: shell.End = None,
    platforms: shell.Platforms = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be done, and why.")] = False,
    as_json: shell.AsJson = False,
) -> None:
    """Redo what is new, failed or stale among the registered scenes. People's decisions are kept."""
    from firnline.flows.launch import preview
    from firnline.settings import load_settings

    request = sourcing.make_request([], glaciers, start, end, platforms, method)
    if not dry_run:
        return process(request, as_json)
    shell.open_database().close()
    work = list(preview(request, load_settings()))
    if as_json:
        return shell.print_json(work)
    print(f"Would process {shell.plural(len({item['scene_id'] for item in work}), 'scene')}.")
    if counts := Counter((item["product"], item["why"]) for item in work):
        shell.print_table(
            ("product", "why", "cases"), [(*kind, count) for kind, count in sorted(counts.items())]
        )
    return None

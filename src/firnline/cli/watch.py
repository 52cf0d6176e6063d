"""`firnline watch`."""

import os
import threading
import time
from typing import Annotated

import typer

from firnline.cli import plain, shell, sourcing

app = shell.new_app()


@app.command()
def watch(
    sources: Annotated[
        list[str], typer.Argument(help="Folders, scene lists, s3:// prefixes or STAC addresses.")
    ],
    interval_s: sourcing.Interval = 60,
    settle_s: sourcing.Settle = 30,
    once: Annotated[bool, typer.Option("--once", help="Catch up with what is there, then stop.")] = False,
    glaciers: shell.Glaciers = None,
    start: shell.Start = None,
    end: shell.End = None,
    platforms: sourcing.Platforms = None,
    collections: sourcing.Collections = None,
    max_cloud: sourcing.MaxCloud = None,
    kind: plain.Kind = None,
    units: plain.Units = None,
    bands: plain.Bands = None,
    scale: plain.Scale = None,
    crs: shell.Crs = None,
) -> None:
    """Process scenes as they arrive.

    With PREFECT_API_URL set it emits events, which start the deployment that `firnline serve` made.
    Without, it runs the flow itself.
    """
    from firnline.deployments.watcher import Watcher
    from firnline.flows.launch import process
    from firnline.flows.request import Request
    from firnline.flows.runtime import orchestration
    from firnline.settings import load_settings

    told = sourcing.declared(kind, units, bands, scale, crs, platforms)
    request = sourcing.make_request(
        sources, glaciers, start, end, platforms, None, collections, max_cloud, told
    )
    settings, on_server = load_settings(), bool(os.environ.get("PREFECT_API_URL"))

    def run_here(arrived: Request) -> None:
        lines = [f"Arrived: {arrived.title}", *process(arrived, settings).lines()]
        print("\n".join(map(shell.printable, lines)), flush=True)

    with shell.open_database() as database, orchestration(settings, preload="firnline.deployments.service"):
        from firnline.deployments import service

        if on_server:
            service.require_deployment()
        watcher, handle = Watcher(database, request, settle_s), service.announce if on_server else run_here
        if not once:
            print("Watching. Ctrl-C stops.", flush=True)
            return service.keep_watch(database, watcher, handle, interval_s, threading.Event())
        while watcher.poll(handle) or watcher.waiting:
            time.sleep(min(interval_s, settle_s) if watcher.waiting else 0)
    return None

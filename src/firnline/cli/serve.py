"""`firnline serve`."""

import os
import threading
from functools import partial
from typing import Annotated

import typer

from firnline.cli import plain, shell, sourcing
from firnline.errors import InputError

app = shell.new_app()


@app.command()
def serve(
    sources: Annotated[
        list[str] | None,
        typer.Argument(help="Folders, scene lists, s3:// prefixes or STAC addresses to watch."),
    ] = None,
    cron: Annotated[str, typer.Option(help="When to reprocess, in UTC.")] = "0 2 * * *",
    port: Annotated[int, typer.Option(min=1, max=65535, help="Of the dashboard, on loopback.")] = 4200,
    work_pool: Annotated[
        str | None,
        typer.Option(help="With PREFECT_API_URL set, the pool to deploy to. The default is firnline."),
    ] = None,
    interval_s: sourcing.Interval = 60,
    settle_s: sourcing.Settle = 30,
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
    """Start a Prefect server with its dashboard, scheduled reprocessing, and a watcher on the sources.

    With PREFECT_API_URL set, the deployments go to a work pool on that server instead.
    """
    from firnline.deployments.watcher import Watcher
    from firnline.flows.runtime import orchestration
    from firnline.parameters import load_parameters
    from firnline.settings import load_settings

    settings, on_server = load_settings(), bool(os.environ.get("PREFECT_API_URL"))
    if work_pool and not on_server:
        raise InputError("--work-pool needs a Prefect server; set PREFECT_API_URL")
    load_parameters(settings.parameters_file)
    told = sourcing.declared(kind, units, bands, scale, crs, platforms)
    scheduled = sourcing.make_request([], glaciers, start, end, platforms)
    watched = sourcing.make_request(
        sources or [], glaciers, start, end, platforms, None, collections, max_cloud, told
    )
    with (
        shell.open_database(create=True) as database,
        orchestration(settings, "firnline.deployments.service", dashboard_port=port) as url,
    ):
        from firnline.deployments import definitions, service

        watch = partial(
            service.keep_watch, database, Watcher(database, watched, settle_s), service.announce, interval_s
        )
        pool = (work_pool or "firnline") if on_server else None
        served = definitions.deploy(cron, scheduled, pool)
        print(f"Deployed to the work pool {pool}." if pool else f"Dashboard: {url.removesuffix('/api')}")
        print(f"Reprocessing at '{cron}' UTC; watching {shell.plural(len(watched.sources), 'source')}.")
        print("Ctrl-C stops.", flush=True)
        if pool:
            watch(threading.Event())
        else:
            service.serve_here(served, watch)

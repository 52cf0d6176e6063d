"""Starts the main flow, after the checks that can refuse a request before Prefect has to start."""

import logging
import os
from itertools import islice
from pathlib import Path

from sqlalchemy import select

from firnline.database.connection import Database
from firnline.database.glaciers import load_glaciers
from firnline.database.models import AreaRow, GlacierRow
from firnline.errors import InputError
from firnline.flows.request import Request
from firnline.flows.runtime.environment import load
from firnline.flows.runtime.session import has_server, run_flow
from firnline.parameters import load_parameters
from firnline.sensors.discovery import discover
from firnline.sensors.stac.named import check_access
from firnline.sensors.stac.search import Search
from firnline.settings import Settings, passing
from firnline.storage import is_remote
from firnline.summary import Summary

logger = logging.getLogger(__name__)

SMALL_FOLDER_FILES = 200


def process(request: Request, settings: Settings) -> Summary:
    check_project(request, settings)
    for source in request.sources:
        if not settings.dask_address:  # standing workers have logins of their own
            check_access(source)
        if not is_remote(source):
            _check_local(source, request)
    # A server's dashboard shows every run, and a catalogue is not worth searching twice.
    if not (has_server() or any(map(is_remote, request.sources))):
        with passing(settings):
            if (summary := load("firnline.flows.idle:summary_if_idle")(request, settings)) is not None:
                return summary
    return run_flow("firnline.flows.scenes:process_scenes", settings, needs_workers=True, request=request)


def check_project(request: Request, settings: Settings) -> None:
    parameters = load_parameters(settings.parameters_file)
    with Database(settings.database, create=False) as database, database.read() as session:
        for name in sorted(set(parameters.glaciers) - set(session.scalars(select(GlacierRow.glacier_id)))):
            logger.warning("%s: there is no glacier %r to override", settings.parameters_file, name)
        if not load_glaciers(session, request.glaciers) and not session.scalar(select(AreaRow.id).limit(1)):
            raise InputError("the database has no glaciers; add them with `firnline glaciers add`")


def _check_local(source: str, request: Request) -> None:
    """Refuses a faulty scene list, or a folder without scenes. A large folder is not searched twice."""
    files = (name for _, _, names in os.walk(source, followlinks=True) for name in (*names, ""))
    is_small = Path(source).is_dir() and next(islice(files, SMALL_FOLDER_FILES, None), None) is None
    if is_small or source.lower().endswith(".csv"):
        discover([source], Search(declared=request.declared))

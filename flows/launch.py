"""Starts the main flow, after the checks that can refuse a request before Prefect has to start."""

from sqlalchemy import select

from firnline.database.connection import Database
from firnline.database.glaciers import load_glaciers
from firnline.database.models import AreaRow
from firnline.errors import InputError
from firnline.exchange.scene_list import read_scene_list
from firnline.flows.request import Request
from firnline.flows.runtime import run_flow
from firnline.parameters import load_parameters
from firnline.settings import Settings
from firnline.storage import is_remote
from firnline.summary import Summary


def process(request: Request, settings: Settings) -> Summary:
    load_parameters(settings.parameters_file)
    with Database(settings.database) as database, database.read() as session:
        if not load_glaciers(session, request.glaciers) and not session.scalar(select(AreaRow.id).limit(1)):
            raise InputError("the database has no glaciers; add them with `firnline glaciers add`")
    for source in request.sources:
        if source.lower().endswith(".csv") and not is_remote(source):
            read_scene_list(source, request.declared)
    return run_flow("firnline.flows.scenes:process_scenes", settings, request=request)

"""The flow of `firnline photoclinometry`."""

from functools import partial

from prefect import flow

from firnline.database.connection import Database
from firnline.flows.area_request import AreaReport, AreaRequest
from firnline.flows.areas import map_scenes, requested_scenes
from firnline.flows.cluster import ClusterRunner
from firnline.flows.journal import Journal
from firnline.settings import load_settings
from firnline.tasks.photoclinometry import Settings
from firnline.tasks.photoclinometry_files import Views, write_surface


@flow(name="map-elevation", task_runner=ClusterRunner(), persist_result=False)
def map_elevation(request: AreaRequest, settings: Settings, views: Views) -> AreaReport:
    """Makes a DEM from the shading in each scene."""
    where = load_settings()
    with Database(where.database) as database, Journal(database) as journal:
        scenes = requested_scenes(journal, request)
        write = partial(write_surface, views)
        return map_scenes(journal, request, scenes, "photoclinometry", settings, write, where.cache)

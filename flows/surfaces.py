"""The flow of `firnline surfaces`."""

from functools import partial

from prefect import flow

from firnline.database.connection import Database
from firnline.flows.area_request import AreaReport, AreaRequest
from firnline.flows.areas import map_scenes, requested_scenes
from firnline.flows.cluster import ClusterRunner
from firnline.flows.journal import Journal
from firnline.settings import load_settings
from firnline.tasks.surfaces import Order
from firnline.tasks.surfaces_files import write_surfaces


@flow(name="map-surfaces", task_runner=ClusterRunner(), persist_result=False)
def map_surfaces(request: AreaRequest, order: Order) -> AreaReport:
    """Maps crevasse patterns and surface provinces in each scene."""
    where = load_settings()
    with Database(where.database) as database, Journal(database) as journal:
        scenes = requested_scenes(journal, request)
        settings = order.settings.model_copy(update={"kind": scenes[0].info.kind})
        write = partial(write_surfaces, order)
        return map_scenes(journal, request, scenes, "surfaces", settings, write, where.cache)

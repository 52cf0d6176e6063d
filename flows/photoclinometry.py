"""The flow of `firnline photoclinometry`."""

from functools import partial

from prefect import flow

from firnline.flows.area_request import AreaReport, AreaRequest
from firnline.flows.areas import area_run
from firnline.flows.cluster import ClusterRunner
from firnline.tasks.photoclinometry import Settings
from firnline.tasks.photoclinometry_files import Views, write_surface


@flow(name="map-elevation", task_runner=ClusterRunner(), persist_result=False)
def map_elevation(request: AreaRequest, settings: Settings, views: Views) -> AreaReport:
    """Makes a DEM from the shading in each scene."""
    with area_run(request) as run:
        write = partial(write_surface, views)
        return run.map("photoclinometry", settings, write)

"""The flow of `firnline surfaces`."""

from functools import partial

from prefect import flow

from firnline.flows.area_request import AreaReport, AreaRequest
from firnline.flows.areas import area_run
from firnline.flows.cluster import ClusterRunner
from firnline.tasks.surfaces import Order
from firnline.tasks.surfaces_files import write_surfaces


@flow(name="map-surfaces", task_runner=ClusterRunner(), persist_result=False)
def map_surfaces(request: AreaRequest, order: Order) -> AreaReport:
    """Maps crevasse patterns and surface provinces in each scene."""
    with area_run(request) as run:
        run.check_named((label.scene_id for label in order.settings.prototypes), "prototypes")
        settings = order.settings.model_copy(update={"kind": run.scenes[0].info.kind})
        write = partial(write_surfaces, order)
        return run.map("surfaces", settings, write)

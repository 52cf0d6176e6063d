"""The flow of `firnline icetypes`."""

from pathlib import Path

from prefect import flow

from firnline.flows.area_request import AreaReport, AreaRequest
from firnline.flows.areas import area_run
from firnline.flows.cluster import ClusterRunner
from firnline.tasks.icetypes import Settings
from firnline.tasks.icetypes_files import write_ice_types, write_season


@flow(name="map-ice-types", task_runner=ClusterRunner(), persist_result=False)
def map_ice_types(request: AreaRequest, settings: Settings) -> AreaReport:
    """Segments each polygon of each scene, labels them together, and dates a lake's ice season."""
    with area_run(request) as run:
        run.check_named(settings.named_scenes(), "polygons")
        report = run.map("icetypes", settings, write_ice_types)
    if settings.lake:
        report.details = write_season(
            report.scenes, settings.options, Path(request.out) if request.out else None
        )
    return report

"""The flow of `firnline icetypes`."""

from pathlib import Path

from prefect import flow

from firnline.database.connection import Database
from firnline.flows.area_request import AreaReport, AreaRequest
from firnline.flows.areas import map_scenes, requested_scenes
from firnline.flows.cluster import ClusterRunner
from firnline.flows.journal import Journal
from firnline.settings import load_settings
from firnline.tasks.icetypes import Settings
from firnline.tasks.icetypes_files import write_ice_types, write_season


@flow(name="map-ice-types", task_runner=ClusterRunner(), persist_result=False)
def map_ice_types(request: AreaRequest, settings: Settings) -> AreaReport:
    """Segments each polygon of each scene, labels them together, and dates a lake's ice season."""
    where = load_settings()
    with Database(where.database) as database, Journal(database) as journal:
        scenes = requested_scenes(journal, request)
        report = map_scenes(journal, request, scenes, "icetypes", settings, write_ice_types, where.cache)
    if settings.lake:
        report.details = write_season(
            report.scenes, settings.options, Path(request.out) if request.out else None
        )
    return report

"""What a run finds done already. If that is everything, it needs neither Prefect nor Dask."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from sqlalchemy import select

from firnline.analysis.reconcile import unreconciled
from firnline.database.areas import current_areas
from firnline.database.connection import Database
from firnline.database.glaciers import load_glaciers
from firnline.database.models import RunRow, SceneRow
from firnline.database.scenes import SceneRecord
from firnline.flows.intake import Unreadable, find_scenes, register
from firnline.flows.planning import Planner, ScenePlan, warn_of_unknown_names
from firnline.flows.request import Request
from firnline.flows.runtime.finished import Finished
from firnline.parameters import load_parameters
from firnline.settings import Settings
from firnline.summary import Summary


class _NewScene(Exception):
    pass


def summary_if_idle(request: Request, settings: Settings) -> Summary | None:
    """What the flow would report, or None as soon as anything is found for it to do."""
    parameters, summary = load_parameters(settings.parameters_file, request.method), Summary()
    with Database(settings.database) as database:
        with database.read() as session:
            maybe_dead = session.scalar(select(RunRow.id).filter_by(status="running").limit(1))
            is_new = session.scalar(select(SceneRow.id).limit(1)) is None
            if is_new or maybe_dead or current_areas(session) or unreconciled(session, parameters):
                return None
            glaciers = load_glaciers(session, request.glaciers)
        entries = find_scenes(database, request, glaciers)
        try:
            scenes = wanted(register(database, entries, request.reprocessing, _open_none), request, summary)
        except _NewScene:
            return None
        for plan in Planner(database, glaciers, parameters, retry_failed=request.reprocessing).plans(scenes):
            if plan.work or plan.revive or plan.retire:
                return None
            count_plan(plan, summary)
        warn_of_unknown_names(database, entries, parameters)
    return summary


def wanted(
    registered: Iterable[SceneRecord | Unreadable], request: Request, summary: Summary
) -> list[SceneRecord]:
    """The scenes to plan for. The others are counted."""
    scenes: dict[str, SceneRecord] = {}
    for scene in registered:
        if isinstance(scene, Unreadable):
            summary.count(scene.scene_id, "failed", error=scene.error)
        elif not request.wants(scene.info):
            summary.count(scene.info.scene_id, "skipped", ["outside the dates or platforms asked for"])
        else:
            if scene.info.scene_id in scenes:
                summary.count(scene.info.scene_id, "skipped", ["a second copy of another scene"])
            scenes[scene.info.scene_id] = scene
    return list(scenes.values())


def count_plan(plan: ScenePlan, summary: Summary) -> None:
    """Counts a scene that was asked for, unless it has work whose outcome will count."""
    scene_id = plan.scene.info.scene_id
    summary.sharing_a_pass += plan.requested and plan.shares_a_pass
    if plan.work or not plan.requested:
        return
    if plan.error:
        summary.count(scene_id, "failed", error=plan.error)
    elif plan.matched:
        summary.count(scene_id, "cached")
    else:
        why = "only fills gaps in its pass" if plan.shares_a_pass else "covers no glacier to analyse"
        summary.count(scene_id, "skipped", [f"the scene {why}"])


def _open_none(task: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Finished[Any]]:
    """Files are first opened on workers, where a crash ends no run."""
    if list(jobs):
        raise _NewScene
    return iter(())

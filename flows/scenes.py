"""The main flow: scenes in, fronts and zone lines in the glacier database."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from prefect import State, flow
from prefect.states import Failed

from firnline.analysis.reconcile import reconcile_all
from firnline.cache.store import Cache
from firnline.database.analyses import Analysis
from firnline.database.connection import Database
from firnline.database.glaciers import load_glaciers
from firnline.errors import is_lasting
from firnline.flows.areas.run import process_areas
from firnline.flows.batches import spread_for
from firnline.flows.idle import count_plan, wanted
from firnline.flows.intake import find_scenes, register
from firnline.flows.journal import Journal
from firnline.flows.planning import Planner, ScenePlan, warn_of_unknown_names
from firnline.flows.refusals import Refusals
from firnline.flows.report import report
from firnline.flows.request import Request
from firnline.flows.runtime.cluster import ClusterRunner
from firnline.flows.runtime.finished import FanOut, Finished
from firnline.parameters import load_parameters
from firnline.progress import bar, track
from firnline.records import Finding
from firnline.retry import with_retry
from firnline.settings import Settings, current_settings
from firnline.steps.job import SceneJob
from firnline.summary import Summary
from firnline.tasks.scenes import analyse_scene


@flow(
    name="process-scenes", flow_run_name="{request.title}", task_runner=ClusterRunner(), persist_result=False
)
def process_scenes(request: Request) -> Summary | State[Summary]:
    """Analyses whatever is new, failed or stale among the request's scenes."""
    settings = current_settings()
    parameters = load_parameters(settings.parameters_file, request.method)
    with Database(settings.database) as database, Journal(database) as journal:
        with database.read() as session:
            glaciers = load_glaciers(session, request.glaciers)
        entries, refusals = find_scenes(database, request, glaciers), Refusals()
        fan_out = spread_for([entry.ref for entry in entries])
        registered = track(
            register(database, entries, request.reprocessing, fan_out, refusals=refusals),
            "Registering",
            len(entries),
        )
        scenes = wanted(registered, request, journal.summary)
        warn_of_unknown_names(database, entries, parameters)

        planner = Planner(database, glaciers, parameters, retry_failed=request.reprocessing)
        spread = partial(refusals.spread, fan_out, ref_of=lambda job: job.scene.ref)
        with bar("Analysing", len(scenes)) as advance:
            _analyse(planner, planner.plans(scenes), journal, spread, settings, advance)
        changed = with_retry(reconcile_all)(database, parameters)
        # Most zones were rightly begun at the scene's own front. The rest begin again at the one that stands.
        _analyse(planner, planner.restarts(changed), journal, spread, settings, lambda: None)
        with_retry(reconcile_all)(database, parameters)

        areas = process_areas(database, journal, scenes, settings.cache, retry_failed=request.reprocessing)
        journal.summary.areas = None if areas == Summary() else areas
        refusals.tell(journal.summary)
        report(database, Cache(settings.cache), journal.run_id, summary := journal.summary)
    return (
        Failed(name="FailedScenes", message=summary.headline(), data=summary) if summary.failed else summary
    )


def _analyse(
    planner: Planner,
    plans: Iterable[ScenePlan],
    journal: Journal,
    spread: FanOut,
    settings: Settings,
    advance: Callable[[], None],
) -> None:
    """The summary counts the scenes that were asked for, and any other only if it fails."""
    summary, requested = journal.summary, set()

    def jobs() -> Iterator[SceneJob]:
        for plan in plans:
            planner.apply(plan)
            count_plan(plan, summary)
            if plan.requested:
                requested.add(plan.scene.info.scene_id)
            if plan.work:
                yield SceneJob(plan.scene, plan.work, settings.cache, settings.scene_timeout_s)
            elif plan.requested:
                advance()

    for finished in spread(analyse_scene, jobs()):
        job, found = finished.job, _store(journal, finished)
        reasons = [f"{a.recipe.product}: {f.reason}" for a, f in found if f.outcome == "skipped"]
        if failure := next((f for _, f in found if f.outcome == "failed"), None):
            if job.scene_id not in summary.failures:
                summary.count(job.scene_id, "failed", reasons, str(failure.reason))
        elif job.scene_id in requested:
            summary.count(job.scene_id, "skipped" if len(reasons) == len(found) else "done", reasons)
        if job.scene_id in requested:
            advance()


def _store(journal: Journal, finished: Finished[SceneJob]) -> list[tuple[Analysis, Finding]]:
    job, findings = finished.job, finished.value
    if finished.error is not None:
        failure = Finding("failed", finished.cause(job.scene_id), transient=not is_lasting(finished.error))
        findings = [failure] * len(job.work)
    found = [(analysis, finding) for (_, analysis), finding in zip(job.work, findings, strict=True)]
    journal.store(found, finished.task_run_id)
    return found

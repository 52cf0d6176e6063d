"""All the work on one scene. Plain Python, so that it can be run and profiled without Prefect."""

import logging
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from itertools import chain, groupby
from typing import Protocol

from firnline.cache.store import Cache
from firnline.database.analyses import Analysis
from firnline.database.scenes import SceneRecord
from firnline.errors import InputError, NoResult, RefusedError, ServiceError, UnavailableError, is_lasting
from firnline.records import Finding
from firnline.sensors.identity import scene_checksum, scene_stamp, scene_store
from firnline.sensors.registry import open_scene
from firnline.sensors.scene import Scene
from firnline.steps import cover, fronts, zones
from firnline.steps.case import Archive, Case
from firnline.steps.joining import with_missing_part
from firnline.steps.strips import Reading, Strips
from firnline.storage import holding_rasters, redact

logger = logging.getLogger(__name__)

REMOTE_THREADS = 4
_PACKED = re.compile(r"\.(zip|tar|t?gz|hdf)$", re.IGNORECASE)


class Step(Protocol):
    """Turns a case into one product: a front, zones, or snow cover. A module with these two functions."""

    def plan(self, case: Case, archive: Archive) -> Analysis | None:
        """All that the results would depend on, or None if the step does not apply to this glacier.

        It runs in the flow for every case of every run, so it reads no pixels.
        """

    def run(self, case: Case, analysis: Analysis, strips: Strips) -> Finding:
        """Runs on a worker. Raising `NoResult` stores its reason; what `strips` fetched joins the lineage."""


STEPS: dict[str, Step] = {"front": fronts, "zones": zones, "cover": cover}
"""By the product that each yields."""


class SceneChanged(UnavailableError):
    pass


class SceneJob:
    """The analyses that one scene still needs. Not a dataclass, which Prefect would search field by field."""

    def __init__(
        self,
        scene: SceneRecord,
        work: Sequence[tuple[Case, Analysis]],
        cache_url: str,
        timeout_s: float = 1800,
    ) -> None:
        self.scene, self.work, self.cache_url, self.timeout_s = scene, work, cache_url, timeout_s

    @property
    def scene_id(self) -> str:
        return self.scene.info.scene_id


@holding_rasters()
def run_job(job: SceneJob) -> list[Finding]:
    """A finding for each analysis. Only a service's fault or refusal escapes, since it holds for them all."""
    glaciers = [list(own) for _, own in groupby(job.work, lambda pair: pair[0].glacier.glacier_id)]
    if (count := min(_threads(job.scene), len(glaciers))) < 2:
        return _in_turn(job, job.work)
    # Neighbours stay together, since they share blocks.
    parts = [
        list(chain(*glaciers[n * len(glaciers) // count : (n + 1) * len(glaciers) // count]))
        for n in range(count)
    ]
    with ThreadPoolExecutor(count) as threads:
        running = [
            threads.submit(copy_context().run, holding_rasters()(_in_turn), job, part) for part in parts
        ]
        return [finding for each in running for finding in each.result()]


def _threads(scene: SceneRecord) -> int:
    """Some glaciers are computed while others wait for a server, unless each would fetch a whole archive."""
    is_packed = scene.info.needs_dem or _PACKED.search(redact(scene.ref.uri))
    return REMOTE_THREADS if scene_store(scene.ref) and not is_packed else 1


def _in_turn(job: SceneJob, work: Sequence[tuple[Case, Analysis]]) -> list[Finding]:
    opened: dict[str, Scene] = {}

    def open_once(record: SceneRecord) -> Scene:
        if record.info.scene_id not in opened:
            _check_unchanged(record)
            opened[record.info.scene_id] = open_scene(record.ref)
        return opened[record.info.scene_id]

    findings, strips = [], None
    for case, analysis in work:
        if strips is None or strips.case.glacier.glacier_id != case.glacier.glacier_id:
            strips = Strips(case, Cache(job.cache_url), open_once, [each for each, _ in work])
        findings.append(_attempt(case, analysis, strips))
    return findings


def run_step(case: Case, analysis: Analysis, strips: Strips) -> Finding:
    """A step's results or its reason for none, with what it read and whether that was the whole glacier."""
    strips.reading = reading = Reading()
    try:
        finding = STEPS[analysis.recipe.product].run(case, analysis, strips)
    except NoResult as reason:
        finding = Finding("skipped", str(reason))
    details = finding.details | reading.summary()
    if case.front:
        details |= {"front_m": case.front.position_m, "front_sure": case.front.sure}
    results = with_missing_part(finding.results, case, strips)
    rasters = tuple(dict.fromkeys([*reading.rasters, *finding.rasters]))
    return replace(finding, results=results, rasters=rasters, details=details)


def _check_unchanged(record: SceneRecord) -> None:
    """Pixels of a file replaced since it was registered must not be stored under its old checksum."""
    if scene_stamp(record.ref) != record.stamp and scene_checksum(record.ref) != record.checksum:
        raise SceneChanged(f"{record.ref.uri}: has changed since it was registered; run it again")


def _attempt(case: Case, analysis: Analysis, strips: Strips) -> Finding:
    try:
        return run_step(case, analysis, strips)
    except (ServiceError, RefusedError):
        raise
    except InputError as error:
        return Finding("failed", str(error), transient=not is_lasting(error))
    except Exception as error:
        # A fault of ours must not cost the scene's other glaciers their results.
        logger.exception("%s on %s", analysis.recipe.product, case.glacier.glacier_id)
        cause = f"internal error on {case.glacier.glacier_id}: {type(error).__name__}: {error}"
        return Finding("failed", cause, transient=True)

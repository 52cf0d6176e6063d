"""The Prefect tasks that analyse a scene, or several that each take less time than starting a task."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.logging import get_run_logger

from firnline.errors import ServiceError
from firnline.records import Finding
from firnline.retry import with_timeout
from firnline.steps.job import SceneJob, run_job

RETRY_DELAYS_S = [2.0, 8.0, 30.0]


def is_passing(_task: Any, _run: Any, state: Any) -> bool:
    """Whether a failed task is worth another try. A bad file is not."""
    return isinstance(state.result(raise_on_failure=False), ServiceError)


@task(
    task_run_name="{job.scene_id}",
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_DELAYS_S),
    retry_delay_seconds=RETRY_DELAYS_S,
    retry_condition_fn=is_passing,
)
def analyse_scene(job: SceneJob) -> list[Finding]:
    findings = with_timeout(job.timeout_s, job.scene_id, lambda: run_job(job))
    logger = get_run_logger()
    for (case, analysis), finding in zip(job.work, findings, strict=True):
        if finding.outcome == "failed":
            logger.error("%s, %s: %s", case.glacier.glacier_id, analysis.recipe.product, finding.reason)
    logger.info("%d of %d analyses gave results", sum(f.outcome == "done" for f in findings), len(findings))
    return findings


class Batch:
    """Not a dataclass or a list, which Prefect would search job by job."""

    def __init__(self, jobs: Sequence[Any]) -> None:
        self.jobs = jobs

    @property
    def name(self) -> str:
        return str(self.jobs[0].scene_id) + (f" and {len(self.jobs) - 1} more" if len(self.jobs) > 1 else "")


def each_of(function: Callable[[Any], Any], batch: Batch) -> tuple[list[Any], float]:
    """Each job's answer, or None if it failed; and the seconds that they all took."""
    start, answers = time.monotonic(), [None] * len(batch.jobs)
    for index, job in enumerate(batch.jobs):
        with suppress(Exception):  # it gets a task of its own, which retries it and names the cause
            answers[index] = function(job)
    return answers, time.monotonic() - start


@task(task_run_name="{batch.name}", cache_policy=NO_CACHE, persist_result=False)
def analyse_batch(batch: Batch) -> tuple[list[list[Finding] | None], float]:
    answers, seconds = each_of(_sound_findings, batch)
    get_run_logger().info("%d of %d scenes analysed", sum(map(bool, answers)), len(answers))
    return answers, seconds


def _sound_findings(job: SceneJob) -> list[Finding] | None:
    findings = with_timeout(job.timeout_s, job.scene_id, partial(run_job, job))
    return None if any(each.outcome == "failed" for each in findings) else findings

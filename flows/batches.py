"""Hands the small scenes of a large run to the workers several at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from firnline.flows.runtime.cluster import fan_out
from firnline.flows.runtime.finished import FanOut, Finished, Job
from firnline.sensors.scene import SceneRef
from firnline.storage import is_remote
from firnline.tasks.scenes import Batch, analyse_batch, analyse_scene, each_of

LEAST_SCENES, LARGEST_BATCH, BATCH_S = 64, 128, 4.0


def spread_for(scenes: Sequence[SceneRef]) -> FanOut:
    """A task for each scene, unless they are many and local. A server must be free to refuse each at once."""
    local = not any(is_remote(ref.uri) or "item" in ref.extra for ref in scenes)
    return in_batches if local and len(scenes) >= LEAST_SCENES else fan_out


def in_batches(task: Callable[[Job], Any], jobs: Iterable[Job]) -> Iterator[Finished[Job]]:
    """As `fan_out`. Batches grow until each takes about `BATCH_S`, so large scenes still go one by one.

    A scene that fails in a batch is given to `task`, so that the dashboard shows it under its own name.
    """
    jobs, size, again = iter(jobs), 1, list[Job]()
    batch_task: Any = analyse_batch if task is analyse_scene else partial(each_of, task)

    def batches() -> Iterator[Batch]:
        while some := list(islice(jobs, size)):
            yield Batch(some)

    for finished in fan_out(batch_task, batches()):
        batch = finished.job.jobs
        if finished.error is not None:
            again += batch
            continue
        answers, seconds = finished.value
        size = max(1, min(LARGEST_BATCH, 4 * size, int(BATCH_S * len(batch) / max(seconds, 1e-3))))
        for job, answer in zip(batch, answers, strict=True):
            if answer is None:
                again.append(job)
            else:
                yield Finished(job, finished.task_run_id, answer)
    yield from fan_out(task, again)

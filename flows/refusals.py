"""Stops asking a server that refuses scene after scene, and says so once. Other sources go on."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from firnline.errors import RefusedError, ServiceError
from firnline.flows.runtime.finished import FanOut, Finished, Job
from firnline.remote.addresses import is_remote
from firnline.sensors.identity import scene_store
from firnline.sensors.scene import SceneRef
from firnline.summary import Summary

REFUSALS_IN_A_ROW = 3


class Refusals:
    """One run's memory of who has refused it."""

    def __init__(self) -> None:
        self._in_a_row: Counter[str] = Counter()
        self._advice: dict[str, str] = {}
        self._refused: Counter[tuple[str, str]] = Counter()
        self._untried: Counter[str] = Counter()
        self._doubted: set[str] = set()

    def spread(
        self,
        spread: FanOut,
        task: Callable[[Job], Any],
        jobs: Iterable[Job],
        ref_of: Callable[[Job], SceneRef],
    ) -> Iterator[Finished[Job]]:
        """As `spread(task, jobs)`, without the jobs of a store that has refused several alike in a row."""
        held: dict[str, list[Job]] = defaultdict(list)

        def allowed() -> Iterator[Job]:
            for job in jobs:
                if self._has_stopped(store := scene_store(ref_of(job))):
                    held[store].append(job)
                else:
                    yield job

        def run(some: Iterable[Job]) -> Iterator[Finished[Job]]:
            for finished in spread(task, some):
                self._note(scene_store(ref_of(finished.job)), finished.error)
                yield finished

        yield from run(allowed())
        for store, waiting in held.items():
            # A few dead links side by side must not bar a sound store, so the farthest one is tried too.
            if self._has_stopped(store) and store not in self._doubted:
                self._doubted.add(store)
                yield from run([waiting.pop()])
            if self._has_stopped(store):
                self._untried[store] += len(waiting)
            else:
                yield from run(waiting)

    def tell(self, summary: Summary) -> None:
        """Puts one line for each store and cause in place of its scenes' own. Untried scenes are skipped."""
        for (store, advice), refused in self._refused.items():
            untried = self._untried[store] if advice == self._advice[store] else 0
            if refused + untried > 1:
                others = {name: why for name, why in summary.failures.items() if not why.endswith(advice)}
                rest = f", so {untried} more were not tried" if untried else ""
                name = store if store not in others else f"{store} refused {refused}"
                summary.failures = {name: f"{store} refused {refused} scenes{rest}: {advice}"} | others
                summary.skipped += untried

    def _has_stopped(self, store: str) -> bool:
        return self._in_a_row[store] >= REFUSALS_IN_A_ROW

    def _note(self, store: str, error: BaseException | None) -> None:
        name, _, advice = str(error).partition(": ")
        # A store that is away, or says "too many requests", is no better. The cache's faults are not its own.
        is_away = isinstance(error, ServiceError) and is_remote(name) and " " not in name
        if store and (is_away or isinstance(error, RefusedError)):
            self._in_a_row[store] = 1 + self._in_a_row[store] * (advice == self._advice.get(store))
            self._advice[store] = advice
            self._refused[store, advice] += 1
        elif error is None:
            self._in_a_row[store] = 0
            self._doubted.discard(store)

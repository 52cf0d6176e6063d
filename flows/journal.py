"""A flow run's row in the glacier database."""

import threading
from contextlib import suppress
from typing import Self

from prefect.runtime import flow_run

from firnline.database.analyses import Analysis, store_analysis
from firnline.database.connection import Database
from firnline.database.runs import HEARTBEAT, start_run, update_run
from firnline.errors import ServiceError
from firnline.records import Finding
from firnline.summary import Summary


class Journal:
    """Stores a flow's analyses under its run. The row is made on first use, so an idle run leaves none."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.summary = Summary(flow_run_id=flow_run.id)
        self._run_id: int | None = None
        self._over = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._over.set()
        if self._run_id is not None:
            self._heart.join()
            if kind is not None and not issubclass(kind, Exception):
                self._update("interrupted")
            else:
                self._update("failed" if kind or self.summary.failed else "completed")

    @property
    def run_id(self) -> int:
        if self._run_id is None:
            with self.database.write() as session:
                run_id = start_run(session, flow_run.id, flow_run.flow_name, flow_run.name)
            self._run_id = run_id
            self._heart.start()
        return self._run_id

    def store(self, found: list[tuple[Analysis, Finding]], task_run_id: str | None = None) -> list[int]:
        """In one transaction. Returns the analyses' ids."""
        run_id = self.run_id
        with self.database.write() as session:
            return [store_analysis(session, *pair, run_id, task_run_id).id for pair in found]

    def _beat(self) -> None:
        while not self._over.wait(HEARTBEAT.total_seconds()):
            self._update("running")

    def _update(self, status: str) -> None:
        summary = self.summary.model_dump()
        with suppress(ServiceError), self.database.write() as session:  # a silent run is later marked dead
            update_run(session, self.run_id, status, summary)

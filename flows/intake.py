"""Finds and registers the scenes of a request."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry
from sqlalchemy import select

from firnline.cache.keys import content_key
from firnline.database.areas import current_areas
from firnline.database.connection import Database
from firnline.database.models import SceneRow
from firnline.database.scenes import (
    SceneRecord,
    current_scenes,
    file_stamp,
    provisional_id,
    register_failure,
    register_scene,
    stored_ref,
    to_record,
)
from firnline.errors import FirnlineError, InputError, RefusedError, is_lasting
from firnline.flows.refusals import REFUSALS_IN_A_ROW, Refusals
from firnline.flows.request import Request, name_fault
from firnline.flows.runtime.finished import FanOut, Finished, one_by_one
from firnline.records import Glacier
from firnline.retry import with_retry
from firnline.sensors.discovery import Search, discover
from firnline.sensors.identity import scene_stamp, scene_store
from firnline.sensors.scene import SceneRef
from firnline.sensors.stac.catalogue import is_catalogue
from firnline.settings import current_settings
from firnline.steps.inspection import Inspection, inspect_scene
from firnline.storage import is_remote, is_web, redact
from firnline.version import code_version

logger = logging.getLogger(__name__)

BATCH = 200
STAMP_THREADS = 8


@dataclass(frozen=True)
class Entry:
    """A scene to register."""

    ref: SceneRef
    glacier_ids: tuple[str, ...] = ()


@dataclass(frozen=True)
class Unreadable:
    scene_id: str
    error: str


def find_scenes(
    database: Database, request: Request, glaciers: Sequence[Glacier], warn_of_gaps: bool = True
) -> list[Entry]:
    if request.reprocessing:
        with database.read() as session:
            rows = current_scenes(session, request.start, request.end, request.platforms)
            return [Entry(SceneRef(**row.ref), tuple(row.glacier_ids)) for row in rows]
    areas = extent(database, glaciers)
    search = Search(
        areas, request.start, request.end, request.collections, request.max_cloud, request.declared
    )
    entries: dict[tuple[str, str | None], Entry] = {}
    for ref in filter(request.wants, [*request.scenes, *discover(request.sources, search)]):
        only: tuple[str, ...] = (ref.glacier_id,) if ref.glacier_id else ()
        if earlier := entries.get((ref.uri, ref.scene_id)):  # listed once for each of several glaciers
            only = tuple(sorted({*only, *earlier.glacier_ids})) if only and earlier.glacier_ids else ()
        entries[ref.uri, ref.scene_id] = Entry(ref, only)
    if warn_of_gaps and any(is_web(source) and is_catalogue(source) for source in request.sources):
        found = {entry.ref.acquired.year for entry in entries.values() if entry.ref.acquired}
        if not entries:
            logger.warning("the catalogue has no scene of these glaciers that passes the filters")
        elif empty := [str(year) for year in request.years(found) if year not in found]:
            logger.warning("no scene was found in %s", ", ".join(empty))
    return list(entries.values())


def extent(database: Database, glaciers: Sequence[Glacier]) -> list[BaseGeometry]:
    """What a scene must touch. A centerline reaches past its outline, to where the front may have been."""
    with database.read() as session:
        areas = [row.geom for row in current_areas(session)]
    return areas + [shape for each in glaciers for shape in (each.outline, each.centerline) if shape]


def register(
    database: Database,
    entries: Iterable[Entry],
    reprocessing: bool = False,
    spread: FanOut = one_by_one,
    dry_run: bool = False,
    refusals: Refusals | None = None,
) -> Iterator[SceneRecord | Unreadable]:
    """One answer for each entry. A file is opened, through `spread`, only if it is new or has changed.

    With `refusals`, the entries of a store that keeps refusing are left without an answer.
    """
    entries, timeout_s = iter(entries), current_settings().scene_timeout_s
    noted: dict[str, list[str]] = defaultdict(list)
    refused: Counter[str] = Counter()
    with ThreadPoolExecutor(STAMP_THREADS) as threads:
        while batch := list(islice(entries, BATCH)):
            faults = [name_fault(entry.ref.uri) for entry in batch]
            yield from (Unreadable(fault.rpartition(":")[0], fault) for fault in faults if fault)
            batch = [entry for entry, fault in zip(batch, faults, strict=True) if not fault]
            known = _known(database, [redact(entry.ref.uri) for entry in batch])
            rows = [known.get((redact(entry.ref.uri), entry.ref.scene_id)) for entry in batch]
            looks = list(threads.map(partial(_look, reprocessing, refused), batch, rows))
            jobs = [
                Inspection(index, look.entry.ref, look.checksum, timeout_s, look.on_disk)
                for index, look in enumerate(looks)
                if look.found is None
            ]
            for finished in (
                refusals.spread(spread, inspect_scene, jobs, lambda job: job.ref)
                if refusals
                else spread(inspect_scene, jobs)
            ):
                looks[finished.job.index].note(finished)
                if finished.error is None:
                    for note in (info := finished.value[0]).notes:
                        noted[note].append(info.scene_id)
            if not dry_run and any(look.fresh for look in looks):
                _store(database, [look for look in looks if look.fresh])
            yield from (look.found for look in looks if look.found is not None)
    for note, names in noted.items():
        which = names[0] if len(names) == 1 else f"{len(names)} scenes, such as {min(names)}"
        logger.warning("%s (%s)", note, which)


@dataclass
class _Look:
    entry: Entry
    on_disk: str = ""
    checksum: str | None = None
    found: SceneRecord | Unreadable | None = None
    fresh: bool = True
    """Not yet in the database as it is."""

    @property
    def stamp(self) -> str | None:
        """Covers what the user says of the file and the code that reads it, since both shape the record."""
        told = content_key(stored_ref(self.entry.ref), self.entry.glacier_ids, code_version())
        return f"{self.on_disk} {told}" if self.on_disk else None

    def note(self, finished: Finished[Any]) -> None:
        ref = self.entry.ref
        if finished.error is None:
            info, checksum = finished.value
            self.found = SceneRecord(ref, info, checksum, self.entry.glacier_ids, self.on_disk)
            return
        self.found = Unreadable(provisional_id(ref), finished.cause(ref.uri))
        if not is_lasting(finished.error):
            self.on_disk = ""  # so that the next run tries again


@with_retry
def _known(database: Database, uris: list[str]) -> dict[tuple[str, str | None], SceneRow]:
    """By address and given name, since one file may hold many scenes."""
    with database.read() as session:
        rows = session.scalars(select(SceneRow).where(SceneRow.uri.in_(uris), SceneRow.current))
        return {(row.uri, row.ref.get("scene_id")): row for row in rows}


def _look(reprocessing: bool, refused: Counter[str], entry: Entry, row: SceneRow | None) -> _Look:
    """What can be told without opening the file. A store that has often `refused` this is not asked again."""
    ref, look = entry.ref, _Look(entry)
    readable = row is not None and row.error is None
    if reprocessing and row and readable and not is_remote(ref.uri) and not Path(ref.uri).exists():
        # The archive may be gone while its strips are still cached.
        return _Look(entry, found=to_record(row), fresh=False)
    if refused[store := scene_store(ref)] >= REFUSALS_IN_A_ROW and "item" not in ref.extra:
        return look
    try:
        look.on_disk = scene_stamp(ref)
        refused[store] = 0
    except RefusedError:
        refused[store] += 1
        return look  # to be opened, where refusals are counted and stop the rest
    except (FirnlineError, OSError) as error:
        look.note(Finished(None, error=error))
        return look
    if row is None or file_stamp(row) != look.on_disk:
        return look
    look.checksum = row.checksum
    if row.stamp == look.stamp and readable:
        look.found = replace(to_record(row), ref=ref, glacier_ids=entry.glacier_ids)
    elif row.stamp == look.stamp and not reprocessing:
        look.found = Unreadable(row.scene_id, str(row.error))
    look.fresh = look.found is None
    return look


@with_retry
def _store(database: Database, looks: list[_Look]) -> None:
    with database.write() as session:
        for look in looks:
            if isinstance(look.found, Unreadable):
                register_failure(session, look.entry.ref, look.found.error, look.stamp)
            elif look.found is not None:
                try:
                    look.found = register_scene(session, look.found, look.stamp)
                except InputError as error:
                    look.found = Unreadable(look.found.info.scene_id, str(error))

"""Finds and registers the scenes of a request."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path, PurePosixPath

from sqlalchemy import select

from firnline.cache.keys import content_key
from firnline.database.connection import Database
from firnline.database.models import SceneRow
from firnline.database.scenes import (
    SceneRecord,
    current_scenes,
    register_failure,
    register_scene,
    stored_ref,
    to_record,
)
from firnline.errors import FirnlineError, InputError
from firnline.flows.request import Request
from firnline.records import Glacier
from firnline.sensors.discovery import Search, discover
from firnline.sensors.identity import scene_checksum, scene_stamp
from firnline.sensors.registry import open_scene
from firnline.sensors.scene import SceneRef
from firnline.storage import is_remote, redact
from firnline.version import code_version

BATCH = 200
READERS = 4


@dataclass(frozen=True)
class Entry:
    """A scene to register."""

    ref: SceneRef
    glacier_ids: tuple[str, ...] = ()


@dataclass(frozen=True)
class Unreadable:
    scene_id: str
    error: str


def find_scenes(database: Database, request: Request, glaciers: Sequence[Glacier]) -> list[Entry]:
    if request.reprocessing:
        with database.read() as session:
            rows = current_scenes(session, request.start, request.end, request.platforms)
            return [Entry(SceneRef(**row.ref), tuple(row.glacier_ids)) for row in rows]
    areas = [glacier.outline or glacier.centerline for glacier in glaciers]
    search = Search(
        areas, request.start, request.end, request.collections, request.max_cloud, request.declared
    )
    entries: dict[tuple[str, str | None], Entry] = {}
    for ref in discover(request.sources, search):
        only = (ref.glacier_id,) if ref.glacier_id else ()
        if earlier := entries.get((ref.uri, ref.scene_id)):  # listed once for each of several glaciers
            only = tuple(sorted({*only, *earlier.glacier_ids})) if only and earlier.glacier_ids else ()
        entries[ref.uri, ref.scene_id] = Entry(ref, only)
    return list(entries.values())


def register(
    database: Database, entries: Iterable[Entry], reprocessing: bool = False, dry_run: bool = False
) -> Iterator[SceneRecord | Unreadable]:
    """One answer for each entry. A file is opened only if it is new or has changed."""
    entries = iter(entries)
    with ThreadPoolExecutor(READERS) as readers:
        while batch := list(islice(entries, BATCH)):
            uris = [redact(entry.ref.uri) for entry in batch]
            with database.read() as session:
                query = select(SceneRow).where(
                    SceneRow.uri.in_(uris), SceneRow.current, SceneRow.error.is_(None)
                )
                known = {row.uri: row for row in session.scalars(query)}
            examined = list(readers.map(_examine, batch, map(known.get, uris), [reprocessing] * len(batch)))
            if dry_run:
                yield from (found for found, _ in examined)
            else:
                yield from _store(database, batch, examined)


def _examine(
    entry: Entry, row: SceneRow | None, reprocessing: bool
) -> tuple[SceneRecord | Unreadable, str | None]:
    """The scene, and its new stamp if it has to be stored."""
    ref = entry.ref
    if reprocessing and row is not None and not is_remote(ref.uri) and not Path(ref.uri).exists():
        return to_record(row), None  # the archive may be gone while its strips are still cached
    try:
        on_disk = scene_stamp(ref)
        mark = f"{on_disk} {content_key(stored_ref(ref), entry.glacier_ids, code_version())}"
        if row is not None and row.stamp == mark:
            return replace(to_record(row), ref=ref, glacier_ids=entry.glacier_ids), None
        info = open_scene(ref).info
        unchanged = row is not None and str(row.stamp).startswith(f"{on_disk} ")
        digest = str(row.checksum) if row is not None and unchanged else scene_checksum(ref)
        return SceneRecord(ref, info, digest, entry.glacier_ids), mark
    except Exception as error:  # whatever one file does to a reader, the rest go on
        cause = (
            str(error) if isinstance(error, FirnlineError) else f"{ref.uri}: {type(error).__name__}: {error}"
        )
        return Unreadable(ref.scene_id or PurePosixPath(redact(ref.uri)).stem, redact(cause)), None


def _store(
    database: Database, batch: list[Entry], examined: list[tuple[SceneRecord | Unreadable, str | None]]
) -> list[SceneRecord | Unreadable]:
    answers: list[SceneRecord | Unreadable] = []
    with database.write() as session:
        for entry, (found, mark) in zip(batch, examined, strict=True):
            if isinstance(found, Unreadable):
                register_failure(session, entry.ref, found.error)
            elif mark is not None:
                try:
                    found = register_scene(session, found, mark)
                except InputError as error:
                    found = Unreadable(found.info.scene_id, str(error))
            answers.append(found)
    return answers

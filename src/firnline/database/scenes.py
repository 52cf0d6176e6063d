"""The register of scenes: one current version under each `scene_id`."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from sqlalchemy import Row, or_, select, update
from sqlalchemy.orm import Session

from firnline.cache.keys import content_key
from firnline.database.filters import from_platforms
from firnline.database.models import AnalysisRow, GlacierRow, SceneRow
from firnline.errors import InputError
from firnline.sensors.scene import SceneInfo, SceneRef
from firnline.storage import is_remote, redact


@dataclass(frozen=True)
class SceneRecord:
    """A registered scene, as workers get it."""

    ref: SceneRef
    info: SceneInfo
    checksum: str
    glacier_ids: tuple[str, ...] = ()
    """The only glaciers to use it for; empty for all that it covers."""
    stamp: str = ""
    """Of its files when it was registered."""

    @cached_property
    def version(self) -> str:
        """Changes with the pixels and with how they are read, not with where the file lies."""
        told = self.ref.model_dump(mode="json", include={"units", "bands", "crs", "scale"}, exclude_none=True)
        return content_key(
            self.checksum, told, self.info.model_dump(mode="json", exclude={"footprint"}, exclude_none=True)
        )


def stored_ref(ref: SceneRef) -> dict[str, Any]:
    return ref.model_dump(mode="json", exclude_defaults=True, exclude={"glacier_id"}) | {
        "uri": redact(ref.uri)
    }


def file_stamp(row: SceneRow | Row[str, str | None]) -> str:
    """The state of a scene's files when it was registered."""
    return str(row.stamp).rpartition(" ")[0]


def to_record(row: SceneRow) -> SceneRecord:
    info = SceneInfo(**row.info, footprint=row.geom)
    return SceneRecord(SceneRef(**row.ref), info, str(row.checksum), tuple(row.glacier_ids), file_stamp(row))


def register_scene(session: Session, scene: SceneRecord, stamp: str | None = None) -> SceneRecord:
    """Makes this the current version of its scene, and returns the record that stands.

    A second copy of a registered scene gives the first one's record. A different scene under a name
    already taken is refused.
    """
    uri, info = redact(scene.ref.uri), scene.info
    standing = session.scalar(select(SceneRow).filter_by(scene_id=info.scene_id, current=True))
    if standing is not None and standing.error is None and standing.uri != uri and _exists(standing.uri):
        # A product's name comes from its metadata, so it is the same product however it is packed.
        copy = standing.checksum == scene.checksum or info.reader != "geotiff"
        if not copy:
            raise InputError(
                f"{uri}: the name {info.scene_id} is taken by {standing.uri}; "
                "give each a scene_id in a scene list"
            )
        if not is_remote(standing.uri) or is_remote(uri):
            standing.glacier_ids = _widened(standing.glacier_ids, scene.glacier_ids)
            return to_record(standing)
    row = _make_current(session, info.scene_id, scene.version, uri)
    row.glacier_ids = _widened(row.glacier_ids, scene.glacier_ids) if row.id else list(scene.glacier_ids)
    row.checksum, row.stamp, row.ref, row.geom = scene.checksum, stamp, stored_ref(scene.ref), info.footprint
    row.platform, row.kind, row.acquired = info.platform, info.kind, info.acquired
    row.orbit_pass, row.info = info.orbit_pass, info.model_dump(mode="json", exclude={"footprint"})
    session.flush()
    return scene


def provisional_id(ref: SceneRef) -> str:
    """The name of a scene that cannot say its own."""
    return ref.scene_id or PurePosixPath(redact(ref.uri)).stem


def register_failure(session: Session, ref: SceneRef, error: str, stamp: str | None = None) -> None:
    """Records why a scene cannot be read. A readable earlier version stays in force."""
    uri = redact(ref.uri)
    scene_id = provisional_id(ref)
    standing = session.scalar(select(SceneRow).filter_by(scene_id=scene_id, current=True))
    if standing is None or standing.error is not None:
        row = _make_current(session, scene_id, content_key("unreadable", scene_id), uri)
        row.stamp = stamp
        row.ref, row.error, row.acquired = stored_ref(ref), error, ref.acquired
        row.platform, row.kind, row.glacier_ids = (
            ref.platform,
            ref.kind,
            [ref.glacier_id] if ref.glacier_id else [],
        )


def current_scenes(
    session: Session,
    start: datetime | None = None,
    end: datetime | None = None,
    platforms: Collection[str] = (),
) -> Iterator[SceneRow]:
    """In order of time. `end` is exclusive."""
    query = select(SceneRow).where(SceneRow.current).order_by(SceneRow.acquired, SceneRow.scene_id)
    if start is not None:
        query = query.where(SceneRow.acquired >= start)
    if end is not None:
        query = query.where(SceneRow.acquired < end)
    if platforms:
        query = query.where(from_platforms(SceneRow.platform, platforms))
    yield from session.scalars(query.execution_options(yield_per=500))


def _make_current(session: Session, scene_id: str, version: str, uri: str) -> SceneRow:
    row = session.scalar(select(SceneRow).filter_by(version=version))
    # An unreadable file had to be named after its path, which may not be the name it has now.
    replaced = or_(SceneRow.scene_id == scene_id, (SceneRow.uri == uri) & SceneRow.error.is_not(None))
    for old in session.scalars(
        select(SceneRow).where(SceneRow.current, replaced, SceneRow.version != version)
    ).all():
        old.current = False
        stale = (AnalysisRow.scene_row_id == old.id) & AnalysisRow.current
        glaciers = select(AnalysisRow.glacier_id).where(stale)
        session.execute(update(GlacierRow).where(GlacierRow.glacier_id.in_(glaciers)).values(settled=None))
        session.execute(update(AnalysisRow).where(stale).values(current=False))
    session.flush()
    row = row or SceneRow(scene_id=scene_id, version=version)
    row.uri, row.current = uri, True
    session.add(row)
    return row


def _widened(known: Collection[str], given: Collection[str]) -> list[str]:
    return sorted({*known, *given}) if known and given else []


def _exists(uri: str) -> bool:
    return is_remote(uri) or Path(uri).exists()

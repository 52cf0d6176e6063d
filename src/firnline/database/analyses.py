"""Stores analyses with their results and lineage."""

import dataclasses
import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from sqlalchemy import Double, bindparam, insert, select, update
from sqlalchemy.orm import Session

from firnline.cache.keys import content_key
from firnline.database.dems import dem_version
from firnline.database.filters import MOST_PARAMETERS, id_where
from firnline.database.glaciers import centerline_version, outline_version
from firnline.database.models import (
    AnalysisAncillaryRow,
    AnalysisRasterRow,
    AnalysisRow,
    AnalysisSceneRow,
    AncillaryRow,
    CenterlineRow,
    GlacierRow,
    OutlineRow,
    ParameterSetRow,
    RasterRow,
    ResultRow,
    SceneRow,
    now,
)
from firnline.database.scenes import SceneRecord
from firnline.records import ZONES, Ancillary, Finding, Glacier, Recipe, Result, StandingFront
from firnline.storage import redact
from firnline.version import code_version

# Made once, since every scene of a run needs them.
_BY_KEYS = select(AnalysisRow).where(AnalysisRow.key.in_(bindparam("keys", expanding=True)))
_IN_FORCE = select(AnalysisRow).where(AnalysisRow.slot == bindparam("slot"), AnalysisRow.current)
_UNSETTLE = update(GlacierRow).where(
    GlacierRow.glacier_id == bindparam("of"), GlacierRow.settled.is_not(None)
)
_UNSETTLE = _UNSETTLE.values(settled=None)


@dataclass(frozen=True)
class Analysis:
    """A recipe with what it is applied to."""

    recipe: Recipe
    scene: SceneRecord | None = None
    glacier: Glacier | None = None
    """Holding only the geometry that the recipe uses, so that redrawing the other makes nothing stale."""
    companions: tuple[SceneRecord, ...] = ()
    """Other scenes that it reads, such as a winter reference."""
    acquired: datetime | None = None
    """For a result that comes without a scene."""
    mate_ties: str = ""
    """Stands for the control points of the scene's mates."""

    @cached_property
    def key(self) -> str:
        recipe, glacier = self.recipe, self.glacier
        scenes = [scene for scene in (self.scene, *self.companions) if scene]
        mates = [[mate.version for mate in scene.mates] for scene in scenes]
        return content_key(
            self.slot,
            [recipe.method, recipe.version, recipe.parameters, recipe.model_version],
            [dem_version(dem) for dem in recipe.dems],
            [(file.kind, file.checksum) for file in recipe.ancillary],
            [scene.version for scene in scenes],
            glacier and [centerline_version(glacier), outline_version(glacier), glacier.terminus],
            *([mates, self.mate_ties] if any(mates) else []),
        )

    @property
    def mate_marks(self) -> set[str]:
        return {mate.version + self.mate_ties for mate in self.scene.mates} if self.scene else set()

    def is_answered_by(self, alone: AnalysisRow) -> bool:
        """Whether its mates are known to add nothing to the analysis of its scene alone."""
        return bool(alone.details.get("complete")) or self.mate_marks <= {
            *alone.details.get("mates_tried", ())
        }

    def without(self, scene_ids: Collection[str] | None = None) -> "Analysis":
        """The analysis of the same scene without some of its mates, or without any."""
        if self.scene is None or not self.scene.mates:
            return self
        kept = [] if scene_ids is None else [m for m in self.scene.mates if m.info.scene_id not in scene_ids]
        scene = dataclasses.replace(self.scene, mates=tuple(kept))
        return dataclasses.replace(self, scene=scene, mate_ties=self.mate_ties if kept else "")

    @cached_property
    def slot(self) -> str:
        glacier_id = self.glacier.glacier_id if self.glacier else None
        scene_id = self.scene.info.scene_id if self.scene else None
        return self.slot_of(self.recipe.product, glacier_id, scene_id, self.recipe.scope, self.acquired)

    @staticmethod
    def slot_of(
        product: str,
        glacier_id: str | None,
        scene_id: str | None,
        scope: str = "",
        acquired: datetime | None = None,
    ) -> str:
        return content_key(product, scope, glacier_id, scene_id, acquired)


def stored_analyses(session: Session, keys: Collection[str]) -> dict[str, AnalysisRow]:
    """Those of the keys that were analysed before, current or not."""
    listed = list(keys)
    parts = (listed[at : at + MOST_PARAMETERS] for at in range(0, len(listed), MOST_PARAMETERS))
    return {row.key: row for part in parts for row in session.scalars(_BY_KEYS, {"keys": part})}


def zone_starts_used(session: Session, glacier_id: str) -> dict[str, StandingFront | None]:
    """By scene, the front that its zones in force started from; None for the scene's own."""
    query = select(SceneRow.scene_id, AnalysisRow.details).join_from(AnalysisRow, SceneRow)
    query = query.where(
        AnalysisRow.glacier_id == glacier_id, AnalysisRow.product == ZONES, AnalysisRow.current
    )
    return {
        scene_id: StandingFront(own["front_m"], own["front_sure"]) if "front_sure" in own else None
        for scene_id, own in session.execute(query)
        if "coverage" in own or "front_sure" in own  # else no pixel was read
    }


def make_current(session: Session, row: AnalysisRow) -> None:
    """Puts an analysis in force, as when a parameter is changed back. A failure displaces no result."""
    displaces = row.outcome != "failed" or not any(
        each.outcome == "done" for each in session.scalars(_IN_FORCE, {"slot": row.slot})
    )
    if not row.current and displaces:
        retire(session, row.slot)
        row.current = True
        session.flush()
    _unsettle(session, row.glacier_id)


def retire(session: Session, slot: str) -> None:
    """Takes the analysis in a slot out of force."""
    for row in session.scalars(_IN_FORCE, {"slot": slot}).all():
        row.current = False
        _unsettle(session, row.glacier_id)
    session.flush()


def store_analysis(
    session: Session,
    analysis: Analysis,
    finding: Finding,
    run_id: int | None = None,
    task_run_id: str | None = None,
) -> AnalysisRow:
    """Stores a finding and puts it in force. Storing the same analysis again adds nothing.

    Its scene, glacier and DEMs must be registered.
    """
    # The key holds only the mates that mattered. So a later copy leaves a scene's results as they are, and
    # a mate that could not be read is tried again.
    analysis, details = analysis.without(finding.details.get("unavailable", ())), dict(finding.details)
    if finding.outcome != "failed" and not details.get("joined"):
        if analysis.mate_marks and not details.get("complete"):
            details["mates_tried"] = sorted(analysis.mate_marks)
        analysis = analysis.without()
    row = stored_analyses(session, [analysis.key]).get(analysis.key)
    if row is not None and "complete" in details and not details.get("joined"):
        tried = sorted({*row.details.get("mates_tried", ()), *details.get("mates_tried", ())})
        row.details = details | row.details | ({"mates_tried": tried} if tried else {})
    if row is None or row.outcome == "failed":  # a failure has no results, so nothing is overwritten
        row = row or _new_row(session, analysis)
        row.outcome, row.reason = finding.outcome, finding.reason and redact(finding.reason)
        row.transient, row.details = finding.transient, details
        row.run_id, row.task_run_id = run_id, task_run_id
        row.code_version, row.created_at = code_version(), now()
        session.add(row)
        session.flush()
        if finding.outcome != "failed":
            _link(session, row, analysis, finding)
        if finding.results:
            _insert(session, ResultRow, [_result_columns(row.id, result) for result in finding.results])
    # A scene replaced while this was being computed must not come back through it.
    if row.scene_row_id is None or id_where(session, SceneRow, id=row.scene_row_id, current=True):
        make_current(session, row)
    return row


def _new_row(session: Session, analysis: Analysis) -> AnalysisRow:
    recipe, scene, glacier = analysis.recipe, analysis.scene, analysis.glacier
    parameters_key = content_key(recipe.parameters)
    row = AnalysisRow(
        key=analysis.key,
        slot=analysis.slot,
        product=recipe.product,
        scope=recipe.scope,
        acquired=scene.info.acquired if scene else analysis.acquired,
        method=recipe.method,
        method_version=recipe.version,
        model_version=recipe.model_version,
        parameter_set_id=_id_of(session, ParameterSetRow, parameters_key, parameters=recipe.parameters),
        current=False,
    )
    if scene is not None:
        row.scene_row_id = _registered(session, SceneRow, version=scene.version)
    if glacier is not None:
        row.glacier_id = name = glacier.glacier_id
        if glacier.centerline is not None:
            version = centerline_version(glacier)
            row.centerline_id = _registered(session, CenterlineRow, glacier_id=name, version=version)
        if glacier.outline is not None:
            row.outline_id = _registered(
                session, OutlineRow, glacier_id=name, version=outline_version(glacier)
            )
    return row


def _link(session: Session, row: AnalysisRow, analysis: Analysis, finding: Finding) -> None:
    for raster in dict.fromkeys(finding.rasters):
        raster_id = _id_of(session, RasterRow, raster.key, kind=raster.kind, uri=redact(raster.uri))
        _insert(session, AnalysisRasterRow, [{"analysis_id": row.id, "raster_id": raster_id}])
    for mate in analysis.scene.mates if analysis.scene else ():
        if mate.info.scene_id in finding.details.get("joined", ()):
            mate_id = _registered(session, SceneRow, version=mate.version)
            session.add(AnalysisSceneRow(analysis_id=row.id, scene_row_id=mate_id))
    others = (scene for companion in analysis.companions for scene in (companion, *companion.mates))
    companions = (Ancillary("scene", scene.ref.uri, scene.checksum) for scene in others)
    files = {
        content_key(file.kind, file.checksum): file for file in (*analysis.recipe.ancillary, *companions)
    }
    # A DEM given for one analysis alone is recorded, but does not become a registered one.
    files |= {dem_version(dem): Ancillary("dem", dem.uri, dem.checksum) for dem in analysis.recipe.dems}
    for key, file in files.items():
        columns = {"kind": file.kind, "uri": redact(file.uri), "checksum": file.checksum}
        file_id = _id_of(session, AncillaryRow, key, current=file.kind != "dem", **columns)
        _insert(session, AnalysisAncillaryRow, [{"analysis_id": row.id, "ancillary_id": file_id}])


def _id_of(session: Session, table: Any, key: str, **columns: Any) -> int:
    known = id_where(session, table, key=key)
    return known or _insert(session, table, [{"key": key, **columns}]).inserted_primary_key[0]


def _registered(session: Session, table: Any, **values: str) -> int:
    if (found := id_where(session, table, **values)) is None:
        raise LookupError(f"{table.__tablename__} has no row with {values}")
    return found


def _insert(session: Session, table: Any, rows: list[dict[str, Any]]) -> Any:
    return session.connection().execute(insert(table.__table__), rows)


def _result_columns(analysis_id: int, result: Result) -> dict[str, Any]:
    columns = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    for name in (column.name for column in ResultRow.__table__.c if isinstance(column.type, Double)):
        value = columns[name]
        columns[name] = float(value) if value is not None and math.isfinite(value) else None
    columns["geom"] = columns.pop("geometry")
    return columns | {"analysis_id": analysis_id, "flags": ",".join(result.flags)}


def _unsettle(session: Session, glacier_id: str | None) -> None:
    if glacier_id is not None:
        session.flush()
        session.connection().execute(_UNSETTLE, {"of": glacier_id})

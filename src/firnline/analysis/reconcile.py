"""Keeps each glacier's stored verdicts up to date with its results and with people's decisions."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cache
from typing import Any

from sqlalchemy import Row, insert, select, update
from sqlalchemy.orm import Session

from firnline.analysis.direction import starts_at_head
from firnline.analysis.series import (
    KINDS,
    Decided,
    Found,
    Verdict,
    reconcile_series,
    reconciling_parameters,
    starting_fronts,
)
from firnline.cache.keys import content_key
from firnline.database.connection import Database
from firnline.database.models import (
    AnalysisRow,
    CenterlineRow,
    DecisionRow,
    GlacierRow,
    ResultRow,
    SceneRow,
    VerdictRow,
)
from firnline.database.scenes import plain_info
from firnline.geometry.strip import StripFrame
from firnline.methods.fronts.records import Anchor
from firnline.parameters import Parameters
from firnline.progress import track
from firnline.records import COVER, FRONT, ZONES, Result, StandingFront

# Products of analyses that people make.
KNOWN_FRONT, CORRECTION = "known_front", "correction"

_POINT_REACH_M = 3000.0
_MEASURED = [name for name in Result.__dataclass_fields__ if name not in ("geometry", "flags")]


def reconcile_all(database: Database, parameters: Parameters) -> list[str]:
    """Reconciles the glaciers with new results or other parameters, also those that a killed run left.

    Returns their identifiers.
    """
    with database.read() as session:
        pending = unreconciled(session, parameters)
    for glacier_id in track(pending, "Reconciling", len(pending)):
        with database.write() as session:
            reconcile_glacier(session, glacier_id, parameters)
    return pending


def unreconciled(session: Session, parameters: Parameters) -> list[str]:
    analysed = select(AnalysisRow.id).where(
        AnalysisRow.glacier_id == GlacierRow.glacier_id, AnalysisRow.current
    )
    judged = select(VerdictRow.id).where(VerdictRow.glacier_id == GlacierRow.glacier_id, VerdictRow.current)
    query = select(GlacierRow.glacier_id, GlacierRow.settled).where(analysed.exists() | judged.exists())
    key_of = cache(lambda name: _reconciled_key(parameters.for_glacier(name)))
    return sorted(
        name
        for name, settled in session.execute(query)
        if settled != key_of(name if name in parameters.glaciers else "")
    )


def reconcile_glacier(session: Session, glacier_id: str, parameters: Parameters) -> None:
    """Brings one glacier's verdicts up to date, adding rows only for those that change."""
    parameters = parameters.for_glacier(glacier_id)
    place = session.scalars(select(GlacierRow.geom).filter_by(glacier_id=glacier_id)).one()
    centerline = session.scalar(select(CenterlineRow).filter_by(glacier_id=glacier_id, current=True))
    frame = StripFrame(centerline.geom, _POINT_REACH_M) if centerline else None
    wanted = reconcile_series(
        _found(session, glacier_id, (FRONT, ZONES, COVER)),
        parameters,
        place.centroid.y,
        list(_decided(session, glacier_id, centerline, frame)),
        _known_fronts(session, glacier_id, frame),
        starts_at_head(session, glacier_id),
    )
    _replace(session, glacier_id, wanted)
    session.execute(
        update(GlacierRow).filter_by(glacier_id=glacier_id).values(settled=_reconciled_key(parameters))
    )


def zone_starts(session: Session, glacier_id: str) -> dict[str, StandingFront]:
    """By scene, the front from which its zones start, where that is not its own likeliest candidate."""
    found = _found(session, glacier_id, (FRONT,))
    verdicts = [verdict for _, verdict in _standing(session, glacier_id, VerdictRow.kind == FRONT)]
    return starting_fronts(found, verdicts)


def standing_decisions(session: Session, glacier_id: str) -> dict[tuple[str, str], DecisionRow]:
    """By kind and scene, the latest decision that was not undone."""
    rows = session.scalars(
        select(DecisionRow).filter_by(glacier_id=glacier_id).order_by(DecisionRow.id)
    ).all()
    undone = {row.undoes_id for row in rows}
    return {(row.kind, row.scene_id): row for row in rows if row.action != "undo" and row.id not in undone}


def _reconciled_key(parameters: Parameters) -> str:
    return content_key(reconciling_parameters(parameters))


def _found(session: Session, glacier_id: str, products: tuple[str, ...]) -> list[Found]:
    # Positions along two different centerlines cannot be compared, so the old ones wait for reprocessing.
    line = select(CenterlineRow.id).filter_by(glacier_id=glacier_id, current=True).scalar_subquery()
    in_force = (
        (AnalysisRow.glacier_id == glacier_id)
        & AnalysisRow.current
        & AnalysisRow.product.in_(products)
        & (AnalysisRow.outcome != "failed")
        & (AnalysisRow.centerline_id.is_(None) | (AnalysisRow.centerline_id == line))
    )
    made = select(AnalysisRow.id, AnalysisRow.product, AnalysisRow.method, AnalysisRow.details, SceneRow.info)
    results: dict[int, dict[int, Result]] = {}
    found = [
        Found(plain_info(row.info), row.product, row.method, results.setdefault(row.id, {}), row.details)
        for row in session.execute(made.join_from(AnalysisRow, SceneRow).where(in_force))
    ]
    columns = (getattr(ResultRow, name) for name in ("id", "analysis_id", "flags", *_MEASURED))
    measured = select(*columns).join(AnalysisRow).where(in_force, ResultRow.kind.in_(KINDS))
    for row in session.execute(measured.order_by(ResultRow.id)):
        results.get(row.analysis_id, {})[row.id] = _result(row)
    return found


def _result(row: Row[Any] | ResultRow, **changes: Any) -> Result:
    values = {name: getattr(row, name) for name in _MEASURED} | changes
    return Result(**values, flags=tuple(filter(None, row.flags.split(","))))


def _decided(
    session: Session, glacier_id: str, centerline: CenterlineRow | None, frame: StripFrame | None
) -> Iterator[Decided]:
    judged = select(DecisionRow.result_id).filter_by(glacier_id=glacier_id)
    query = select(ResultRow, AnalysisRow.centerline_id, AnalysisRow.details, SceneRow.info).select_from(
        ResultRow
    )
    query = query.join(AnalysisRow).join(SceneRow).where(ResultRow.id.in_(judged))
    results = {row[0].id: row for row in session.execute(query)}
    for decision in standing_decisions(session, glacier_id).values():
        result, centerline_id, made, info = results[decision.result_id]
        position_m = result.position_m
        if centerline and frame and position_m is not None and centerline_id != centerline.id:
            position_m = frame.position_of(result.geom)
        measured = _result(result, position_m=position_m)
        yield Decided(
            plain_info(info), decision.id, decision.action, result.id, measured, made.get("coverage", 1)
        )


def _known_fronts(session: Session, glacier_id: str, frame: StripFrame | None) -> list[Anchor]:
    query = (
        select(AnalysisRow.acquired, ResultRow.geom)
        .join(ResultRow)
        .where(AnalysisRow.glacier_id == glacier_id, AnalysisRow.product == KNOWN_FRONT, AnalysisRow.current)
    )
    placed = [(acquired, frame.position_of(line)) for acquired, line in session.execute(query) if frame]
    return [
        Anchor(acquired, position_m) for acquired, position_m in placed if acquired and position_m is not None
    ]


def _standing(session: Session, glacier_id: str, *where: Any) -> list[tuple[int, Verdict]]:
    columns = [getattr(VerdictRow, name) for name in Verdict.__dataclass_fields__]
    query = select(VerdictRow.id, *columns).where(VerdictRow.glacier_id == glacier_id, VerdictRow.current)
    return [(row.id, Verdict(*row[1:])) for row in session.execute(query.where(*where))]


def _replace(session: Session, glacier_id: str, wanted: list[Verdict]) -> None:
    standing = {(each.kind, each.scene_id): (row_id, each) for row_id, each in _standing(session, glacier_id)}
    new = []
    for verdict in wanted:
        if standing.get(slot := (verdict.kind, verdict.scene_id), (None, None))[1] == verdict:
            del standing[slot]
        else:
            new.append(asdict(verdict) | {"glacier_id": glacier_id})
    if standing:
        session.execute(
            update(VerdictRow), [{"id": row_id, "current": False} for row_id, _ in standing.values()]
        )
    if new:
        session.execute(insert(VerdictRow), new)

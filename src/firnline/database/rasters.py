"""Which cached rasters the current results rest on."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from firnline.database.models import AnalysisRasterRow, AnalysisRow, RasterRow, ResultRow, VerdictRow


def rasters_in_use(session: Session) -> set[str]:
    """Keys under current analyses, and under older ones that a person's decision keeps in force."""
    linked = select(RasterRow.key).join(AnalysisRasterRow).join(AnalysisRow)
    decided = (
        linked.join(ResultRow).join(VerdictRow).where(VerdictRow.current, VerdictRow.decision_id.is_not(None))
    )
    return {*session.scalars(linked.where(AnalysisRow.current)), *session.scalars(decided)}

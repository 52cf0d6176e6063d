"""Says why an analysis has to be made."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from firnline.cache.keys import content_key
from firnline.database import models as m
from firnline.database.analyses import Analysis
from firnline.database.dems import dem_version
from firnline.database.glaciers import centerline_version, outline_version


def why_needed(session: Session, analysis: Analysis) -> str:
    """One of "new" and "failed before", or what has changed since the analysis now in force."""
    if session.scalar(select(m.AnalysisRow.outcome).filter_by(key=analysis.key)) == "failed":
        return "failed before"
    row = session.scalar(select(m.AnalysisRow).filter_by(slot=analysis.slot, current=True))
    if row is None or analysis.glacier is None or analysis.scene is None:
        return "new"
    recipe, glacier = analysis.recipe, analysis.glacier
    files = (
        select(m.AncillaryRow.key)
        .join(m.AnalysisAncillaryRow)
        .where(m.AnalysisAncillaryRow.analysis_id == row.id)
    )
    dems = set(session.scalars(files.where(m.AncillaryRow.kind == "dem")))
    line = session.get(m.CenterlineRow, row.centerline_id) if row.centerline_id else None
    outline = session.get(m.OutlineRow, row.outline_id) if row.outline_id else None
    changed = {
        "scene": session.get_one(m.SceneRow, row.scene_row_id).version != analysis.scene.version,
        "method": (row.method, row.method_version) != (recipe.method, recipe.version),
        "model": row.model_version != recipe.model_version,
        "parameters": session.get_one(m.ParameterSetRow, row.parameter_set_id).key
        != content_key(recipe.parameters),
        "centerline": line is not None and line.version != centerline_version(glacier),
        "outline": outline is not None and outline.version != outline_version(glacier),
        "DEM": dems != {dem_version(dem) for dem in recipe.dems},
    }
    return (", ".join(name for name, differs in changed.items() if differs) or "other inputs") + " changed"

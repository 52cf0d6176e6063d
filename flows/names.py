"""Names in users' files that match nothing in the database. Most are typing errors."""

import logging
from collections.abc import Iterable

from sqlalchemy import select

from firnline.database.connection import Database
from firnline.database.models import GlacierRow, SceneRow
from firnline.flows.intake import Entry
from firnline.parameters import Parameters
from firnline.tasks.coregistration import unused_control_points

logger = logging.getLogger(__name__)

MOST_NAMED = 5


def warn_of_unknown_names(database: Database, entries: Iterable[Entry], parameters: Parameters) -> None:
    listed = {name for entry in entries for name in entry.glacier_ids}
    with database.read() as session:
        known = set(session.scalars(select(GlacierRow.glacier_id)))
        for name in sorted(listed - known)[:MOST_NAMED]:
            logger.warning("a scene list names the glacier %r, which is not in the database", name)
        scene_ids = session.scalars(select(SceneRow.scene_id).where(SceneRow.current))
        for text in unused_control_points(parameters, scene_ids):
            logger.warning("%s", text)

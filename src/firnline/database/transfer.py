"""Copies a whole glacier database into an empty one, of either kind."""

from sqlalchemy import func, insert, select, text

from firnline.database.connection import Database
from firnline.database.models import Base
from firnline.errors import InputError

BATCH_ROWS = 2000


def copy_database(source: Database, target: Database) -> dict[str, int]:
    """All rows with their ids, history included, as they were at one moment. Returns the counts."""
    counts = dict.fromkeys((table.name for table in Base.metadata.sorted_tables), 0)
    with source.read() as reading, target.write() as writing:
        if not source.embedded:
            reading.connection(execution_options={"isolation_level": "REPEATABLE READ"})
        for table in Base.metadata.sorted_tables:
            if writing.scalar(select(table.c.id).limit(1)) is not None:
                raise InputError(f"{target.name}: already holds {table.name}; copy into an empty database")
        for table in Base.metadata.sorted_tables:
            rows = reading.execute(select(table).order_by(table.c.id).execution_options(yield_per=BATCH_ROWS))
            for batch in rows.mappings().partitions():
                writing.execute(insert(table), [dict(row) for row in batch])
                counts[table.name] += len(batch)
            if not target.embedded and (last := writing.scalar(select(func.max(table.c.id)))):
                advance = text("SELECT setval(pg_get_serial_sequence(:table, 'id'), :last)")
                writing.execute(advance, {"table": table.name, "last": last})
    return counts

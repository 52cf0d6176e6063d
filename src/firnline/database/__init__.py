"""The glacier database: models, migrations, queries and lineage."""

"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from pyproj import CRS

from firnline.database.types import Geometry, Id, Json, Timestamp

revision = "0001"
down_revision = None

AMONG_CURRENT: dict[str, Any] = {
    "postgresql_where": sa.text('"current"'),
    "sqlite_where": sa.text('"current" = 1'),
}

IDENTITY = "v.id AS fid, v.result_id, v.glacier_id, v.scene_id, s.acquired, s.platform"
VERDICT = "v.status, v.flags, v.confidence, a.method"
STANDING = """FROM verdicts v JOIN results r ON r.id = v.result_id JOIN analyses a ON a.id = r.analysis_id
    JOIN scenes s ON s.id = a.scene_row_id WHERE v."current" = {true}"""
VIEWS = {
    "current_fronts": f"""SELECT {IDENTITY}, v.position_m, v.uncertainty_m, {VERDICT}, r.geom
        {STANDING} AND v.kind = 'front'""",
    "current_limits": f"""SELECT {IDENTITY}, v.kind, r.label AS state, v.position_m, v.uncertainty_m,
        r.elevation_m, r.elevation_uncertainty_m, {VERDICT}, r.geom
        {STANDING} AND v.kind IN ('snow_line', 'wet_snow_line', 'dry_snow_line')""",
    "current_cover": f"""SELECT {IDENTITY}, r.snow_fraction, r.snow_fraction_uncertainty, r.cloud_fraction,
        r.elevation_m AS snow_line_elevation_m, r.elevation_uncertainty_m, {VERDICT}, r.geom
        {STANDING} AND v.kind = 'cover'""",
    "current_features": """SELECT r.id AS fid, r.id AS result_id, a.product, a.scope, a.glacier_id,
        s.scene_id, s.acquired, s.platform, r.kind, r.label, r.uncertainty_m, r.elevation_m, r.flags,
        a.method, r.details, r.geom
        FROM results r JOIN analyses a ON a.id = r.analysis_id JOIN scenes s ON s.id = a.scene_row_id
        WHERE a."current" = {true}
        AND r.kind NOT IN ('front', 'snow_line', 'wet_snow_line', 'dry_snow_line', 'cover')""",
}
LAYERS = {
    "glaciers": "POINT",
    "centerlines": "LINESTRING",
    **dict.fromkeys(("outlines", "scenes", "ancillary", "areas", "results", *VIEWS), "GEOMETRY"),
}
# Once any is declared, GDAL and QGIS list no other plain table.
ATTRIBUTES = ("analyses", "decisions", "runs", "verdicts")


def upgrade() -> None:
    postgis = op.get_bind().dialect.name == "postgresql"
    if postgis:
        op.execute("CREATE EXTENSION IF NOT EXISTS postgis")
    _create_tables()
    for name, query in VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS " + query.format(true="true" if postgis else "1"))
    if postgis:
        for table in ("glaciers", "scenes", "results"):
            op.create_index(f"gist_{table}", table, ["geom"], postgresql_using="gist")
    else:
        _declare_geopackage()


def _declare_geopackage() -> None:
    op.execute(f"PRAGMA application_id = {int.from_bytes(b'GPKG', 'big')}")
    op.execute("PRAGMA user_version = 10200")
    run = op.get_bind().exec_driver_sql
    run("""CREATE TABLE gpkg_spatial_ref_sys (
        srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
        organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT)""")
    run("""CREATE TABLE gpkg_contents (
        table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
        description TEXT DEFAULT '',
        last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
        min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
        srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id))""")
    run("""CREATE TABLE gpkg_geometry_columns (
        table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name), column_name TEXT NOT NULL,
        geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
        z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name))""")
    for system in (
        ("Undefined Cartesian", -1, "NONE", -1, "undefined"),
        ("Undefined geographic", 0, "NONE", 0, "undefined"),
        ("WGS 84", 4326, "EPSG", 4326, CRS.from_epsg(4326).to_wkt("WKT1_GDAL")),
    ):
        run("INSERT INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)", system)
    for name, geometry_type in LAYERS.items():
        columns = "table_name, data_type, identifier, srs_id"
        run(f"INSERT INTO gpkg_contents ({columns}) VALUES (?, 'features', ?, 4326)", (name, name))
        run("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, 4326, 0, 0)", (name, geometry_type))
    for name in ATTRIBUTES:
        columns = "table_name, data_type, identifier"
        run(f"INSERT INTO gpkg_contents ({columns}) VALUES (?, 'attributes', ?)", (name, name))


def _create_tables() -> None:
    op.create_table(
        "ancillary",
        sa.Column("id", Id, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("uri", sa.Text(), nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.Column("details", Json(), nullable=False),
        sa.Column("geom", Geometry("GEOMETRY")),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_ancillary"),
        sa.UniqueConstraint("key", name="uq_ancillary_key"),
    )
    op.create_table(
        "areas",
        sa.Column("id", Id, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("settings", Json(), nullable=False),
        sa.Column("geom", Geometry("GEOMETRY"), nullable=False),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_areas"),
    )
    op.create_index("current_area", "areas", ["name", "method"], unique=True, **AMONG_CURRENT)
    op.create_table(
        "glaciers",
        sa.Column("id", Id, nullable=False),
        sa.Column("glacier_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("terminus", sa.Text(), nullable=False),
        sa.Column("glims_id", sa.Text()),
        sa.Column("rgi_id", sa.Text()),
        sa.Column("morphology", Json(), nullable=False),
        sa.Column("geom", Geometry("POINT"), nullable=False),
        sa.Column("settled", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="pk_glaciers"),
        sa.UniqueConstraint("glacier_id", name="uq_glaciers_glacier_id"),
    )
    op.create_table(
        "parameter_sets",
        sa.Column("id", Id, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("parameters", Json(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_parameter_sets"),
        sa.UniqueConstraint("key", name="uq_parameter_sets_key"),
    )
    op.create_table(
        "rasters",
        sa.Column("id", Id, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("uri", sa.Text(), nullable=False),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_rasters"),
        sa.UniqueConstraint("key", name="uq_rasters_key"),
    )
    op.create_table(
        "runs",
        sa.Column("id", Id, nullable=False),
        sa.Column("flow_run_id", sa.Text(), nullable=False),
        sa.Column("flow", sa.Text(), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("process", sa.Text(), nullable=False),
        sa.Column("code_version", sa.Text(), nullable=False),
        sa.Column("summary", Json(), nullable=False),
        sa.Column("started_at", Timestamp(), nullable=False),
        sa.Column("heartbeat_at", Timestamp(), nullable=False),
        sa.Column("finished_at", Timestamp()),
        sa.PrimaryKeyConstraint("id", name="pk_runs"),
        sa.UniqueConstraint("flow_run_id", name="uq_runs_flow_run_id"),
    )
    op.create_table(
        "scenes",
        sa.Column("id", Id, nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("uri", sa.Text(), nullable=False),
        sa.Column("checksum", sa.Text()),
        sa.Column("stamp", sa.Text()),
        sa.Column("platform", sa.Text()),
        sa.Column("kind", sa.Text()),
        sa.Column("acquired", Timestamp()),
        sa.Column("orbit_pass", sa.Text()),
        sa.Column("glacier_ids", Json(), nullable=False),
        sa.Column("ref", Json(), nullable=False),
        sa.Column("info", Json(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.Column("geom", Geometry("GEOMETRY")),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_scenes"),
        sa.UniqueConstraint("version", name="uq_scenes_version"),
    )
    op.create_index("current_scene", "scenes", ["scene_id"], unique=True, **AMONG_CURRENT)
    op.create_index("ix_scenes_acquired", "scenes", ["acquired"])
    op.create_index("ix_scenes_uri", "scenes", ["uri"])
    op.create_table(
        "centerlines",
        sa.Column("id", Id, nullable=False),
        sa.Column("glacier_id", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("length_m", sa.Double(), nullable=False),
        sa.Column("width_m", sa.Double()),
        sa.Column("source", sa.Text()),
        sa.Column("geom", Geometry("LINESTRING"), nullable=False),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["glacier_id"], ["glaciers.glacier_id"], name="fk_centerlines_glacier_id"),
        sa.PrimaryKeyConstraint("id", name="pk_centerlines"),
    )
    op.create_index("current_centerline", "centerlines", ["glacier_id"], unique=True, **AMONG_CURRENT)
    op.create_index("ix_centerlines_glacier_id", "centerlines", ["glacier_id"])
    op.create_table(
        "outlines",
        sa.Column("id", Id, nullable=False),
        sa.Column("glacier_id", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("source", sa.Text()),
        sa.Column("geom", Geometry("GEOMETRY"), nullable=False),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["glacier_id"], ["glaciers.glacier_id"], name="fk_outlines_glacier_id"),
        sa.PrimaryKeyConstraint("id", name="pk_outlines"),
    )
    op.create_index("current_outline", "outlines", ["glacier_id"], unique=True, **AMONG_CURRENT)
    op.create_index("ix_outlines_glacier_id", "outlines", ["glacier_id"])
    op.create_table(
        "analyses",
        sa.Column("id", Id, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("slot", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("scope", sa.Text(), nullable=False),
        sa.Column("glacier_id", sa.Text()),
        sa.Column("scene_row_id", Id),
        sa.Column("acquired", Timestamp()),
        sa.Column("centerline_id", Id),
        sa.Column("outline_id", Id),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("method_version", Id, nullable=False),
        sa.Column("model_version", sa.Text()),
        sa.Column("code_version", sa.Text(), nullable=False),
        sa.Column("parameter_set_id", Id, nullable=False),
        sa.Column("run_id", Id),
        sa.Column("task_run_id", sa.Text()),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("transient", sa.Boolean(), nullable=False),
        sa.Column("details", Json(), nullable=False),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["centerline_id"], ["centerlines.id"], name="fk_analyses_centerline_id"),
        sa.ForeignKeyConstraint(["glacier_id"], ["glaciers.glacier_id"], name="fk_analyses_glacier_id"),
        sa.ForeignKeyConstraint(["outline_id"], ["outlines.id"], name="fk_analyses_outline_id"),
        sa.ForeignKeyConstraint(
            ["parameter_set_id"], ["parameter_sets.id"], name="fk_analyses_parameter_set_id"
        ),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_analyses_run_id"),
        sa.ForeignKeyConstraint(["scene_row_id"], ["scenes.id"], name="fk_analyses_scene_row_id"),
        sa.PrimaryKeyConstraint("id", name="pk_analyses"),
        sa.UniqueConstraint("key", name="uq_analyses_key"),
    )
    op.create_index("current_analyses_of_glacier", "analyses", ["glacier_id", "product"], **AMONG_CURRENT)
    op.create_index("current_analysis", "analyses", ["slot"], unique=True, **AMONG_CURRENT)
    op.create_index("ix_analyses_run_id", "analyses", ["run_id"])
    op.create_index("ix_analyses_scene_row_id", "analyses", ["scene_row_id"])
    op.create_table(
        "analysis_ancillary",
        sa.Column("id", Id, nullable=False),
        sa.Column("analysis_id", Id, nullable=False),
        sa.Column("ancillary_id", Id, nullable=False),
        sa.ForeignKeyConstraint(["analysis_id"], ["analyses.id"], name="fk_analysis_ancillary_analysis_id"),
        sa.ForeignKeyConstraint(
            ["ancillary_id"], ["ancillary.id"], name="fk_analysis_ancillary_ancillary_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_analysis_ancillary"),
    )
    op.create_index("ix_analysis_ancillary_analysis_id", "analysis_ancillary", ["analysis_id"])
    op.create_table(
        "analysis_rasters",
        sa.Column("id", Id, nullable=False),
        sa.Column("analysis_id", Id, nullable=False),
        sa.Column("raster_id", Id, nullable=False),
        sa.ForeignKeyConstraint(["analysis_id"], ["analyses.id"], name="fk_analysis_rasters_analysis_id"),
        sa.ForeignKeyConstraint(["raster_id"], ["rasters.id"], name="fk_analysis_rasters_raster_id"),
        sa.PrimaryKeyConstraint("id", name="pk_analysis_rasters"),
    )
    op.create_index("ix_analysis_rasters_analysis_id", "analysis_rasters", ["analysis_id"])
    op.create_index("ix_analysis_rasters_raster_id", "analysis_rasters", ["raster_id"])
    op.create_table(
        "results",
        sa.Column("id", Id, nullable=False),
        sa.Column("analysis_id", Id, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("label", sa.Text()),
        sa.Column("position_m", sa.Double()),
        sa.Column("uncertainty_m", sa.Double()),
        sa.Column("elevation_m", sa.Double()),
        sa.Column("elevation_uncertainty_m", sa.Double()),
        sa.Column("snow_fraction", sa.Double()),
        sa.Column("snow_fraction_uncertainty", sa.Double()),
        sa.Column("cloud_fraction", sa.Double()),
        sa.Column("score", sa.Double()),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.Column("details", Json(), nullable=False),
        sa.Column("geom", Geometry("GEOMETRY")),
        sa.ForeignKeyConstraint(["analysis_id"], ["analyses.id"], name="fk_results_analysis_id"),
        sa.PrimaryKeyConstraint("id", name="pk_results"),
    )
    op.create_index("ix_results_analysis_id", "results", ["analysis_id"])
    op.create_table(
        "decisions",
        sa.Column("id", Id, nullable=False),
        sa.Column("glacier_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("result_id", Id, nullable=False),
        sa.Column("undoes_id", Id),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.ForeignKeyConstraint(["glacier_id"], ["glaciers.glacier_id"], name="fk_decisions_glacier_id"),
        sa.ForeignKeyConstraint(["result_id"], ["results.id"], name="fk_decisions_result_id"),
        sa.ForeignKeyConstraint(["undoes_id"], ["decisions.id"], name="fk_decisions_undoes_id"),
        sa.PrimaryKeyConstraint("id", name="pk_decisions"),
    )
    op.create_index("ix_decisions_glacier_id", "decisions", ["glacier_id"])
    op.create_index("ix_decisions_result_id", "decisions", ["result_id"])
    op.create_table(
        "verdicts",
        sa.Column("id", Id, nullable=False),
        sa.Column("glacier_id", sa.Text(), nullable=False),
        sa.Column("scene_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("result_id", Id, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("position_m", sa.Double()),
        sa.Column("uncertainty_m", sa.Double()),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.Column("confidence", sa.Double(), nullable=False),
        sa.Column("decision_id", Id),
        sa.Column("details", Json(), nullable=False),
        sa.Column("created_at", Timestamp(), nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["decision_id"], ["decisions.id"], name="fk_verdicts_decision_id"),
        sa.ForeignKeyConstraint(["glacier_id"], ["glaciers.glacier_id"], name="fk_verdicts_glacier_id"),
        sa.ForeignKeyConstraint(["result_id"], ["results.id"], name="fk_verdicts_result_id"),
        sa.PrimaryKeyConstraint("id", name="pk_verdicts"),
    )
    op.create_index(
        "current_verdict", "verdicts", ["glacier_id", "kind", "scene_id"], unique=True, **AMONG_CURRENT
    )
    op.create_index("current_verdicts_by_doubt", "verdicts", ["status", "confidence", "id"], **AMONG_CURRENT)
    op.create_index("ix_verdicts_result_id", "verdicts", ["result_id"])

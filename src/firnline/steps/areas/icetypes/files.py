"""The files of `firnline icetypes`."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from firnline.database.scenes import SceneRecord
from firnline.errors import InputError
from firnline.exchange.output.export import write_frame
from firnline.exchange.output.rasters import write_cog, write_results
from firnline.figures.icetypes import draw_ice_types, draw_season
from firnline.geometry.footprint import split_at_antimeridian
from firnline.geometry.projection import WGS84, local_crs, reproject
from firnline.methods.icetypes.classes import LAND, LAND_COLOUR
from firnline.methods.icetypes.lakes import grid_cells, ice_events
from firnline.methods.icetypes.options import IceTypeOptions
from firnline.sensors.scene import SceneInfo
from firnline.steps.areas.icetypes.step import ICE_TYPE
from firnline.steps.areas.site import Mapped


def write_ice_types(mapped: Mapped, scene: SceneRecord, folder: Path) -> list[Path]:
    grid, layers, polygons = mapped.grid, mapped.layers, mapped.finding.details["polygons"]
    assert grid is not None
    legend = {stage.code: (name, stage.colour) for name, stage in layers["stages"].items()}
    legend |= {LAND: ("land", LAND_COLOUR)} if (layers["codes"] == LAND).any() else {}
    shares = [
        {"polygon_id": row["polygon_id"], "area_km2": row["area_km2"], "class": name, "concentration": share}
        | {"chart_concentration": row["chart"].get(name, float("nan")), "flags": ",".join(row["flags"])}
        for row in polygons
        for name, share in row["mapped"].items()
    ]
    patches = [result for result in mapped.finding.results if result.kind == ICE_TYPE]
    files = [
        write_cog(folder / "icetypes.tif", grid, {"ice_type": layers["codes"]}, legend),
        write_results(folder / "icetypes.gpkg", patches, scene.info),
        *write_frame(pd.DataFrame(shares), folder / "concentrations.csv", "concentrations"),
    ]
    title = f"{scene.info.platform}, {scene.info.acquired:%Y-%m-%d}"
    shown = layers["image"], layers["codes"], layers["numbers"], layers["polygon_ids"]
    draw_ice_types(folder / "icetypes.png", title, *shown, legend, shares, grid.pixel_m)
    return [*files, folder / "icetypes.png"]


def write_lake_grid(
    path: Path, lake: BaseGeometry | None, cells: int, scenes: Sequence[SceneInfo]
) -> dict[str, Any]:
    """Polygons to label, once for each scene."""
    if lake is None or not scenes:
        raise InputError("no radar scene covers the lake")
    if not 1 <= cells <= 1000:
        raise InputError("--cells lies between 1 and 1000")
    if path.exists():
        raise InputError(
            f"{path}: is there already, and may hold your labels; give it as --chart, or delete it"
        )
    crs = local_crs(lake)
    squares = grid_cells(shapely.make_valid(reproject(shapely.segmentize(lake, 0.01), WGS84, crs)), cells)
    outlines = [
        split_at_antimeridian(reproject(shapely.segmentize(each, 1000), crs, WGS84)) for each in squares
    ]
    rows = [
        {"polygon_id": number, "scene_id": info.scene_id, "acquired": f"{info.acquired:%Y-%m-%d}"}
        | {"classes": "", "geometry": outline}
        for info in sorted(scenes, key=lambda each: each.acquired)
        for number, outline in enumerate(outlines, 1)
    ]
    write_frame(gpd.GeoDataFrame(rows, crs=WGS84), path, "lake_grid")
    return {"grid": str(path), "polygons": len(outlines), "scenes": len(scenes)}


def write_season(
    scenes: list[dict[str, Any]], options: IceTypeOptions, folder: Path | None
) -> dict[str, Any]:
    """The ice fraction over time and the dates of the season, from the reports of a lake's scenes."""
    series = sorted(
        (
            {"scene_id": each["scene_id"], "acquired": each["acquired"], **each["ice_cover"]}
            for each in scenes
        ),
        key=lambda row: row["acquired"],
    )
    dates = [datetime.fromisoformat(row["acquired"]) for row in series]
    events = ice_events(dates, [row["ice_fraction"] for row in series], options)
    flags = dict(zip(dates, (row["flags"] for row in series), strict=True))
    listed: list[dict[str, Any]] = [
        {
            "event": each.event,
            "date": f"{each.date:%Y-%m-%d}",
            "uncertainty_days": round(each.uncertainty_days, 1),
        }
        | {"after": each.after.isoformat(), "by": each.by.isoformat()}
        | {"flags": sorted({*flags[each.after], *flags[each.by]})}
        for each in events
    ]
    files = []
    if folder and series:
        for name, rows in (("ice_fraction", series), ("ice_events", listed)):
            frame = pd.DataFrame([row | {"flags": ",".join(row["flags"])} for row in rows] or {"event": []})
            files += write_frame(frame, folder / f"{name}.csv", name)
        files.append(folder / "ice_fraction.png")
        draw_season(files[-1], dates, series, events)
    return {"series": series, "events": listed, "files": list(map(str, files))}

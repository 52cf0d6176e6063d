"""Errors of the current fronts against reference fronts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry
from sqlalchemy.orm import Session

from firnline.database.scenes import current_scenes, observation_scenes, to_record
from firnline.database.views import Selection, read_layer
from firnline.exchange.fronts import FrontFile, PlacedFront
from firnline.geometry.footprint import split_at_antimeridian
from firnline.geometry.projection import WGS84, local_crs, reproject
from firnline.sensors.passes import group_passes
from firnline.sensors.scene import SceneInfo

HIT_M, BLUNDER_M = 150.0, 500.0
DEFAULT_WIDTH_M = 3000.0
LINE_POINTS = 200
COLUMNS = (
    *("glacier_id", "scene_id", "acquired", "platform", "feature", "status", "reviewed"),
    *("position_m", "reference_m", "error_m", "line_error_m", "uncertainty_m", "file"),
)


def compare(session: Session, files: Sequence[FrontFile], selection: Selection) -> pd.DataFrame:
    """One row for each reference front and observation that shows it, whether or not a front was found there.

    `error_m` is positive where the front was placed too far up the glacier.
    """
    rows = current_scenes(session, selection.start, selection.end, selection.platforms)
    scenes = [to_record(row) for row in rows if row.error is None]
    results = {
        (row.glacier_id, row.scene_id): row for row in read_layer(session, "fronts", selection).itertuples()
    }
    references = [front for file in files for front in file.fronts]
    file_of = {id(front): str(file.source) for file in files for front in file.fronts}
    infos: dict[str, list[SceneInfo]] = defaultdict(list)
    shown: dict[tuple[str, str], list[PlacedFront]] = {}
    for scene, fronts in zip(scenes, fronts_by_scene([s.info for s in scenes], references), strict=True):
        for name in {front.glacier.glacier_id for front in fronts}:
            if name in (scene.glacier_ids or [name]) and name in (selection.glaciers or [name]):
                infos[name].append(scene.info)
                shown[name, scene.info.scene_id] = [f for f in fronts if f.glacier.glacier_id == name]
    cases = []
    for name, own in infos.items():
        for members in group_passes(own).values():
            copies = [each.scene_id for each in members]
            if not any((name, each) in results for each in copies):  # a copy may be the one that counts
                copies = observation_scenes(session, name, copies[0])
            found = next((results[name, each] for each in copies if (name, each) in results), None)
            info = next((each for each in members if found and each.scene_id == found.scene_id), members[0])
            for front in {id(f): f for each in members for f in shown[name, each.scene_id]}.values():
                case = (name, info.scene_id, info.acquired, info.platform, front.feature + 1)
                cases.append((*case, *_errors(found, front), file_of[id(front)]))
    return pd.DataFrame(cases, columns=COLUMNS).sort_values(["glacier_id", "acquired"], ignore_index=True)


def _errors(found: Any, reference: PlacedFront) -> tuple[Any, ...]:
    status, reviewed = (found.status, found.flags == "reviewed") if found else ("none", False)
    if not found or status == "rejected" or np.isnan(found.position_m):
        return status, reviewed, np.nan, reference.position_m, np.nan, np.nan, np.nan
    glacier = reference.glacier
    crs = local_crs(glacier.centerline)
    centerline, ours, theirs = (
        reproject(line, WGS84, crs) for line in (glacier.centerline, found.geometry, reference.geometry)
    )
    # A ragged reference may cross the centerline several times, and each crossing is right.
    crossings = shapely.points(shapely.get_coordinates(centerline.intersection(theirs)))
    truths = [*shapely.line_locate_point(centerline, crossings), reference.position_m]
    truth = min(truths, key=lambda each: abs(each - found.position_m))
    corridor = centerline.buffer((glacier.width_m or DEFAULT_WIDTH_M) / 2, cap_style="flat")
    distance = line_error(ours, theirs, corridor)
    return status, reviewed, found.position_m, truth, found.position_m - truth, distance, found.uncertainty_m


def line_error(one: BaseGeometry, other: BaseGeometry, corridor: BaseGeometry) -> float:
    """The mean distance from each line's part in the corridor to the other line. NaN for points."""
    means = []
    for line, target in ((one, other), (other, one)):
        parts = shapely.get_parts(line.intersection(corridor))
        inside = shapely.multilinestrings(parts[shapely.length(parts) > 0])
        if inside is None or inside.is_empty:
            return np.nan
        points = shapely.line_interpolate_point(inside, np.linspace(0, 1, LINE_POINTS), normalized=True)
        means.append(shapely.distance(points, target).mean())
    return float(np.mean(means))


def summarise(cases: pd.DataFrame) -> dict[str, float | None]:
    """A case with no front counts as a miss. None stands for a figure that no case gives."""
    miss = cases.error_m.abs().fillna(np.inf)
    trusted = cases.status.isin(["accepted", "corrected"])
    figures = {
        "answered": cases.error_m.notna().mean(),
        "within_150m": (miss <= HIT_M).mean(),
        "median_m": miss.median(),
        "bias_m": cases.error_m.dropna().median(),
        "line_mean_m": cases.line_error_m.mean(),
        "accepted": trusted.mean(),
        "accepted_blunders": (miss > BLUNDER_M)[trusted].mean(),
        "within_2_sigma": (miss <= 2 * cases.uncertainty_m)[trusted].mean(),
    }
    rounded = {
        name: round(float(value), 3) if np.isfinite(value) else None for name, value in figures.items()
    }
    return {"cases": len(cases), "reviewed": int(cases.reviewed.sum()), **rounded}


def fronts_by_scene(
    scenes: Sequence[SceneInfo], fronts: Sequence[PlacedFront]
) -> Iterator[list[PlacedFront]]:
    """For each scene, the fronts that name it, and those of its day (UTC) that name none of the scenes."""
    names = {scene.scene_id for scene in scenes}
    grouped: dict[object, list[PlacedFront]] = defaultdict(list)
    for front in fronts:
        if front.scene_id in names or not front.range_days:  # the middle of a range is no scene's day
            grouped[front.scene_id if front.scene_id in names else front.acquired.date()].append(front)
    for scene in scenes:
        wanted = grouped[scene.scene_id] + grouped[scene.acquired.date()]
        yield [front for front in wanted if scene.footprint.intersects(split_at_antimeridian(front.geometry))]

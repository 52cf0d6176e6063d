"""Where labelled scenes come from: reference sets on disk, and the glacier database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry
from sqlalchemy.orm import Session

from firnline.database.dems import DemIndex
from firnline.database.glaciers import load_glaciers
from firnline.database.scenes import current_scenes, to_record
from firnline.database.views import read_layer
from firnline.errors import InputError
from firnline.exchange.fronts import PlacedFront, read_fronts
from firnline.exchange.glaciers import read_glaciers
from firnline.records import Dem, Glacier
from firnline.sensors.registry import open_scene
from firnline.sensors.scene import SceneInfo, SceneRef
from firnline.sensors.scene_list import read_scene_list
from firnline.validation.scores import fronts_by_scene

SET_FILES = ("scenes.csv", "centerlines.geojson", "reference_fronts.geojson")


@dataclass(frozen=True)
class Labelled:
    """A scene, and a front that is known to be right in it."""

    scene: SceneRef
    glaciers: tuple[Glacier, ...]
    """One, unless there is a class map."""
    front: BaseGeometry
    surfaces: Path | None = None
    """A class map: 1 no data, 2 rock, 3 glacier, 4 sea and mélange."""
    dems: tuple[Dem, ...] = ()


def from_set(folder: Path) -> list[Labelled]:
    """A folder with `SET_FILES`, and optionally a class map for each scene as surfaces/SCENE_ID.tif."""
    if missing := [name for name in SET_FILES if not (folder / name).is_file()]:
        raise InputError(f"{folder}: not a reference set; it has no {', '.join(missing)}")
    glaciers = read_glaciers(folder / "centerlines.geojson")
    fronts, _ = read_fronts(folder / "reference_fronts.geojson", glaciers)
    scenes = [(ref, open_scene(ref).info) for ref in read_scene_list(folder / "scenes.csv")]
    labelled = []
    for ref, info, shown in _pair(scenes, fronts):
        if (surfaces := folder / "surfaces" / f"{info.scene_id}.tif").is_file():
            covered = tuple(glacier for glacier in glaciers if info.footprint.intersects(glacier.centerline))
            lines = shapely.union_all(list({front.geometry: None for front in shown}))
            labelled.append(Labelled(ref, covered, lines, surfaces))
        else:
            labelled += [Labelled(ref, (front.glacier,), front.geometry) for front in shown]
    return labelled


def from_database(session: Session, fronts: Sequence[PlacedFront]) -> list[Labelled]:
    """The fronts for which a scene is registered."""
    records = [to_record(row) for row in current_scenes(session) if row.error is None]
    dems = DemIndex(session)
    return [
        Labelled(ref, (front.glacier,), front.geometry, dems=dems.over([front.glacier.centerline], 4000))
        for ref, _, shown in _pair([(record.ref, record.info) for record in records], fronts)
        for front in shown
    ]


def reviewed_fronts(session: Session) -> list[PlacedFront]:
    """Those that a person accepted or corrected."""
    glaciers = {glacier.glacier_id: glacier for glacier in load_glaciers(session)}
    return [
        PlacedFront(glaciers[row.glacier_id], row.acquired, row.geometry, row.position_m, row.scene_id)
        for row in read_layer(session, "fronts").dropna(subset="position_m").itertuples()
        if row.flags == "reviewed" and row.status != "rejected"
    ]


def _pair(
    scenes: Sequence[tuple[SceneRef, SceneInfo]], fronts: Sequence[PlacedFront]
) -> Iterator[tuple[SceneRef, SceneInfo, list[PlacedFront]]]:
    """The scenes that show any of the fronts. A point teaches no line."""
    lines = [front for front in fronts if front.geometry.length > 0]
    for (ref, info), shown in zip(scenes, fronts_by_scene([info for _, info in scenes], lines), strict=True):
        if shown:
            yield ref, info, shown

"""Control points: places as a scene shows them, and as they truly lie."""

import re
from pathlib import Path

import numpy as np
from pyproj import Geod
from pyproj.exceptions import ProjError

from firnline.exchange.tables import read_table
from firnline.geometry.projection import WGS84, transformer
from firnline.methods.arrays import Floats

MAX_OFFSET_M = 5000.0
MAX_POINTS_A_SCENE = 1000

_COLUMNS = {
    "scene_id": ["scene"],
    "scene_x": ["image_x"],
    "scene_y": ["image_y"],
    "true_x": ["reference_x"],
    "true_y": ["reference_y"],
    "crs": ["epsg"],
}


def read_control_points(path: str | Path) -> dict[str, Floats]:
    """By case-folded scene, rows of longitude and latitude as shown, then the true ones."""
    table = read_table(path, _COLUMNS, required=list(_COLUMNS))
    numbers = np.array([table.numbers(column) for column in ("scene_x", "true_x", "scene_y", "true_y")]).T
    scenes: dict[str, dict[tuple[float, ...], None]] = {}
    geod = Geod(ellps="WGS84")
    for row, (scene_id, crs) in enumerate(zip(table.texts("scene_id"), table.texts("crs"), strict=True)):
        if not scene_id or not crs or np.isnan(numbers[row]).any():
            raise table.error(row, "a cell is blank")
        try:
            project = transformer(f"EPSG:{crs}" if crs.isdigit() else crs, WGS84).transform
        except ProjError:
            raise table.error(row, f"{crs!r} is not a CRS, such as EPSG:4326") from None
        lon, lat = project(numbers[row, :2], numbers[row, 2:])
        if not (np.abs([lon / 4, lat]) <= 90).all():
            raise table.error(row, f"the coordinates lie outside the range of {crs}")
        point = lon[0], lat[0], lon[1], lat[1]
        if geod.inv(*point)[2] > MAX_OFFSET_M:
            raise table.error(row, f"its two places are more than {MAX_OFFSET_M / 1000:g} km apart")
        scene_id = re.sub(r"\.(tiff?|zip|safe)$", "", scene_id.casefold())
        # A repeated row would pass for a second point that agrees.
        scenes.setdefault(scene_id, {})[point] = None
        if len(scenes[scene_id]) > MAX_POINTS_A_SCENE:
            raise table.error(row, f"more than the limit of {MAX_POINTS_A_SCENE} points for {scene_id}")
    return {scene_id: np.array(list(points)) for scene_id, points in scenes.items()}

"""Users' classed polygons, lines and points, for training and for testing; and areas."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pydantic import BaseModel, ConfigDict
from pyproj.exceptions import ProjError
from shapely.geometry.base import BaseGeometry

from firnline.errors import InputError
from firnline.exchange.tables import read_table
from firnline.exchange.vectors import attribute, read_vectors
from firnline.geometry.footprint import split_at_antimeridian
from firnline.geometry.projection import WGS84, transformer
from firnline.geometry.wkt import Wkt
from firnline.methods.margin.options import class_key

MAX_LABELS = 100_000
MAX_CLASSES = 50

_CLASS = ("class", "class_name", "label", "landcover", "surface", "province", "type", "name")
_COLUMNS = {
    "class": ("class_name", "label", "landcover", "surface"),
    "subclass": (),
    "scene_id": (),
    "lon": ("longitude", "long", "lng"),
    "lat": ("latitude",),
    "x": ("easting",),
    "y": ("northing",),
}


class Label(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    geometry: Wkt
    subclass: str = ""
    scene_id: str | None = None
    """The only scene for which it holds."""


def read_labels(path: Path, crs: str | None = None, layer: str | None = None) -> tuple[Label, ...]:
    """From a vector file, or a table of points. Class names are put in lower case, with underscores."""
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        geometries, names, subclasses, scenes = _read_points(path, crs)
    else:
        features = read_vectors(path, crs, layer)
        geometries = features.geometry.to_numpy()
        # One column gives all the classes: a blank class must not be filled from a feature's name.
        columns = (attribute(features, [spelling]) for spelling in _CLASS)
        names = next((column for column in columns if any(name is not None for name in column)), [])
        if not names:
            raise InputError(
                f"{path}: no attribute named class; it has {', '.join(map(str, features.columns))}"
            )
        subclasses, scenes = attribute(features, ["subclass"]), attribute(features, ["scene_id"])
    if len(names) > MAX_LABELS:
        raise InputError(f"{path}: more than the limit of {MAX_LABELS} features")
    labels = []
    for number, (geometry, name, part, scene) in enumerate(
        zip(geometries, names, subclasses, scenes, strict=True), 1
    ):
        if name is None or geometry is None or geometry.is_empty:
            raise InputError(f"{path}: feature {number} has no {'class' if name is None else 'geometry'}")
        part, scene = (
            class_key("" if part is None else str(part)),
            None if scene in (None, "") else str(scene),
        )
        labels.append(Label(name=class_key(str(name)), geometry=geometry, subclass=part, scene_id=scene))
    if (count := len({label.name for label in labels})) > MAX_CLASSES:
        raise InputError(f"{path}: {count} classes are more than the limit of {MAX_CLASSES}")
    return tuple(labels)


def read_area(path: Path, crs: str | None = None) -> BaseGeometry:
    """The union of a file's polygons."""
    shapes = shapely.make_valid(read_vectors(path, crs).geometry.dropna().to_numpy(), method="structure")
    polygons = [split_at_antimeridian(part) for part in shapely.get_parts(shapes) if part.area]
    if not polygons:
        raise InputError(f"{path}: holds no polygon")
    return shapely.union_all(polygons)


def _read_points(path: Path, crs: str | None) -> tuple[Any, list[Any], list[Any], list[Any]]:
    table = read_table(path, _COLUMNS, ["class"])
    if "lon" in table and "lat" in table:
        lon, lat = np.array(table.numbers("lon")), np.array(table.numbers("lat"))
    elif "x" not in table or "y" not in table:
        raise InputError(f"{path}: needs the columns lon and lat, or x and y")
    elif crs is None:
        raise InputError(f"{path}: x and y have no CRS; give --crs")
    else:
        try:
            lon, lat = transformer(crs, WGS84).transform(
                np.array(table.numbers("x")), np.array(table.numbers("y"))
            )
        except ProjError as error:
            raise InputError(f"--crs {crs}: {error}") from None
    for row, name in enumerate(table.texts("class")):
        if not (abs(lon[row]) <= 360 and abs(lat[row]) <= 90):
            raise table.error(row, "the position is missing, or not on the Earth")
        if not name:
            raise table.error(row, "the class is missing")
    return shapely.points(lon, lat), table.texts("class"), table.texts("subclass"), table.texts("scene_id")

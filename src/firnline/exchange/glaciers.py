"""Glaciers from a vector file of centerlines, outlines or both."""

import dataclasses
from pathlib import Path
from typing import Any, Literal

import shapely
from shapely.geometry.base import BaseGeometry

from firnline.errors import InputError
from firnline.exchange.vectors import attribute, read_vectors
from firnline.geometry.centerline import extend_seaward, length_m
from firnline.records import MORPHOLOGY, Glacier, Terminus

Direction = Literal["sea-to-head", "head-to-sea"]

LENGTH_RANGE_M = (100, 500_000)
WIDTH_RANGE_M = (30, 50_000)
ID_COLUMNS = ("glacier_id", "rgi_id", "glims_id", "id", "name")
TERMINI: dict[str, Terminus] = {
    **dict.fromkeys(("marine", "tidewater", "sea"), "marine"),
    "lake": "lake",
    "shelf": "shelf",
    "land": "land",
    "unknown": "unknown",
}


def read_glaciers(
    path: str | Path,
    direction: Direction = "sea-to-head",
    extend_m: float = 0,
    crs: str | None = None,
    layer: str | None = None,
) -> list[Glacier]:
    """One record a glacier. Any bad feature refuses the whole file, so that nothing is half added."""
    features = read_vectors(path, crs, layer)
    names = ("name", "width_m", "terminus", "glims_id", "rgi_id", *MORPHOLOGY)
    columns = {name: attribute(features, [name]) for name in names}
    columns["glacier_id"] = attribute(features, ID_COLUMNS)
    glaciers: dict[str, Glacier] = {}
    for row, geometry in enumerate(features.geometry):
        values = {name: column[row] for name, column in columns.items()}
        try:
            glacier = _glacier(values, geometry, direction, extend_m, str(Path(path).resolve()))
            if earlier := glaciers.get(glacier.glacier_id):
                glacier = _joined(earlier, glacier)
        except ValueError as error:
            raise InputError(f"{path}, feature {row + 1}: {error}") from None
        glaciers[glacier.glacier_id] = glacier
    return list(glaciers.values())


def _glacier(
    values: dict[str, Any], geometry: BaseGeometry | None, direction: Direction, extend_m: float, source: str
) -> Glacier:
    if values["glacier_id"] is None:
        raise ValueError(f"has no identifier; add one of the attributes {', '.join(ID_COLUMNS)}")
    if geometry is None or geometry.is_empty or shapely.get_dimensions(geometry) == 0:
        raise ValueError("is neither a line nor a polygon")
    terminus = str(values["terminus"] or "unknown").lower().removesuffix("-terminating")
    if terminus not in TERMINI:
        raise ValueError(f"terminus is {terminus!r}; use marine, lake, shelf or land")
    is_outline = shapely.get_dimensions(geometry) == 2
    return Glacier(
        glacier_id=str(values["glacier_id"]),
        terminus=TERMINI[terminus],
        centerline=None if is_outline else _centerline(geometry, direction, extend_m),
        outline=shapely.make_valid(geometry, method="structure", keep_collapsed=False)
        if is_outline
        else None,
        width_m=_width_m(values["width_m"]),
        morphology={name: int(values[name]) for name in MORPHOLOGY if values[name] is not None},
        source=source,
        **{name: values[name] and str(values[name]) for name in ("name", "glims_id", "rgi_id")},
    )


def _centerline(geometry: BaseGeometry, direction: Direction, extend_m: float) -> shapely.LineString:
    line = (
        geometry if isinstance(geometry, shapely.LineString) else shapely.line_merge(geometry, directed=True)
    )
    if not isinstance(line, shapely.LineString):
        raise ValueError("its parts do not join into one centerline")
    line = extend_seaward(line.reverse() if direction == "head-to-sea" else line, extend_m)
    if not LENGTH_RANGE_M[0] <= (length := length_m(line)) <= LENGTH_RANGE_M[1]:
        raise ValueError(f"is {length:,.0f} m long; a centerline must be from 100 m to 500 km")
    return line


def _width_m(value: Any) -> float | None:
    if value is None:
        return None
    try:
        width_m = float(value)
    except ValueError:
        raise ValueError(f"width_m is {value!r}, which is not a number") from None
    if not WIDTH_RANGE_M[0] <= width_m <= WIDTH_RANGE_M[1]:
        raise ValueError(f"width_m is {value}; it must be from 30 to 50,000 metres")
    return width_m


def _joined(one: Glacier, other: Glacier) -> Glacier:
    """A centerline and an outline that share an identifier."""
    line, outline = (one, other) if one.centerline is not None else (other, one)
    if line.centerline is None or outline.outline is None or line.outline is not None:
        raise ValueError(f"{one.glacier_id!r} is there twice; give each glacier its own glacier_id")
    return dataclasses.replace(line, outline=outline.outline)

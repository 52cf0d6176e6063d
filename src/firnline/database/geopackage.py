"""What makes an SQLite file a GeoPackage (OGC 12-128r18), without SpatiaLite."""

import sqlite3
import struct
from collections.abc import Callable

import shapely
from shapely.geometry.base import BaseGeometry

SRID = 4326
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def to_blob(geometry: BaseGeometry) -> bytes:
    wkb = shapely.to_wkb(geometry, byte_order=1, flavor="iso")
    if geometry.is_empty:
        return struct.pack("<2sBBi", b"GP", 0, 0b10001, SRID) + wkb
    west, south, east, north = geometry.bounds
    return struct.pack("<2sBBi4d", b"GP", 0, 0b11, SRID, west, east, south, north) + wkb


def from_blob(blob: bytes) -> BaseGeometry:
    return shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[(blob[3] >> 1) & 0b111] :])


def register_functions(connection: sqlite3.Connection) -> None:
    """The functions called by the R-tree triggers that GDAL or QGIS may add to a table."""

    def on_blob(measure: Callable[[BaseGeometry], float]) -> Callable[[bytes | None], float | None]:
        return lambda blob: None if blob is None else measure(from_blob(blob))

    measures: dict[str, Callable[[BaseGeometry], float]] = {
        "ST_IsEmpty": lambda geometry: int(geometry.is_empty),
        "ST_MinX": lambda geometry: geometry.bounds[0],
        "ST_MinY": lambda geometry: geometry.bounds[1],
        "ST_MaxX": lambda geometry: geometry.bounds[2],
        "ST_MaxY": lambda geometry: geometry.bounds[3],
    }
    for name, measure in measures.items():
        connection.create_function(name, 1, on_blob(measure), deterministic=True)

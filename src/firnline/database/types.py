"""Column types that mean the same in PostGIS and in a GeoPackage."""

import json
import math
from datetime import UTC, datetime
from typing import Any

import geoalchemy2
import shapely
from shapely.geometry.base import BaseGeometry
from sqlalchemy import BigInteger, DateTime, Dialect, Integer, Text, TypeDecorator
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.types import TypeEngine, UserDefinedType

from firnline.database.geopackage import SRID, from_blob, to_blob

# SQLite numbers rows only in a column declared INTEGER, which there has 64 bits.
Id = BigInteger().with_variant(Integer(), "sqlite")


class _Declared(UserDefinedType[Any]):
    """A GeoPackage type name; values pass through untouched."""

    cache_ok = True

    def __init__(self, name: str) -> None:
        self.name = name

    def get_col_spec(self, **_: Any) -> str:
        return self.name


class Geometry(TypeDecorator[BaseGeometry]):
    """A Shapely geometry in WGS 84."""

    impl = _Declared
    cache_ok = True
    # GeoAlchemy2 looks for these. The migrations make the indexes.
    spatial_index = False
    use_N_D_index = False

    def __init__(self, geometry_type: str = "GEOMETRY") -> None:
        super().__init__(geometry_type)
        self.geometry_type = geometry_type

    def load_dialect_impl(self, dialect: Dialect | None) -> TypeEngine[Any]:
        if dialect is not None and dialect.name == "postgresql":  # GeoAlchemy2 also asks with None
            return geoalchemy2.Geometry(self.geometry_type, srid=SRID, spatial_index=False)
        return _Declared(self.geometry_type)

    def process_bind_param(self, value: BaseGeometry | None, dialect: Dialect) -> Any:
        if value is None:
            return None
        if dialect.name == "postgresql":  # as binary, since text would round the coordinates
            binary = shapely.to_wkb(shapely.set_srid(value, SRID), hex=True, include_srid=True)
            return geoalchemy2.WKBElement(binary, srid=SRID, extended=True)
        return to_blob(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> BaseGeometry | None:
        if value is None:
            return None
        if dialect.name == "postgresql":
            return shapely.set_srid(shapely.from_wkb(value.desc), 0)
        return from_blob(value)


class Timestamp(TypeDecorator[datetime]):
    """An aware time, kept in UTC to the millisecond as GeoPackage asks."""

    impl = DateTime
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return DateTime(timezone=True) if dialect.name == "postgresql" else _Declared("DATETIME")

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> Any:
        if value is None:
            return None
        if value.tzinfo is None:
            raise ValueError(f"{value} has no time zone")
        value = value.astimezone(UTC).replace(microsecond=value.microsecond // 1000 * 1000)
        if dialect.name == "postgresql":
            return value
        return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        return datetime.fromisoformat(value) if isinstance(value, str) else value and value.astimezone(UTC)


class Json(TypeDecorator[Any]):
    """JSON values. NaN becomes null."""

    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return JSONB(none_as_null=True) if dialect.name == "postgresql" else Text()

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        value = _plain(value)
        return value if value is None or dialect.name == "postgresql" else json.dumps(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return value if value is None or dialect.name == "postgresql" else json.loads(value)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

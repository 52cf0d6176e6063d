"""A geometry as a field of a model that is kept as JSON."""

from typing import Annotated, Any

import shapely
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema
from shapely.geometry.base import BaseGeometry


def _parse(value: Any) -> BaseGeometry:
    geometry = shapely.from_wkt(value, on_invalid="ignore") if isinstance(value, str) else value
    if not isinstance(geometry, BaseGeometry):
        raise ValueError("not a geometry")
    # Rounded to a millimetre, so that it is the same before and after it is stored.
    return shapely.from_wkt(shapely.to_wkt(geometry, rounding_precision=8))


Wkt = Annotated[
    BaseGeometry,
    PlainValidator(_parse),
    PlainSerializer(lambda geometry: shapely.to_wkt(geometry, rounding_precision=8), return_type=str),
    WithJsonSchema({"type": "string"}),
]

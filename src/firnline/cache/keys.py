"""Keys made from content."""

import dataclasses
import hashlib
import json
from datetime import datetime
from typing import Any

import shapely
from pydantic import BaseModel
from shapely.geometry.base import BaseGeometry


def content_key(*parts: Any) -> str:
    """A hash of JSON values, records, options and geometries that is the same on every machine."""
    text = json.dumps(parts, sort_keys=True, default=_plain, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, BaseGeometry):
        return hashlib.sha256(shapely.to_wkb(value, byte_order=1)).hexdigest()
    if isinstance(value, datetime):
        return value.isoformat()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"{type(value).__name__} cannot be part of a key")

"""Finds the family that reads a product."""

from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import Protocol

from firnline.errors import InputError
from firnline.sensors.scene import Scene, SceneRef
from firnline.storage import redact

# Asked in this order; plain GeoTIFF takes what no product family claims.
FAMILIES = ("geotiff",)


class Family(Protocol):
    """A module with these two functions. Other packages add one under the entry point `firnline.sensors`."""

    def claims(self, uri: str) -> bool:
        """Whether the file, folder or archive is one product of this family. Reads no pixels."""

    def open_scene(self, ref: SceneRef) -> Scene: ...


@cache
def families() -> dict[str, Family]:
    added = {point.name: point.load() for point in entry_points(group="firnline.sensors")}
    return added | {name: import_module(f"firnline.sensors.{name}") for name in FAMILIES}


def open_scene(ref: SceneRef) -> Scene:
    if ref.reader is not None:
        if ref.reader not in families():
            raise InputError(f"{redact(ref.uri)}: its reader, {ref.reader}, is not installed")
        return families()[ref.reader].open_scene(ref)
    for family in families().values():
        if family.claims(ref.uri):
            return family.open_scene(ref)
    raise InputError(f"{redact(ref.uri)}: not a product that Firnline reads")

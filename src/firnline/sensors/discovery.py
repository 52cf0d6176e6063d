"""Turns what a user points at into scenes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from firnline.errors import InputError
from firnline.exchange.scene_list import read_scene_list
from firnline.sensors.registry import families
from firnline.sensors.scene import SceneRef
from firnline.storage import absolute, is_remote, redact

SCENE_LISTS = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Search:
    """What a catalogue is asked for."""

    areas: Sequence[BaseGeometry] = ()
    """The glaciers, in WGS 84."""
    start: datetime | None = None
    end: datetime | None = None
    """Exclusive."""
    collections: Sequence[str] = ()
    max_cloud: float | None = None
    """Percent."""
    declared: dict[str, Any] = field(default_factory=dict)
    """Fields of `SceneRef` for files that do not say them."""


def discover(sources: Sequence[str], search: Search) -> list[SceneRef]:
    """The scenes in scene lists, folders and files. No scene is opened."""
    refs = []
    for source in map(absolute, sources):
        if not is_remote(source) and not Path(source).exists():
            raise InputError(f"{source}: no such file or folder")
        if redact(source).lower().endswith(SCENE_LISTS):
            refs += read_scene_list(source, search.declared)
        elif Path(source).is_dir():
            files = [str(path) for path in sorted(Path(source).rglob("[!.]*"))]
            found = [uri for uri in files if any(family.claims(uri) for family in families().values())]
            if not found:
                raise InputError(f"{source}: holds no scene that Firnline reads")
            refs += [SceneRef(uri=uri, **search.declared) for uri in found]
        else:
            refs.append(SceneRef(uri=source, **search.declared))
    return refs

"""How a scene is recognised again, whether it is one file, several loose ones or a catalogue's item."""

import time
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from firnline.cache.keys import content_key
from firnline.remote.addresses import store_of
from firnline.sensors.scene import SceneRef
from firnline.storage import checksum, is_remote, stamp

# The scenes of a cube are looked at one after another, and it may have a million chunks.
_REUSE_FACTOR, _SLOW_S = 50, 0.05
_recent: dict[str, tuple[float, str]] = {}


def scene_stamp(ref: SceneRef) -> str:
    """A cheap mark that changes when any of the scene's files does."""
    marks = _marks(ref, _shared_stamp if ref.member else stamp)
    return (
        marks[0]
        if len(marks) == 1 and "item" not in ref.extra
        else content_key(marks, ref.extra, *_told(ref))
    )


def scene_checksum(ref: SceneRef) -> str:
    """As `storage.checksum`; for an item, `stac:` and a hash of what it says and of its local assets."""
    marks = _marks(ref, (lambda uri: _checksum_at(uri, _shared_stamp(uri))) if ref.member else checksum)
    if "item" in ref.extra:
        return f"stac:{content_key(marks, ref.extra)}"
    return marks[0] if len(marks) == 1 else f"{marks[0].partition(':')[0]}:{content_key(marks, *_told(ref))}"


def _marks(ref: SceneRef, mark: Callable[[str], str]) -> list[str]:
    if "item" in ref.extra:
        hrefs = sorted({asset["href"] for asset in ref.extra["item"]["assets"].values()})
        return [mark(href) for href in hrefs if not is_remote(href) and Path(href).is_file()]
    folder = ref.uri.rpartition("/")[0]
    return [mark(uri) for uri in [f"{folder}/{name}" for name in sorted(ref.files)] or ref.uris]


def _told(ref: SceneRef) -> list[Any]:
    """What is said of each of several files, which shapes the scene as their content does."""
    return [[part.bands, part.scale, part.offset, part.crs] for part in ref.parts]


def _shared_stamp(uri: str) -> str:
    """One that was slow to get is kept for a while."""
    started = time.monotonic()
    if started < (recent := _recent.get(uri, (0.0, "")))[0]:
        return recent[1]
    mark, taken_s = stamp(uri), time.monotonic() - started
    if taken_s > _SLOW_S:
        _recent[uri] = started + min(60, _REUSE_FACTOR * taken_s), mark
    return mark


@lru_cache(maxsize=64)
def _checksum_at(uri: str, _stamp: str) -> str:
    return checksum(uri)


def scene_store(ref: SceneRef) -> str:
    """The server or bucket that holds most of a scene's files; "" for a local scene."""
    files = [asset["href"] for asset in ref.extra.get("item", {}).get("assets", {}).values()] or [ref.uri]
    stores = Counter(store_of(file) for file in files if is_remote(file))
    return stores.most_common(1)[0][0] if stores else ""

"""How a scene is recognised again, whether it is one file, several loose ones or a catalogue's item."""

from collections.abc import Callable
from pathlib import Path

from firnline.cache.keys import content_key
from firnline.sensors.scene import SceneRef
from firnline.storage import checksum, is_remote, stamp


def scene_stamp(ref: SceneRef) -> str:
    """A cheap mark that changes when any of the scene's files does."""
    marks = _marks(ref, stamp)
    return marks[0] if len(marks) == 1 and "item" not in ref.extra else content_key(marks, ref.extra)


def scene_checksum(ref: SceneRef) -> str:
    """As `storage.checksum`; for an item, `stac:` and a hash of what it says and of its local assets."""
    marks = _marks(ref, checksum)
    if "item" in ref.extra:
        return f"stac:{content_key(marks, ref.extra)}"
    return marks[0] if len(marks) == 1 else f"{marks[0].partition(':')[0]}:{content_key(marks)}"


def _marks(ref: SceneRef, mark: Callable[[str], str]) -> list[str]:
    if "item" in ref.extra:
        hrefs = sorted({asset["href"] for asset in ref.extra["item"]["assets"].values()})
        return [mark(href) for href in hrefs if not is_remote(href) and Path(href).is_file()]
    folder = ref.uri.rpartition("/")[0]
    return [mark(uri) for uri in [f"{folder}/{name}" for name in sorted(ref.files)] or [ref.uri]]

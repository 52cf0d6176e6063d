"""Users' files as they are named in the lineage."""

from pathlib import Path

from firnline.cache.keys import content_key
from firnline.records import Ancillary
from firnline.storage import absolute, checksum


def ancillary(**files: Path | None) -> tuple[Ancillary, ...]:
    """The files that were given, by kind."""
    return tuple(Ancillary(kind, absolute(path), _checksum(path)) for kind, path in files.items() if path)


def _checksum(path: Path) -> str:
    """With the side-car files, which hold a Shapefile's attributes and a GeoPackage's latest edits."""
    endings = (".dbf", ".prj", ".cpg", ".DBF", ".PRJ", ".CPG") if path.suffix.lower() == ".shp" else ()
    beside = [*(path.with_suffix(ending) for ending in endings), Path(f"{path}-wal")]
    parts = [checksum(str(each)) for each in (path, *(each for each in beside if each.exists()))]
    return parts[0] if len(parts) == 1 else f"parts:{content_key(parts)}"

"""Lists and prunes the cache."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from firnline.errors import ServiceError
from firnline.storage import filesystem, redact

# An entry this young may belong to a run that has not stored its results yet.
GRACE = timedelta(hours=1)

# Only what Firnline wrote is ever listed, whatever else shares the folder or bucket.
_ENTRY = re.compile(
    r"(?P<kind>[\w-]+)/(?P<start>[0-9a-f]{2})/(?P<key>(?P=start)[0-9a-f]{30})(?P<rest>\.[\w.]+)"
)


@dataclass(frozen=True)
class Entry:
    path: str
    kind: str
    key: str
    size_bytes: int
    written: datetime
    is_output: bool
    """A raster that is itself a result, rather than a step towards one."""


def entries(url: str) -> Iterator[Entry]:
    fs, root = filesystem(url.rstrip("/"))
    try:
        found = fs.find(root, detail=True)
    except Exception as error:
        raise ServiceError(redact(f"the cache at {url} cannot be listed: {error}")) from error
    for path, info in found.items():
        if match := _ENTRY.fullmatch(path.removeprefix(root).lstrip("/")):
            written = info.get("LastModified") or datetime.fromtimestamp(info["mtime"], UTC)
            key = "" if match["rest"].endswith(".part") else match["key"]  # left by a killed writer
            yield Entry(path, match["kind"], key, info["size"], written, match["rest"] != ".nc")


def prunable(
    found: Iterable[Entry], in_use: Collection[str], older_than: timedelta | None = None
) -> list[Entry]:
    """Entries that no current result rests on, and with `older_than` those that can be computed again."""
    now = datetime.now(UTC)
    return [
        entry
        for entry in found
        if (
            entry.key not in in_use
            and now - entry.written >= min(GRACE, older_than if older_than is not None else GRACE)
        )
        or (older_than is not None and not entry.is_output and now - entry.written >= older_than)
    ]


def remove(url: str, doomed: Collection[Entry]) -> None:
    if doomed:
        filesystem(url)[0].rm([entry.path for entry in doomed])

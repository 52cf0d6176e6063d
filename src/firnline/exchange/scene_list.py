"""Scene lists: a table with a path and what each file does not say."""

import posixpath
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from firnline.exchange.tables import read_table
from firnline.sensors.scene import SceneRef
from firnline.storage import absolute, is_remote

COLUMNS = {
    "path": ("file", "filename", "uri", "url"),
    "acquired": ("date", "datetime", "acquisition_date"),
    "platform": ("satellite", "sensor"),
    "orbit_pass": ("pass",),
    "track": ("relative_orbit",),
    **dict.fromkeys(
        ("kind", "units", "scene_id", "glacier_id", "bands", "crs", "scale", "incidence_deg"), ()
    ),
}
_LOWER_CASE = ("kind", "units", "platform", "orbit_pass", "bands")
_SYNONYMS = {
    ("kind", "radar"): "sar",
    ("orbit_pass", "asc"): "ascending",
    ("orbit_pass", "desc"): "descending",
}


def read_scene_list(path: str | Path, defaults: dict[str, Any] | None = None) -> list[SceneRef]:
    """The list's scenes. `defaults` fills its blanks. Paths count from the list's own folder."""
    table = read_table(path, COLUMNS, required=["path"])
    columns: dict[str, list[Any]] = {name: table.texts(name) for name in COLUMNS}
    columns |= {name: [text.lower() for text in columns[name]] for name in _LOWER_CASE}
    columns["acquired"] = table.dates("acquired")
    columns["bands"] = [tuple(text.replace(",", " ").replace(";", " ").split()) for text in columns["bands"]]
    for name in ("scale", "incidence_deg", "track"):
        columns[name] = [number if number == number else None for number in table.numbers(name)]
    folder = posixpath.dirname(absolute(path))
    refs = []
    for row in range(len(table)):
        cells = {name: _SYNONYMS.get((name, cell), cell) for name in COLUMNS if (cell := columns[name][row])}
        if "path" not in cells:
            raise table.error(row, "path is blank")
        uri = cells.pop("path").replace("\\", "/")
        uri = uri if is_remote(uri) else absolute(posixpath.join(folder, uri.removeprefix("file://")))
        try:
            refs.append(SceneRef.model_validate((defaults or {}) | cells | {"uri": uri}))
        except ValidationError as error:
            first = error.errors()[0]
            raise table.error(row, f"{first['loc'][0]} is {first['input']!r}. {first['msg']}") from None
    return refs

"""Writes results in the format that a file's extension names."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

from firnline.errors import InputError

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_frame(frame: pd.DataFrame, path: Path, layer: str) -> None:
    suffix = path.suffix.lower()
    if suffix not in (*DRIVERS, ".csv"):
        raise InputError(f"{path}: the extension must be one of .csv, {', '.join(DRIVERS)}")
    if "details" in frame:
        frame = frame.assign(details=frame["details"].map(json.dumps))
    with replacing(path) as draft:
        if suffix == ".csv":
            _write_csv(frame, draft)
        else:
            with warnings.catch_warnings(action="ignore"):
                pyogrio.write_dataframe(frame, draft, layer=layer, driver=DRIVERS[suffix])


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to. What is written there, with any side-car files, then takes `path`'s place."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".firnline-") as folder:
            yield Path(folder) / path.name
            for written in Path(folder).iterdir():
                written.replace(path.parent / written.name)
    except (OSError, shutil.Error) as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from error


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    table = pd.DataFrame(frame.drop(columns="geometry") if isinstance(frame, gpd.GeoDataFrame) else frame)
    # A spreadsheet would run text that starts like a formula.
    table = table.map(lambda v: f"'{v}" if isinstance(v, str) and v.startswith(_FORMULA_STARTS) else v)
    table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")

"""The one reader of users' vector files."""

import codecs
import io
import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import ProjError

from firnline.errors import InputError
from firnline.exchange.tables import column_key
from firnline.exchange.text import read_text
from firnline.geometry.projection import WGS84

MAX_VECTOR_BYTES = 2_000_000_000


def read_vectors(
    path: str | Path,
    crs: str | None = None,
    layer: str | None = None,
    dense: bool = False,
    keep_z: bool = False,
) -> gpd.GeoDataFrame:
    """Features of any format that GDAL reads, in WGS 84, and without Z unless it is kept.

    `crs` stands in for a missing one. `dense` adds vertices, so that long edges keep their course.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if path.stat().st_size > MAX_VECTOR_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_VECTOR_BYTES / 1e9:g} GB; split it")
    try:
        features = _read(path, layer)
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError, shapely.errors.GEOSException) as error:
        cause = str(error).split("; It might help")[0]
        raise InputError(f"{path}: not a readable vector file ({cause})") from error
    if not isinstance(features, gpd.GeoDataFrame) or features.empty:
        raise InputError(f"{path}: holds no features with a geometry")
    if features.crs is None and crs is None:
        raise InputError(f"{path}: has no CRS; give --crs, such as --crs EPSG:4326")
    if not np.isfinite(shapely.get_coordinates(features.geometry.values)).all():
        raise InputError(f"{path}: some of its coordinates are not numbers")
    try:
        # GeoJSON without a CRS claims degrees even when it holds metres.
        if features.crs is None or (crs and features.crs.is_geographic and not _on_earth(features)):
            features = features.set_crs(crs, allow_override=True)
        if dense:
            step = np.nan_to_num(shapely.length(features.geometry.values)) / 1000 + 1e-9
            features = features.set_geometry(features.geometry.segmentize(step))
        features = (features if keep_z else features.set_geometry(features.geometry.force_2d())).to_crs(WGS84)
    except ProjError as error:
        raise InputError(f"{path}: its CRS cannot be used ({error})") from error
    if not _on_earth(features):
        raise InputError(f"{path}: its coordinates do not fit its CRS; give the right one with --crs")
    return features.reset_index(drop=True)


def attribute(features: pd.DataFrame, spellings: Sequence[str]) -> list[Any]:
    """For each feature, the first filled value among columns so named in any letter case, or None."""
    columns = {column_key(str(column)): column for column in features.columns}
    values: list[Any] = [None] * len(features)
    for key in reversed([key for spelling in spellings if (key := column_key(spelling)) in columns]):
        for row, value in enumerate(features[columns[key]].tolist()):
            value = value.strip() if isinstance(value, str) else value
            if np.ndim(value) == 0 and not pd.isna(value) and value != "":
                values[row] = int(value) if isinstance(value, float) and value.is_integer() else value
    return values


def _read(path: Path, layer: str | None) -> Any:
    if path.suffix.lower() in (".parquet", ".geoparquet"):
        return gpd.read_parquet(path)
    source: Path | io.BytesIO = path
    if path.suffix.lower() in (".geojson", ".json"):
        text = read_text(path, MAX_VECTOR_BYTES)
        try:
            document = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{path}: not valid JSON ({error})") from None
        is_collection = isinstance(document, dict) and document.get("type") == "FeatureCollection"
        listed = document.get("features") if is_collection else None
        for number, feature in enumerate(listed if isinstance(listed, list) else [], 1):
            if not isinstance(feature, dict) or feature.get("type") != "Feature":  # GDAL would drop it unsaid
                raise InputError(f'{path}, feature {number}: its type must be "Feature"')
        source = io.BytesIO(codecs.encode(text))
    elif layer is None:
        layers = [name for name, geometry_type in pyogrio.list_layers(path) if geometry_type]
        if len(layers) > 1:
            raise InputError(f"{path}: has several layers ({', '.join(layers)}); choose one with --layer")
        layer = layers[0] if layers else None
    with warnings.catch_warnings(action="ignore"):
        return pyogrio.read_dataframe(source, layer=layer, on_invalid="fix")


def _on_earth(features: gpd.GeoDataFrame) -> bool:
    points = shapely.get_coordinates(features.geometry.values)
    return bool((np.abs(points) <= (360, 90)).all())

"""An area's maps for users: cloud-optimised GeoTIFFs, and its results as a vector file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.shutil import copy

from firnline.exchange.output.export import replacing, write_frame
from firnline.geometry.maps import MapGrid
from firnline.geometry.projection import WGS84
from firnline.records import Result
from firnline.sensors.scene import SceneInfo

Legend = Mapping[int, tuple[str, str]]
"""The name and colour ("#rrggbb") of each class code."""


def encode_cog(grid: MapGrid, bands: Mapping[str, NDArray[Any]], legend: Legend | None = None) -> bytes:
    """Named bands as float32 with NaN for no data.

    With a legend: one band of codes as bytes with a colour table, 0 for no data and 255 for code -1.
    """
    dtype, nodata = ("float32", np.nan) if legend is None else ("uint8", 0)
    profile = {"height": grid.height, "width": grid.width, "crs": grid.crs, "transform": grid.transform}
    with MemoryFile() as plain, MemoryFile() as cog:
        with plain.open(driver="GTiff", count=len(bands), dtype=dtype, nodata=nodata, **profile) as raster:
            if legend is not None:
                colours = {code % 256: (*bytes.fromhex(rgb[1:]), 255) for code, (_, rgb) in legend.items()}
                raster.write_colormap(1, colours)
                raster.update_tags(1, **{f"class_{code % 256}": name for code, (name, _) in legend.items()})
            for index, (name, values) in enumerate(bands.items(), 1):
                raster.write(values.astype(dtype, copy=False), index)
                raster.set_band_description(index, name)
        # Averaged overviews would invent classes, and directions between 179° and 1°.
        copy(plain.name, cog.name, driver="COG", compress="deflate", level=1, resampling="nearest")
        return bytes(cog.read())


def write_cog(
    path: Path, grid: MapGrid, bands: Mapping[str, NDArray[Any]], legend: Legend | None = None
) -> Path:
    with replacing(path) as draft:
        draft.write_bytes(encode_cog(grid, bands, legend))
    return path


def write_results(path: Path, results: Sequence[Result], scene: SceneInfo) -> Path:
    """Each of their details becomes a column."""
    rows = [
        {"scene_id": scene.scene_id, "acquired": scene.acquired, "kind": each.kind, "label": each.label}
        | {"uncertainty_m": each.uncertainty_m, "flags": ",".join(each.flags), **each.details}
        for each in results
    ]
    write_frame(
        gpd.GeoDataFrame(rows, geometry=[each.geometry for each in results], crs=WGS84), path, path.stem
    )
    return path

"""The tutorial's own commands, on simulated fjords served as Sentinel-2 items."""

import json
import re
import shlex
from pathlib import Path
from string import Template

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

from firnline.geometry.strip import StripFrame
from firnline.sensors.geotiff import georeference
from firnline.simulate.archive import write_archive
from tests.sensors.optical_products import write_raster
from tests.sensors.stac_server import serving

TUTORIAL = Path(__file__).parents[1] / "docs/tutorials/inventory-to-time-series.md"


def publish(scene, acquired, folder, root):
    """As baseline 05.00 stores it: a file a band, with the offset."""
    assets = {}
    with rasterio.open(scene) as raster:
        area = georeference(raster, "")[1]
        for index, code in enumerate(("B04", "B08", "B11"), 1):
            name, stored = f"{scene.stem}_{code}.tif", raster.read(index)
            counts = np.where(stored, stored + 1000, 0).astype(np.uint16)
            write_raster(folder / name, counts, crs=raster.crs, transform=raster.transform, tiled=True)
            assets[code] = {"href": f"{root}/files/{name}"}
    properties = {"datetime": f"{acquired:%Y-%m-%dT%H:%M:%SZ}", "platform": "sentinel-2a", "gsd": 30}
    properties |= {"s2:processing_baseline": "05.00", "eo:cloud_cover": 10}
    item = {
        "type": "Feature",
        "id": scene.stem,
        "collection": "s2",
        "properties": properties,
        "assets": assets,
    }
    item |= {"geometry": shapely.geometry.mapping(area), "bbox": area.bounds}
    (folder / "items" / f"{scene.stem}.json").write_text(json.dumps(item))


def test_the_tutorial_gives_the_true_fronts(firnline, orchestrated, tmp_path):
    options = {"glaciers": 1, "dates": 6, "kinds": ("optical",), "pixel_m": 30, "cloud": 0, "damaged": False}
    archive, served = write_archive(tmp_path / "truth", **options), tmp_path / "served"
    (glacier,), rgi = archive.glaciers, tmp_path / "rgi.shp"
    gpd.GeoDataFrame({"rgi_id": ["G-1"], "term_type": [9]}, geometry=[glacier.outline], crs=4326).to_file(rgi)
    truth = [archive.truth[glacier.glacier_id, scene.stem] for scene in archive.scenes]
    (tmp_path / "firnline.toml").write_text('analyse = ["front"]')  # the rest costs time and is not looked at
    (served / "items").mkdir(parents=True)
    with serving(served) as root:
        for scene, true in zip(archive.scenes, truth, strict=True):
            publish(scene, true.acquired, served, root)
        values = {"RGI": rgi, "GLACIER": "G-1", "DEM": archive.dem, "STAC": f"{root}/collections/s2"}
        for command in re.findall(r"^firnline (.*)", TUTORIAL.read_text(), re.MULTILINE):
            firnline(*shlex.split(Template(command).substitute(values)))

    fronts = pd.read_csv("fronts.csv").set_index("scene_id").loc[[true.scene_id for true in truth]]
    frame = StripFrame(gpd.read_file("home/firnline.gpkg", layer="centerlines").geometry[0], 1000)
    errors = fronts["position_m"] - [frame.position_of(true.front) for true in truth]
    assert errors.abs().median() < 60
    assert Path("change.png").stat().st_size > 0

"""Small optical products with known pixels, and ways to read them back."""

import numpy as np
import rasterio
from affine import Affine

from firnline.geometry.grid import Grid
from firnline.sensors.registry import open_scene
from firnline.sensors.scene import SceneRef

CRS, CORNER = "EPSG:32633", (500_010, 8_700_000)
LANDSAT = "LC08_L1TP_216004_20200801_20200914_02_T1"


def opened(path, **told):
    return open_scene(SceneRef(uri=str(path), **told))


def write_raster(path, values, pixel=30, crs=CRS, corner=CORNER, transform=None, **profile):
    values = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".jp2":
        profile |= {"driver": "JP2OpenJPEG", "reversible": True, "quality": 100}
    transform = transform or Affine(pixel, 0, corner[0], 0, -pixel, corner[1])
    count, height, width = values.shape
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", crs=crs, transform=transform, **shape, **profile) as raster:
        raster.write(values)
    return path


def own_grid(scene, height, width):
    """The centres of the scene's first pixels."""
    crs, transform = scene.pixel_grid
    x, y = transform * np.meshgrid(np.arange(width) + 0.5, np.arange(height) + 0.5)
    return Grid(crs, x, y, min(abs(transform.a), abs(transform.e)), {"y": y[:, 0], "x": x[0]})


def pixels(scene, bands, height=8, width=8):
    return {name: layer.values for name, layer in scene.sample(own_grid(scene, height, width), bands).items()}


def write_landsat(folder, nir=None, name=LANDSAT, date="2020-08-01", **placed):
    """Collection 2, level 1, with the sun at 30°: reflectance is 4e-5 × DN − 0.2."""
    nir = np.full((8, 8), 20_000, np.uint16) if nir is None else nir
    write_raster(folder / f"{name}_B5.TIF", nir, **placed)
    write_raster(folder / f"{name}_B4.TIF", nir, **placed)
    keys = {"LANDSAT_PRODUCT_ID": name, "SPACECRAFT_ID": "LANDSAT_8", "SENSOR_ID": "OLI_TIRS"}
    keys |= {"DATE_ACQUIRED": date, "SCENE_CENTER_TIME": "12:00:00.1234567Z", "CLOUD_COVER": 5}
    keys |= {"SUN_AZIMUTH": -170, "SUN_ELEVATION": 30, "GEOMETRIC_RMSE_MODEL": 7}
    for band in (4, 5):
        keys |= {f"FILE_NAME_BAND_{band}": f"{name}_B{band}.TIF", f"QUANTIZE_CAL_MAX_BAND_{band}": 65535}
        keys |= {f"REFLECTANCE_MULT_BAND_{band}": 2e-5, f"REFLECTANCE_ADD_BAND_{band}": -0.1}
    lines = [f'  {key} = "{value}"' for key, value in keys.items()]
    text = "\n".join(["GROUP = LANDSAT_METADATA_FILE", *lines, "END_GROUP = LANDSAT_METADATA_FILE", "END"])
    (folder / f"{name}_MTL.txt").write_text(text)
    return folder

"""Writes pixels behind real radar headers, and whole RADARSAT-1 products from a simulated orbit."""

import shutil
import struct
import warnings

import numpy as np
import rasterio
from numpy.polynomial.polynomial import polyfit
from pyproj import Geod, Transformer
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import from_origin
from scipy.optimize import brentq

from firnline.geometry.grid import Grid
from firnline.records import Dem
from firnline.sensors.package import open_package

GEOD = Geod(ellps="WGS84")
TO_EARTH = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)


def grid_at(lon, lat, half_m=300, spacing_m=10):
    """A square of points whose middle one is at a place."""
    steps = np.arange(-half_m, half_m + 1, spacing_m, dtype=float)
    crs = f"+proj=sterea +lat_0={lat} +lon_0={lon} +datum=WGS84 +units=m"
    return Grid(crs, *np.meshgrid(steps, steps[::-1]), spacing_m, {"y": steps[::-1], "x": steps})


def write_tiff(path, values, crs, west, north, pixel_m, descriptions=None, **options):
    bands = values.reshape(-1, *values.shape[-2:])
    layout = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2], "dtype": bands.dtype}
    transform = from_origin(west, north, pixel_m, pixel_m)
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **layout, **options) as raster:
        raster.write(bands)
        if descriptions:
            raster.descriptions = descriptions
    return str(path)


def write_dem(path, grid, heights, datum="ellipsoid", geoid_height_m=None):
    half = grid.spacing_m / 2
    heights = np.broadcast_to(heights, grid.shape).astype(np.float32)
    write_tiff(path, heights, grid.crs, grid.x[0, 0] - half, grid.y[0, 0] + half, grid.spacing_m)
    return Dem(str(path), path.name, datum, geoid_height_m)


def copy_sentinel1(source, folder, patches, bands=1, **layout):
    """A copy of a real product whose measurement files hold `patches`: (top, left, values)."""
    package = open_package(str(source))
    product = folder / package.name
    for member in package.find(r"^manifest|^annotation"):
        (product / member).parent.mkdir(parents=True, exist_ok=True)
        (product / member).write_bytes(package.read(member))
    (product / "measurement").mkdir()
    annotations = package.find(r"^annotation/[^/]*(vv|hh)") + package.find(r"^annotation/[^/]*(vh|hv)")
    text = package.read(annotations[0]).decode()
    height, width = (int(text.split(f"<numberOf{name}>")[1].split("<")[0]) for name in ("Lines", "Samples"))
    layout = {"tiled": True, "sparse_ok": True} | layout
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        for annotation in annotations[:bands]:
            path = product / annotation.replace("annotation", "measurement").replace(".xml", ".tiff")
            with rasterio.open(path, "w", "GTiff", width, height, 1, dtype="uint16", **layout) as raster:
                for top, left, values in patches:
                    window = (top, top + values.shape[0]), (left, left + values.shape[1])
                    raster.write(values.astype(np.uint16), 1, window=window)
    return product


def spot(row, col, half=150, background=100):
    """A patch with a bright, symmetric spot on a pixel."""
    down, right = np.mgrid[-half : half + 1, -half : half + 1]
    return int(row) - half, int(col) - half, background * np.sqrt(1 + 200 * np.exp(-(down**2 + right**2) / 8))


def spot_place(dataset, band):
    """The x and y of the bright spot."""
    power = np.nan_to_num(10 ** (dataset[band].to_numpy() / 10))
    weights = np.maximum(power - 0.1 * power.max(), 0)
    return np.array([np.average(a, weights=weights) for a in np.meshgrid(dataset.x, dataset.y)])


def copy_ers(source, path, patches):
    """The real ERS-1 header with a sparse body of 9242 lines behind it."""
    shutil.copyfile(source, path)
    with path.open("r+b") as file:
        file.truncate(149_694_152)
        for top, left, values in patches:
            for row, line in enumerate(values, top):
                file.seek(19_962 + row * 16_195 + 17 + 2 * left)
                file.write(line.astype(">u2").tobytes())
    return path


class Radarsat:
    """A right- or left-looking pass over 66° S, with 50 m pixels, solved point by point."""

    SHAPE, PIXEL_M, GAIN_STEP, OFFSET = (300, 601), 50.0, 2, 25.0
    GAINS = np.linspace(4e5, 6e5, 280)

    def __init__(self, flipped=False, side=90, lon=-62.0):
        self.flipped, self.side, self.lon = flipped, side, lon

    def satellite(self, row):
        lon, lat, _ = GEOD.fwd(self.lon, -66, -20, row * self.PIXEL_M)
        return np.array(TO_EARTH.transform(lon, lat, 810e3))

    def place(self, row, col, height_m=0.0):
        """Longitude and latitude of the point at a height that a pixel shows."""
        lon, lat, back = GEOD.fwd(self.lon, -66, -20, row * self.PIXEL_M)
        ground_m = 450e3 + self.from_near(col) * self.PIXEL_M

        def at(distance_m):
            return GEOD.fwd(lon, lat, back + 180 + self.side, distance_m)[:2]

        def slant_m(distance_m, height_m):
            return np.linalg.norm(TO_EARTH.transform(*at(distance_m), height_m) - self.satellite(row))

        return at(brentq(lambda d: slant_m(d, height_m) - slant_m(ground_m, 0), 3e5, 6e5))

    def from_near(self, col):
        return self.SHAPE[1] - 1 - col if self.flipped else col

    def slant_m(self, row, col):
        return np.linalg.norm(TO_EARTH.transform(*self.place(row, col), 0) - self.satellite(row))

    def write(self, folder, pixels, mission="RSAT-1", product="SAR GEOREF FINE"):
        folder.mkdir()
        cols = np.arange(0, self.SHAPE[1], 50)
        srgr = polyfit(self.from_near(cols) * self.PIXEL_M, [self.slant_m(150, col) for col in cols], 3)
        summary = {68: "19980214083015250", 100: "DESCENDING" if self.flipped else "ASCENDING", 396: mission}
        summary |= {484: "  34.100", 1110: product, 1686: _fields([self.PIXEL_M] * 2)}
        scaling = {36: "OUTPUT SCALING", 60: f"{len(self.GAINS):8d}GAIN", 84: f"{self.GAIN_STEP:4d}"}
        scaling |= {88: _fields(self.GAINS), 8316: _fields([self.OFFSET])}
        (folder / "lea_01.001").write_bytes(
            _record(1, (63, 192, 18, 18), 720, {})
            + _record(2, (18, 10, 18, 20), 4096, summary)
            + _record(3, (18, 120, 18, 20), 7726, {4882: "   1", 4907: _fields([*srgr, 0, 0])})
            + _record(4, (18, 50, 18, 20), 9860, scaling)
        )
        height, width = self.SHAPE
        layout = {180: f"{height:6d}{192 + 2 * width:6d}", 216: "  16   1   2", 232: f"   1{height:8d}"}
        layout |= {244: f"   0{width:8d}   0   0   0BSQ  1 1 180{2 * width:8d}   0", 428: "IU2"}
        lines = [_record(1, (63, 192, 18, 18), 16252, layout)]
        ends = (0, width // 2, width - 1)
        for row in range(height):
            line = _record(row + 2, (50, 11, 18, 20), 192 + 2 * width, {})
            line[12:192] = bytes(180)
            lon, lat = np.rint(np.array([self.place(row, col) for col in ends]).T * 1e6).astype(int)
            struct.pack_into(">4i", line, 12, row + 1, 1, 0, width)
            struct.pack_into(">3i", line, 64, *(round(self.slant_m(row, col)) for col in ends))
            struct.pack_into(">6i", line, 132, *lat, *lon)
            line[192:] = pixels[row].astype(">u2").tobytes()
            lines.append(line)
        (folder / "dat_01.001").write_bytes(b"".join(lines))
        return folder


def _fields(values):
    return "".join(f"{value:16.7E}" for value in values)


def _record(number, kind, length, texts):
    record = bytearray(struct.pack(">I4BI", number, *kind, length).ljust(length))
    for start, text in texts.items():
        record[start : start + len(text)] = text.encode()
    return record

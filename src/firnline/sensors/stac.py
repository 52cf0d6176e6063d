"""A STAC item as a scene. Its assets are read where they are."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine

from firnline.errors import InputError
from firnline.geometry.grid import Grid
from firnline.records import Dem
from firnline.sensors import aster, landsat, sentinel1, sentinel2
from firnline.sensors.catalogue import is_catalogue
from firnline.sensors.geotiff import GeoTiffScene
from firnline.sensors.items import Json, acquired, compact, fetch, item_footprint, signer
from firnline.sensors.optical import Band, Mask, OpticalScene, optical_scene, parsing
from firnline.sensors.package import Links, file_name
from firnline.sensors.scene import OPTICAL_BANDS, POLARISATIONS, UNNAMED_BAND, Scene, SceneInfo, SceneRef
from firnline.storage import redact

_SENTINEL_2_NAMES = {code: name for name, (code, _) in sentinel2.BANDS.items()}
_UNITS = {"db": "db", "power": "power", "linear": "power", "amplitude": "amplitude"}


def claims(uri: str) -> bool:
    name = file_name(uri).lower()
    return is_catalogue(uri) and (name.endswith(".json") or "/items/" in uri)


def open_scene(ref: SceneRef) -> Scene:
    label = redact(ref.uri)
    if "fault" in ref.extra:
        raise InputError(f"{label}: {ref.extra['fault']}")
    with parsing(label):
        item = ref.extra.get("item")
        if item is None or ref.extra.get("signed"):
            document = fetch(ref.uri)
            if "assets" not in document or document.get("type") != "Feature":
                raise InputError(f"{label}: not a STAC item, but a catalogue or some other JSON")
            item = compact(document, ref.uri)
        return _Item(item, ref).scene()


class _Item:
    def __init__(self, item: Json, ref: SceneRef) -> None:
        self.item, self.ref, self.label = item, ref, redact(ref.uri)
        self.properties: Json = item["properties"]
        self.assets: dict[str, Json] = item["assets"]
        platform = self._first("platform", "eo:platform", "constellation") or ref.platform or "unknown"
        self.platform = re.sub("[ _]", "-", platform.lower())
        self.is_sentinel_2 = self.platform.startswith("sentinel-2")
        self.is_radar = ref.kind == "sar" or any(name.startswith("sar:") for name in self.properties)
        urls = {file_name(asset["href"]): asset["href"] for asset in self.assets.values()}
        self.package = Links(ref.uri, urls, signer())

    def _first(self, *names: str) -> Any:
        return next((self.properties[name] for name in names if self.properties.get(name) is not None), None)

    def _opener(self, asset: Json) -> Any:
        return partial(Links(self.ref.uri, {"": asset["href"]}, self.package.sign).raster, "", _driver(asset))

    def scene(self) -> Scene:
        """Where the product's own metadata is among the assets, its family reads it."""
        if self.package.find(r"_MTL\.(txt|xml|json)$"):
            return landsat.open_package_scene(self.package, self.ref)
        if self.package.find(r"^AST_L1T_.*\.(hdf|xml)$"):
            stacks = self.package.find(r"\.tif$")  # read by window, where the HDF would be fetched whole
            urls = {
                name: url for name, url in self.package.urls.items() if not (stacks and name.endswith(".hdf"))
            }
            return aster.open_package_scene(Links(self.ref.uri, urls, self.package.sign), self.ref)
        if "manifest.safe" in self.package.members and self.is_radar:
            return self._sentinel_1()
        if "SLC" in str(self._first("sar:product_type", "product:type")).upper():
            raise InputError(f"{self.label}: a complex (SLC) product; use a detected one")
        if not (found := self._bands()):
            raise InputError(f"{self.label}: none of its assets is a reflective or radar band")
        bands = {name: self._band(*each) for name, each in found.items()}
        if self.is_radar or None in bands.values():
            return self._stack(found)
        return self._optical({name: band for name, band in bands.items() if band}, found)

    def _sentinel_1(self) -> Scene:
        urls = {}
        for name, url in self.package.urls.items():
            # Some catalogues give the interference report where they mean the annotation.
            name, url = name.removeprefix("rfi-"), url.replace("/rfi/rfi-", "/")
            calibration = name.startswith(("calibration", "noise"))
            folder = (
                "annotation/calibration/" if calibration else "annotation/" if name.endswith(".xml") else ""
            )
            urls[("measurement/" if name.endswith((".tif", ".tiff")) else folder) + name] = url
        package = Links(self.ref.uri, urls, self.package.sign)
        # The product's folder has its whole name, where the item's identifier may lack the last part.
        folder = file_name(urls["manifest.safe"].rpartition("/")[0])
        package.name = folder if folder.startswith("S1") else self.item["id"]
        return sentinel1.open_package_scene(package, self.ref)

    def _bands(self) -> dict[str, tuple[Json, int, Json]]:
        """For each band: its best asset, its number there, and all that is said of it."""
        rasters = [(key, asset) for key, asset in self.assets.items() if _driver(asset)]
        rasters.sort(key=lambda pair: self._rank(pair[1]))
        found: dict[str, tuple[Json, int, Json]] = {}
        for key, asset in rasters:
            for index, said in enumerate(self._described(asset), 1):
                if name := self._band_name(key, said):
                    found.setdefault(name, (asset, index, said))
        if self.platform.startswith("landsat") and "nir08" in found:
            found["nir"] = found.pop("nir08")
        if not found and len(rasters) == 1 and (self.ref.units or self.is_radar):
            listed = [name.lower() for name in self.properties.get("sar:polarizations", [])]
            found[listed[0] if len(listed) == 1 else UNNAMED_BAND] = (rasters[0][1], 1, rasters[0][1])
        order = (*OPTICAL_BANDS, *POLARISATIONS, UNNAMED_BAND)
        return {name: found[name] for name in order if name in found}

    def _rank(self, asset: Json) -> tuple[int, float, bool]:
        """Single bands before composites, fine pixels before coarse, and GeoTIFF before JPEG 2000."""
        bands = list(self._described(asset))
        return len(bands), _pixel_m(bands[0]) or np.inf, _driver(asset) != "GTiff"

    def _described(self, asset: Json) -> Iterator[Json]:
        """One record a band, from the spellings of STAC 0.7 to 1.1."""
        lists = [asset.get(key) or [] for key in ("eo:bands", "raster:bands", "bands")]
        lists[0] = [self.properties["eo:bands"][band] if isinstance(band, int) else band for band in lists[0]]
        for index in range(max(1, *map(len, lists))):
            records = [asset, *(bands[index] for bands in lists[::-1] if index < len(bands))]
            yield {name.rpartition(":")[2]: value for record in records for name, value in record.items()}

    def _band_name(self, key: str, said: Json) -> str | None:
        words = [str(said.get(field, "")).lower() for field in ("common_name", "name")]
        if self.is_radar:
            return next(
                (word for word in words + re.split("[-_]", key.lower()) if word in POLARISATIONS), None
            )
        if self.is_sentinel_2 and (name := _SENTINEL_2_NAMES.get(said.get("name") or key.partition("_")[0])):
            return name
        return next((word for word in (*words, key.lower()) if word in OPTICAL_BANDS), None)

    def _band(self, asset: Json, index: int, said: Json) -> Band | None:
        """None where the item does not say how stored values become reflectance."""
        gain, offset = said.get("scale"), said.get("offset")
        fill = float(said.get("nodata") or 0)
        if self.is_sentinel_2:
            gain, offset = gain or 1 / sentinel2.QUANTIFICATION, self._sentinel_2_offset(asset, offset)
            return Band(self._opener(asset), gain, offset, index, fill, sentinel2.SATURATED, True)
        return Band(self._opener(asset), gain, offset or 0, index, fill) if gain and gain != 1 else None

    def _sentinel_2_offset(self, asset: Json, stated: float | None) -> float:
        # Earth Search states the offset even where its flag says that its GeoTIFFs no longer have it.
        applied = any(value is True for name, value in self.properties.items() if "offset_applied" in name)
        if applied and _driver(asset) == "GTiff":
            return 0.0
        if stated is not None:
            return stated
        baseline = self._first("s2:processing_baseline", "sentinel:processing_baseline", "processing:version")
        if baseline is None and (named := re.search(r"_N(\d{4})_", self._scene_id())):
            baseline = int(named[1]) / 100
        if baseline is None:
            raise InputError(f"{self.label}: states neither its offset nor its processing baseline")
        shifted = float(baseline) >= sentinel2.FIRST_BASELINE_WITH_OFFSET
        return sentinel2.OFFSET / sentinel2.QUANTIFICATION if shifted else 0.0

    def _scene_id(self) -> str:
        """The product's own name where it is given, so that a downloaded copy is known for the same scene."""
        name = self._first("s2:product_uri", "sentinel:product_id") or self.item["id"]
        return str(name).removesuffix(".SAFE")

    def _facts(self) -> Json:
        cloud, azimuth = self._first("eo:cloud_cover"), self._first("view:sun_azimuth", "eo:sun_azimuth")
        elevation, zenith = (
            self._first("view:sun_elevation", "eo:sun_elevation"),
            self._first("s2:mean_solar_zenith"),
        )
        azimuth = self._first("s2:mean_solar_azimuth") if azimuth is None else azimuth
        orbit_pass = str(self._first("sat:orbit_state")).lower()
        return {
            "scene_id": self.ref.scene_id or self._scene_id(),
            "reader": "stac",
            "platform": self.platform,
            "acquired": acquired(self.item),
            "orbit_pass": orbit_pass if self.is_radar and orbit_pass in ("ascending", "descending") else None,
            "track": self._first("sat:relative_orbit"),
            "sun_azimuth_deg": None if azimuth is None else azimuth % 360,
            "sun_elevation_deg": 90 - zenith if elevation is None and zenith is not None else elevation,
            "cloud_cover": round(cloud / 100, 6) if cloud is not None and cloud >= 0 else None,
        }

    def _optical(self, bands: dict[str, Band], found: dict[str, tuple[Json, int, Json]]) -> Scene:
        masks: list[Mask] = []
        keys = {key.lower(): asset for key, asset in self.assets.items()}
        if scl := keys.get("scl") or keys.get("scl_20m"):
            masks = sentinel2.classification_masks(self._opener(scl))
        elif "qa_pixel" in keys:
            masks = landsat.quality_masks(self._opener(keys["qa_pixel"]))
        said = found["nir" if "nir" in found else next(iter(found))][2]
        pixel_m = _pixel_m(said) or self._first("gsd")
        name = f"{self._first('s2:product_type', 'landsat:correction')} {self._scene_id()}"
        facts: Json = self._facts() | {
            "level": "surface" if re.search("2A|L2S", name) else "toa" if re.search("1C|L1", name) else None,
            "geolocation_m": sentinel2.GEOLOCATION_M if self.is_sentinel_2 else None,
            "corrections": tuple(
                dict.fromkeys(f"scale {b.gain:g}, offset {b.offset:g}" for b in bands.values())
            ),
        }
        if (area := item_footprint(self.item)) is None or not pixel_m:
            info = optical_scene(self.label, bands, **facts).info
        else:  # no request until pixels are wanted
            info = SceneInfo(
                kind="optical",
                units="reflectance",
                bands=tuple(bands),
                footprint=area,
                pixel_m=pixel_m,
                **facts,
            )
        scene = (_Sentinel2Assets if self.is_sentinel_2 else OpticalScene)(info, bands, masks)
        code = said.get("code") or said.get("epsg") or self._first("proj:code", "proj:epsg")
        if code and (transform := said.get("transform") or self._first("proj:transform")):
            scene.pixel_grid = f"EPSG:{code}" if isinstance(code, int) else code, Affine(*transform[:6])
        return scene

    def _stack(self, found: dict[str, tuple[Json, int, Json]]) -> Scene:
        """Plain GeoTIFFs, whose values are checked against the unit."""
        stated = _UNITS.get(str(next(iter(found.values()))[2].get("unit")).lower())
        corrected = (
            str(self._first("sar:product_type")).upper() in ("RTC", "NRB") or "rtc" in self.item["id"].lower()
        )
        units = self.ref.units or (
            (stated or ("power" if corrected else None)) if self.is_radar else "reflectance"
        )
        if units is None:
            raise InputError(f"{self.label}: does not say the unit of its backscatter; give --units")
        told: Json = {
            "kind": "sar" if self.is_radar else "optical",
            "units": units,
            "acquired": acquired(self.item),
        }
        refs = {}
        for name, (asset, index, said) in found.items():
            count = len(list(self._described(asset)))
            names = tuple(name if number == index else f"other{number}" for number in range(1, count + 1))
            own: Json = {"uri": asset["href"], "bands": names, "scale": self.ref.scale or said.get("scale")}
            refs[name] = SceneRef(platform=self.platform, crs=self.ref.crs, **told, **own)
        facts = self._facts() | ({"level": "gamma0"} if corrected and self.is_radar else {})
        return _Stack(refs, facts)


class _Stack(Scene):
    def __init__(self, refs: dict[str, SceneRef], facts: Json) -> None:
        self.refs = refs
        first = self._open(next(iter(refs)))
        self.info = first.info.model_copy(update=facts | {"bands": tuple(refs)})
        self.pixel_grid = first.pixel_grid

    def _open(self, band: str) -> Scene:
        return GeoTiffScene(self.refs[band].model_copy(update={"uri": signer()(self.refs[band].uri)}))

    def sample(self, grid: Grid, bands: Sequence[str], dems: Sequence[Dem] = ()) -> xr.Dataset:
        return grid.dataset({band: self._open(band).sample(grid, [band])[band].values for band in bands})


class _Sentinel2Assets(OpticalScene):
    def sample(self, grid: Grid, bands: Sequence[str], dems: Sequence[Dem] = ()) -> xr.Dataset:
        """Some catalogues mislabel items whose offset they have applied. Dark ground gives them away."""
        sampled = super().sample(grid, bands)
        for name in bands:
            values = sampled[name].values[np.isfinite(sampled[name].values)]
            if self.bands[name].offset and values.size > 100 and (values < -0.07).mean() > 0.2:
                raise InputError(
                    f"{self.info.scene_id}: its {name} reflectance is far below zero, so the catalogue has "
                    "applied the offset although the item says that it has not"
                )
        return sampled


def _pixel_m(said: Json) -> float | None:
    return said.get("spatial_resolution") or said.get("gsd")


def _driver(asset: Json) -> str | None:
    name = file_name(asset["href"]).lower()
    return "GTiff" if name.endswith((".tif", ".tiff")) else "JP2OpenJPEG" if name.endswith(".jp2") else None

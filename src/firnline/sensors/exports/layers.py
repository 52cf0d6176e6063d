"""The stored bands of an export: what each is called, and what it is taken for."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp
from rasterio.windows import Window

from firnline.errors import InputError
from firnline.formats.headings import likeliest
from firnline.geometry.sampling import masked_out
from firnline.methods.arrays import Floats
from firnline.sensors import platforms
from firnline.sensors.bands import (
    LAYERS,
    SKIPPED,
    VALID,
    band_code,
    common_name,
    merely_counted,
    platform_of,
)
from firnline.sensors.exports.names import UDM2, Named, mask_in_name
from firnline.sensors.scene import OPTICAL_BANDS, POLARISATIONS, UNNAMED_BAND, SceneRef

Opener = Callable[[], AbstractContextManager[Any]]
"""Gives a rasterio dataset, or something with its `crs`, `transform`, sizes and `read`."""

# Planet's files do not always describe their bands.
_PLANET_BANDS = {
    3: ("red", "green", "blue"),
    4: ("blue", "green", "red", "nir"),
    8: ("coastal_blue", "blue", "green_i", "green", "yellow", "red", "rededge", "nir"),
}
_UDM2_BANDS = {3: "udm2_shadow", 6: "udm2_cloud"}
_PEEKS, _PEEK_PIXELS = 5, 64


@dataclass(frozen=True)
class Layer:
    """One stored band."""

    file: str
    stored: str
    """Its own name, or nothing."""
    told: SceneRef
    """What the user says of its file."""
    open: Opener | None = None
    """None for a file that is left unopened."""
    index: int = 1
    name: str | None = None
    """What it is taken for. None if it is not read."""
    dtype: str = "float32"
    scale: float = 1.0
    offset: float = 0.0
    nodata: float | None = None

    @property
    def is_image(self) -> bool:
        return self.name is not None and self.name not in LAYERS

    @property
    def label(self) -> str:
        return self.stored or f"band {self.index}"

    def opened(self) -> AbstractContextManager[Any]:
        assert self.open is not None
        return self.open()

    def read(self, raster: Any, window: Window) -> Floats:
        """Stored values, with NaN for no data."""
        stored = raster.read(self.index, window=window)
        # Zero and -9999 are fill in practice, whether or not the file declares them.
        empty = (stored == 0) | masked_out(raster, self.index, window)
        if self.nodata is not None:
            empty |= stored == self.nodata
        if stored.dtype.kind != "u":
            empty |= (stored <= -9999) | ~np.isfinite(stored)
        return np.where(empty, np.float32("nan"), stored).astype(np.float32, copy=False)

    def peek(self) -> NDArray[Any]:
        """Stored values from all over the band, without reading much of it."""
        with self.opened() as raster:
            tops, lefts = (
                np.unique(np.linspace(0, max(0, size - _PEEK_PIXELS), _PEEKS).astype(int))
                for size in raster.shape
            )
            height, width = (min(size, _PEEK_PIXELS) for size in raster.shape)
            windows = [Window(int(left), int(top), width, height) for top in tops for left in lefts]
            if raster.height * raster.width <= 4 * (_PEEKS * _PEEK_PIXELS) ** 2:
                windows = [Window(0, 0, raster.width, raster.height)]
            values = np.concatenate([self.read(raster, window).ravel() for window in windows])
        return values[np.isfinite(values)]


def raster_layers(raster: Any, file: str, told: SceneRef, opener: Opener) -> list[Layer]:
    """A raster's bands, not yet named, apart from an alpha band."""
    if "complex" in raster.dtypes[0]:
        raise InputError(f"{file}: complex (SLC) pixels; use a detected product")
    columns = (raster.descriptions, raster.dtypes, raster.scales, raster.offsets, raster.nodatavals)
    return [
        Layer(file, stored or "", told, opener, index, VALID if colour == ColorInterp.alpha else None, *rest)
        for index, (colour, stored, *rest) in enumerate(zip(raster.colorinterp, *columns, strict=True), 1)
    ]


def platform_in(ref: SceneRef, named: Named, stored: Sequence[str] = ()) -> str | None:
    """A product's name outranks an option, which may have been meant for other files of the folder."""
    told = ref.platform if ref.platform and ref.platform.lower() != platforms.UNKNOWN else None
    if told and named.maker and named.platform:
        return platforms.more_exact(named.platform, told)
    return told or named.platform or platform_of([*stored, *(ref.bands or ())])


def name_layers(layers: Sequence[Layer], named: Named, platform: str | None) -> tuple[list[Layer], list[str]]:
    """The bands of one file, each with what it is taken for; and notes."""
    told, notes = layers[0].told.bands, []
    if (mask := mask_in_name(named)) and (mask == UDM2 or len(layers) == 1):
        names = _UDM2_BANDS if mask == UDM2 else {1: mask}
        return [replace(layer, name=names.get(layer.index)) for layer in layers], []
    # GDAL marks the fourth of four 8-bit bands as alpha, whatever it holds.
    alphas = [
        replace(layer, name=VALID)
        for layer in layers
        if common_name(layer.stored) == VALID or (layer.name == VALID and not layer.stored)
    ]
    image = [layer for layer in layers if layer.index not in {alpha.index for alpha in alphas}]
    if told is not None and len(told) not in (len(layers), len(image)):
        if not (named.layer and len(image) == 1 and _from_file_name(named, platform)):
            raise InputError(f"{layers[0].file}: has {len(image)} bands, but {len(told)} are named")
        told, notes = None, ["--bands is not used for files of one band, whose names say which"]
    if told is not None:
        image, alphas = (list(layers), []) if len(told) == len(layers) else (image, alphas)
        notes += filter(None, (_doubt(name, platform) for name in told))
        given = [None if name in SKIPPED else common_name(name, platform) or name for name in told]
        return [*(replace(each, name=name) for each, name in zip(image, given, strict=True)), *alphas], notes

    stored = [layer.stored for layer in image]
    if merely_counted(stored) or not any(stored):
        stored = [""] * len(image)
        if named.maker == "Planet":
            stored = list(_PLANET_BANDS.get(len(image), stored))
    found = [common_name(name, platform) for name in stored]
    if len(image) == 1:
        by_name = _from_file_name(named, platform, layers[0].told.kind)
        found = [(by_name if named.maker else None) or found[0] or by_name]
        image = [replace(image[0], stored=stored[0] or named.layer or "")]
    return [*(replace(each, name=name) for each, name in zip(image, found, strict=True)), *alphas], notes


def _from_file_name(named: Named, platform: str | None, kind: str | None = None) -> str | None:
    name = common_name(named.layer or "", platform)
    return None if name in (OPTICAL_BANDS if kind == "sar" else POLARISATIONS if kind else ()) else name


def _doubt(name: str, platform: str | None) -> str | None:
    if name in (*SKIPPED, UNNAMED_BAND) or common_name(name, platform):
        return None
    if band_code(name) and not platforms.mission(platform).bands:
        return f"which band {name.upper()} is depends on the satellite; give --platform"
    meant = likeliest(name, OPTICAL_BANDS) or next(
        (band for band in OPTICAL_BANDS if sorted(band) == sorted(name)), None
    )
    return meant and f"the band name {name!r} is not known; did you mean {meant}?"

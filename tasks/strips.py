"""From a scene to the cached rasters of one glacier."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import xarray as xr

from firnline.cache.keys import content_key
from firnline.cache.store import Cache
from firnline.database.dems import dem_version
from firnline.database.scenes import SceneRecord
from firnline.geometry.elevation import sample_elevation
from firnline.geometry.grid import Grid
from firnline.geometry.strip import StripFrame
from firnline.records import Dem, Glacier, Raster
from firnline.sensors.scene import Scene
from firnline.tasks.step import Case

VERSION = 1
DEFAULT_HALF_WIDTH_M = 3000.0


def half_width_m(glacier: Glacier) -> float:
    """Half as wide again as the glacier, so that its walls are in view."""
    return max(600.0, 0.75 * glacier.width_m) if glacier.width_m else DEFAULT_HALF_WIDTH_M


def strip_parameters(case: Case) -> dict[str, Any]:
    """What the pixels on a strip depend on, for the recipe of every step that reads them."""
    return {"strip": case.parameters.strip.model_dump() | {"version": VERSION}}


def geocoding_dems(case: Case) -> tuple[Dem, ...]:
    """The DEMs that decide where the scene's pixels fall: none for a map-projected product."""
    return case.dems if case.scene.info.needs_dem else ()


class Strips:
    """Fetches a case's rasters through the cache, and notes which were used."""

    def __init__(self, case: Case, cache: Cache, open_scene: Callable[[SceneRecord], Scene]) -> None:
        self.case, self.cache, self.open_scene = case, cache, open_scene
        self.used: list[Raster] = []
        self._held: dict[str, tuple[xr.Dataset, Raster]] = {}

    @cached_property
    def frame(self) -> StripFrame:
        glacier = self.case.glacier
        return StripFrame(glacier.centerline, half_width_m(glacier), self.case.parameters.strip.spacing_m)

    def image(
        self, bands: Sequence[str], scene: SceneRecord | None = None, grid: Grid | None = None
    ) -> xr.Dataset:
        """Bands of the case's scene, or of a companion, on the strip or on another grid."""
        record = scene or self.case.scene
        dems = self.case.dems if record.info.needs_dem else ()
        return self.fetch(
            "strip" if grid is None else "chip",
            [record.version, list(bands), self._place(grid), [dem_version(dem) for dem in dems]],
            lambda: self.open_scene(record).sample(grid or self.frame.grid, bands, dems),
        )

    def elevation(self, grid: Grid | None = None) -> xr.DataArray:
        """Metres on the strip or on another grid. NaN where no DEM has a value."""

        def sample() -> xr.Dataset:
            on = grid or self.frame.grid
            return on.dataset({"elevation_m": sample_elevation(self.case.dems, on)})

        inputs = [self._place(grid), [dem_version(dem) for dem in self.case.dems]]
        return self.fetch("elevation", inputs, sample)["elevation_m"]

    def fetch(self, kind: str, inputs: Sequence[Any], compute: Callable[[], xr.Dataset]) -> xr.Dataset:
        """Any dataset, cached under all that it depends on. Steps share it, so none may change it."""
        key = content_key(kind, VERSION, inputs)
        if key not in self._held:
            self._held[key] = self.cache.fetch(kind, key, compute)
        dataset, entry = self._held[key]
        self.used.append(entry)
        return dataset

    def _place(self, grid: Grid | None) -> list[Any]:
        if grid is None:
            glacier = self.case.glacier
            return [glacier.centerline, half_width_m(glacier), self.case.parameters.strip.spacing_m]
        return [grid.crs, grid.shape, grid.spacing_m, float(grid.x[0, 0]), float(grid.y[0, 0])]

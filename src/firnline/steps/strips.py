"""From a scene to the cached rasters of one glacier."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firnline.cache.keys import content_key
from firnline.cache.packing import packed
from firnline.cache.store import Cache
from firnline.database.dems import dem_version
from firnline.database.scenes import SceneRecord
from firnline.errors import InputError, NoResult, is_lasting
from firnline.geometry.elevation import sample_elevation
from firnline.geometry.grid import Grid
from firnline.geometry.regions import grid_mask
from firnline.geometry.strip import StripFrame
from firnline.methods.arrays import Mask
from firnline.methods.coregistration.fit import Warp
from firnline.methods.coverage import adds_ground, on_one_scale
from firnline.methods.zones.signatures import band_names
from firnline.records import FRONT, ZONES, Dem, Glacier, Raster, Result
from firnline.sensors.radar.ground_range import GroundRangeScene
from firnline.sensors.scene import Scene
from firnline.steps.case import Case
from firnline.steps.coregistration import coregistration_inputs, find_warp, note_warp, warped
from firnline.steps.heights import sample_strip, sample_terrain, water_level
from firnline.steps.placement import note, placed

VERSION = 1
DEFAULT_HALF_WIDTH_M = 3000.0


def half_width_m(glacier: Glacier) -> float:
    """Of its strip: half as wide again as the glacier, so that its walls are in view."""
    return max(600.0, 0.75 * glacier.width_m) if glacier.width_m else DEFAULT_HALF_WIDTH_M


def _frame(case: Case) -> StripFrame:
    return StripFrame(case.glacier.centerline, half_width_m(case.glacier), case.parameters.strip.spacing_m)


def strip_parameters(case: Case) -> dict[str, Any]:
    """What the pixels on a strip depend on, for the recipe of every step that reads them."""
    parameters = {"strip": case.parameters.strip.model_dump() | {"version": VERSION}}
    if case.scene.info.needs_dem:
        parameters["strip"]["terminus"] = case.glacier.terminus
    ties = coregistration_inputs(case.parameters.coregistration, case.scene.info.scene_id)
    return parameters | ({"coregistration": ties} if ties else {})


def geocoding_dems(case: Case) -> tuple[Dem, ...]:
    """The DEMs that decide where the scene's pixels fall: none for a map-projected product, unless it is
    matched to a reference, which may be in radar geometry."""
    return case.dems if case.scene.info.needs_dem or case.parameters.coregistration.reference else ()


class View(NamedTuple):
    """Where an image of the case's scene has data."""

    grid: Grid | None
    """None for the strip."""
    glacier: Mask
    own: Mask
    seen: Mask
    """With what the other scenes of the pass add."""


@dataclass
class Reading:
    """What one analysis has read, for its lineage."""

    rasters: list[Raster] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    joined: set[str] = field(default_factory=set)
    """The scenes that filled gaps in the case's own."""
    unavailable: set[str] = field(default_factory=set)
    """Those that might have, but cannot be read just now."""

    def summary(self) -> dict[str, Any]:
        """For `Finding.details`. The first image read is the one that the results are measured on."""
        details: dict[str, Any] = {"complete": all(view.own[view.glacier].all() for view in self.views)}
        if self.views and (first := self.views[0]).glacier.any():
            details["coverage"] = round(float(first.seen[first.glacier].mean()), 3)
            if self.joined:
                details["own_coverage"] = round(float(first.own[first.glacier].mean()), 3)
        scenes = {"joined": sorted(self.joined), "unavailable": sorted(self.unavailable)}
        return details | {name: ids for name, ids in scenes.items() if ids}


class Strips:
    """Fetches a case's rasters through the cache, and notes which were used."""

    def __init__(
        self,
        case: Case,
        cache: Cache | None,
        open_scene: Callable[[SceneRecord], Scene],
        neighbours: Sequence[Case] = (),
    ) -> None:
        """`neighbours` are the scene's other cases, so that an archive is unpacked once for them all."""
        self.case, self.cache, self.open_scene, self.neighbours = case, cache, open_scene, neighbours
        self.reading = Reading()
        self._held: dict[str, tuple[xr.Dataset, Raster]] = {}
        self._warps: dict[str, Warp | None] = {}

    @cached_property
    def frame(self) -> StripFrame:
        return _frame(self.case)

    def image(
        self,
        bands: Sequence[str],
        scene: SceneRecord | None = None,
        grid: Grid | None = None,
        front: bool = False,
    ) -> xr.Dataset:
        """Bands of the case's scene, or of a companion, on the strip, a piece of it, or another grid.

        Where the scene has no data on some of the glacier, the other scenes of its pass fill its gaps.
        Radar geometry is laid on the terrain, or with `front` on the water in which the glacier ends.
        Pass results through `placement.placed` with this image, to count what its placement may get wrong.
        """
        record, start = scene or self.case.scene, len(self.reading.rasters)
        image = self._image_of(record, bands, grid, front)
        own = _has_data(image, bands)
        glacier = own if own.all() else self._glacier_on(grid or self.frame.grid)
        if record.mates and not own[glacier].all():
            image = self._joined(image, record, bands, grid, front, start)
        if record.info.scene_id == self.case.scene.info.scene_id:
            self.reading.views.append(View(grid, glacier, own, _has_data(image, bands)))
        return image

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
            cache = self.cache
            self._held[key] = cache.fetch(kind, key, compute) if cache else (compute(), Raster(key, kind, ""))
        dataset, entry = self._held[key]
        self.reading.rasters.append(entry)
        return dataset

    def _image_of(
        self, record: SceneRecord, bands: Sequence[str], grid: Grid | None, front: bool
    ) -> xr.Dataset:
        """One band of an optical strip comes from the entry that the zones need too, to be read only once."""
        shared = list(band_names(record.info.bands).values()) if record.info.units == "reflectance" else []
        is_part = grid is None and len(bands) == 1 and bands[0] in shared
        if is_part and self.cache and ZONES in self.case.parameters.analyse:
            try:
                return self._entry(record, shared, grid, front).drop_vars({*shared} - {*bands})
            except InputError as error:  # damage to another band must not cost this one
                if not is_lasting(error):
                    raise
        return self._entry(record, bands, grid, front)

    def _entry(self, record: SceneRecord, bands: Sequence[str], grid: Grid | None, front: bool) -> xr.Dataset:
        case, along = self.case, grid is None or "along" in grid.coords
        on_water = front and record.info.needs_dem and along
        if record.info.needs_dem and not on_water and not case.dems:
            raise NoResult("no DEM, which radar geometry needs")
        ties = coregistration_inputs(case.parameters.coregistration, record.info.scene_id)
        dems = [dem_version(dem) for dem in geocoding_dems(replace(case, scene=record))]

        def sample() -> xr.Dataset:
            opened, on = self.open_scene(record), grid or self.frame.grid
            if isinstance(opened, GroundRangeScene):
                opened.prefetch(self._neighbouring_strips(), bands, self._margin_m() if ties else 0)
            warp = self._warp(opened, None if along else on, ties) if ties else None
            image = self._sample(opened, on, warp, bands, on_water)
            return note_warp(image, on, warp, ties) if ties else image

        place, water = self._place(grid), on_water and case.glacier.terminus
        inputs = [record.version, list(bands), place, dems, ties, water]
        kind, in_db = "strip" if grid is None else "chip", record.info.units == "db"
        return self.fetch(kind, inputs, lambda: packed(sample(), bands, in_db))

    def _joined(
        self,
        image: xr.Dataset,
        record: SceneRecord,
        bands: Sequence[str],
        grid: Grid | None,
        front: bool,
        start: int,
    ) -> xr.Dataset:
        """`start` is the place of the scene's own image among the rasters read."""
        reading, parts, glacier = self.reading, [], self._glacier_on(grid or self.frame.grid)
        for mate in record.mates:
            gaps = ~_has_data(image, bands)
            if not gaps[glacier].any() or not set(bands) <= set(mate.info.bands):
                continue
            try:
                other = self._image_of(mate, bands, grid, front)
            except (InputError, NoResult) as error:  # which its own analysis reports
                if isinstance(error, InputError) and not is_lasting(error):
                    reading.unavailable.add(mate.info.scene_id)
                continue
            adds = gaps & _has_data(other, bands)
            values = image[bands[0]].to_numpy(), other[bands[0]].to_numpy()
            if adds_ground(adds, glacier) and on_one_scale(*values):
                doubts = placed(Result(FRONT), other, mate.info).flags  # of its placement
                image = _filled(note(image, doubts), other, adds)
                parts.append(mate.info.scene_id)
            else:
                reading.rasters.pop()
        if parts:
            image = packed(image, bands, record.info.units == "db")
            own, *others = reading.rasters[start:]
            inputs = ["joined", list(bands), own.key, [each.key for each in others]]
            self.fetch(own.kind, inputs, lambda: image)
            reading.rasters.insert(start, reading.rasters.pop())  # the first is the one that people are shown
            if record.info.scene_id == self.case.scene.info.scene_id:
                reading.joined.update(parts)
        return image

    def _glacier_on(self, grid: Grid) -> Mask:
        """On a strip, the glacier's width all along it; elsewhere its outline, or else the whole grid."""
        glacier = self.case.glacier
        if "across" in grid.coords:
            half_m = glacier.width_m / 2 if glacier.width_m else half_width_m(glacier) / 1.5
            return np.broadcast_to(np.abs(grid.coords["across"]) <= max(half_m, grid.spacing_m), grid.shape)
        return np.ones(grid.shape, bool) if glacier.outline is None else grid_mask(grid, glacier.outline)

    def _warp(self, scene: Scene, grid: Grid | None, ties: dict[str, Any]) -> Warp | None:
        """Without a grid, the strip's, which every piece of it shares."""
        options, dems = self.case.parameters.coregistration, self.case.dems
        if grid is not None:
            return find_warp(scene, grid, ties, options, dems)
        if scene.info.scene_id not in self._warps:
            self._warps[scene.info.scene_id] = find_warp(scene, self.frame.grid, ties, options, dems)
        return self._warps[scene.info.scene_id]

    def _sample(
        self, scene: Scene, grid: Grid, warp: Warp | None, bands: Sequence[str], on_water: bool
    ) -> xr.Dataset:
        dems, on = self.case.dems, warped(grid, warp) if warp else grid
        if not isinstance(scene, GroundRangeScene) or "along" not in grid.coords:
            return sample_terrain(scene, on, bands, dems)
        if not on_water:
            return sample_strip(scene, on, bands, dems, None)
        whole = warped(self.frame.grid, warp) if warp else self.frame.grid
        level = water_level(self.case.glacier.terminus, whole, dems)
        level = replace(level, error_m=np.interp(grid.coords["along"], self.frame.along_m, level.error_m))
        image = sample_strip(scene, on, bands, dems, level)
        return note(image, level.flags, level_above_ellipsoid_m=round(level.height_m, 1))

    def _neighbouring_strips(self) -> Iterator[Grid]:
        cases = {case.glacier.glacier_id: case for case in (self.case, *self.neighbours)}
        return (_frame(case).grid for case in cases.values() if case.glacier.centerline is not None)

    def _margin_m(self) -> float:
        options = self.case.parameters.coregistration
        return options.margin_m + options.chip_m + 2 * options.max_shift_m

    def _place(self, grid: Grid | None) -> list[Any]:
        glacier = self.case.glacier
        strip = [glacier.centerline, half_width_m(glacier), self.case.parameters.strip.spacing_m]
        if grid is None:
            return strip
        place = [grid.crs, grid.shape, grid.spacing_m, float(grid.x[0, 0]), float(grid.y[0, 0])]
        if "along" in grid.coords:
            place += [float(grid.x[-1, -1]), float(grid.y[-1, -1]), grid.cubic, *strip]
        return place


def _has_data(image: xr.Dataset, bands: Sequence[str]) -> Mask:
    return np.logical_and.reduce([np.isfinite(image[band].to_numpy()) for band in bands])


def _filled(image: xr.Dataset, other: xr.Dataset, where: Mask) -> xr.Dataset:
    """An image with another's cells in its gaps. A layer that the other lacks has no data there."""
    layers = {}
    for name, layer in image.items():
        theirs = other[name].to_numpy() if name in other else np.float32("nan")
        if layer.ndim == 2:
            layers[name] = layer.copy(data=np.where(where, theirs, layer.to_numpy()))
        elif layer.ndim == 1 and name in other:  # an error of placement, along the centerline
            layers[name] = layer.copy(data=np.where(where[:, where.shape[1] // 2], theirs, layer.to_numpy()))
    return image.assign(layers)

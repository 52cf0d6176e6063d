"""Tie points between a scene and the truth: from the user's table, or matched on stable ground."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray
from pyproj import Geod
from rasterio.windows import Window

from firnline.errors import InputError
from firnline.exchange.ancillary import ancillary
from firnline.exchange.control_points import read_control_points, scene_key
from firnline.exchange.vectors import on_globe, read_vectors
from firnline.formats.headings import likeliest
from firnline.geometry.footprint import footprint
from firnline.geometry.grid import Grid
from firnline.geometry.projection import WGS84, transformer
from firnline.geometry.sampling import pixel_size_m, sample_raster
from firnline.methods.arrays import Floats, Mask
from firnline.methods.coregistration.fit import Warp, fit_warp, match_chip
from firnline.methods.coregistration.options import CoregistrationOptions
from firnline.parameters import Parameters
from firnline.records import Dem
from firnline.sensors import geotiff
from firnline.sensors.registry import open_scene
from firnline.sensors.scene import Scene, SceneRef, main_band
from firnline.steps.heights import sample_terrain
from firnline.steps.placement import note
from firnline.storage import checksum, open_raster, redact, stamp

MAX_CHIPS = 48
CHIP_PIXELS = (24, 128)
MIN_STABLE_SHARE = 0.5

_MAX_CANDIDATES_A_SIDE = 80
_MOST_OFF_SCENE_M = 25_000.0  # a scene may have been clipped since its points were picked


def coregistration_inputs(options: CoregistrationOptions, scene_id: str) -> dict[str, Any]:
    """All that a scene's co-registration depends on, as JSON. Empty if it has none."""
    fit = options.model_dump(include={"order", "reference_error_m"})
    if options.control_points:
        points = _load(read_control_points, options.control_points).get(scene_key(scene_id))
        if points is not None:
            return fit | {"control_points": points.round(8).tolist()}
    if options.reference is None or options.stable_ground is None:
        return {}
    files = {
        "reference": (checksum, options.reference),
        "stable_ground": (_with_side_cars, options.stable_ground),
    }
    return options.model_dump(exclude={"control_points"}) | {
        name: {"uri": redact(uri), "checksum": _load(digest, uri)} for name, (digest, uri) in files.items()
    }


def unused_control_points(parameters: Parameters, scene_ids: Iterable[str]) -> list[str]:
    """A warning for each table of control points that names a scene which is none of these."""
    sets = (parameters, *map(parameters.for_glacier, parameters.glaciers))
    tables = sorted({uri for each in sets if (uri := each.coregistration.control_points)})
    known = {scene_key(name): name for name in scene_ids} if tables else {}
    warnings = []
    for uri in tables:
        named = _load(read_control_points, uri)
        if unused := sorted(named.keys() - known.keys()):
            meant = likeliest(unused[0], [known[key] for key in known.keys() - named.keys()])
            others = f" (nor {len(unused) - 1} more of its names)" if len(unused) > 1 else ""
            warnings.append(
                f"{redact(uri)}: no scene is named {unused[0]!r}{others}, so those control points correct "
                + (f"nothing; did you mean {meant}?" if meant else "nothing; see to the column scene_id")
            )
    return warnings


def find_warp(
    scene: Scene, grid: Grid, inputs: dict[str, Any], options: CoregistrationOptions, dems: Sequence[Dem]
) -> Warp | None:
    """From the grid's true places to where the scene shows them; None if too few points agree."""
    targets = np.stack([grid.x, grid.y], axis=-1)[np.ix_(*([0, size // 2, -1] for size in grid.shape))]
    if "control_points" in inputs:
        table, project = np.array(inputs["control_points"]).T, transformer(WGS84, grid.crs).transform
        _check_on_scene(scene, table[0], table[1], str(options.control_points))
        shown, true = np.transpose(project(*table[:2])), np.transpose(project(*table[2:]))
        return fit_warp(true, shown - true, options.order, targets)
    points, offsets, pixel_m = _match_stable_ground(scene, grid, options, dems)
    return fit_warp(points, offsets, options.order, targets, outlier_m=pixel_m)


def warped(grid: Grid, warp: Warp) -> Grid:
    """Where to sample the scene, so that it is resampled only once."""
    offsets = warp.offsets(np.stack([grid.x, grid.y], axis=-1))
    return replace(grid, x=grid.x + offsets[..., 0], y=grid.y + offsets[..., 1])


def note_warp(image: xr.Dataset, grid: Grid, warp: Warp | None, inputs: dict[str, Any]) -> xr.Dataset:
    """Records the fit, and `coregistration_m`: its error with that of the truth (Short 1999, eq. 5.2)."""
    if warp is None:
        return note(image, ("not_coregistered",))
    middle = np.stack([grid.x, grid.y], axis=-1)[:, grid.shape[1] // 2]
    error_m = np.hypot(warp.error_m(middle), inputs["reference_error_m"])
    east_m, north_m = warp.offsets(middle).mean(axis=0).round(2).tolist()
    summary = {"order": warp.order, "points": warp.points, "residual_m": round(warp.residual_m, 2)}
    summary |= {"offset_east_m": east_m, "offset_north_m": north_m}
    image = image.assign(coregistration_m=(next(iter(grid.coords)), error_m.astype(np.float32)))
    return note(image, coregistration=summary)


def _check_on_scene(scene: Scene, lon: Floats, lat: Floats, uri: str) -> None:
    """Points far away would still give a shift, of any size and direction."""
    points = shapely.points(lon, lat)
    ends = shapely.get_coordinates(shapely.shortest_line(points, scene.info.footprint)).reshape(-1, 4)
    if (away_m := max(Geod(ellps="WGS84").inv(*ends.T.tolist())[2])) > _MOST_OFF_SCENE_M:
        raise InputError(
            f"{redact(uri)}: a point of {scene.info.scene_id} lies {away_m / 1000:,.0f} km off that scene; "
            "see to its scene_id and crs, and that x is the longitude or easting"
        )


def _match_stable_ground(
    scene: Scene, grid: Grid, options: CoregistrationOptions, dems: Sequence[Dem]
) -> tuple[Floats, Floats, float]:
    """True places around the grid, their offsets in the scene, and the size of the pixels matched."""
    reference_m, reference = _reference(str(options.reference), main_band(scene.info), dems)
    pixel_m = max(scene.info.pixel_m, reference_m, options.chip_m / CHIP_PIXELS[1])
    half = max(CHIP_PIXELS[0], round(options.chip_m / pixel_m)) // 2
    reach = int(np.ceil(options.max_shift_m / pixel_m)) + 3
    is_stable = _stable_ground(str(options.stable_ground), grid, options.margin_m + half * pixel_m)
    band, points, offsets = main_band(scene.info), [], []
    for centre in _chip_centres(grid, 2 * half * pixel_m, options.margin_m, is_stable):
        chip_grid = _square(grid.crs, centre, half, pixel_m)
        chip = np.where(is_stable(chip_grid.x, chip_grid.y), reference(chip_grid), np.nan)
        if np.isnan(chip).all():
            continue
        area = sample_terrain(scene, _square(grid.crs, centre, half + reach, pixel_m), [band], dems)
        if found := match_chip(chip, area[band].to_numpy()):
            points.append(centre)
            offsets.append((found[1] * pixel_m, -found[0] * pixel_m))
    return np.reshape(points, (-1, 2)), np.reshape(offsets, (-1, 2)), pixel_m


def _load(read: Callable[[str], Any], uri: str) -> Any:
    """Reads a file once for as long as it stays the same."""
    return _load_version(read, uri, stamp(uri))


@lru_cache(maxsize=16)
def _load_version(read: Callable[[str], Any], uri: str, _stamp: str) -> Any:
    return read(uri)


def _with_side_cars(uri: str) -> str:
    return ancillary(stable_ground=Path(uri))[0].checksum


def _open_product(uri: str) -> Scene:
    return open_scene(SceneRef(uri=uri))


def _reference(uri: str, band: str, dems: Sequence[Dem]) -> tuple[float, Callable[[Grid], Floats]]:
    """Its pixel size, and its values on a grid. A GeoTIFF needs no date or units, since ranks are matched."""
    if not geotiff.claims(uri):
        scene = _load(_open_product, uri)
        own = band if band in scene.info.bands else main_band(scene.info)
        return scene.info.pixel_m, lambda grid: sample_terrain(scene, grid, [own], dems)[own].to_numpy()
    with open_raster(uri) as raster:
        geotiff.georeference(raster, redact(uri))
        names = [(name or "").lower() for name in raster.descriptions]
        index, fill, pixel_m = (
            names.index(band) + 1 if band in names else 1,
            raster.nodata,
            pixel_size_m(raster),
        )

    def values(stored: NDArray[Any], _: Window) -> Floats:
        empty = (stored == 0) | (stored == fill) | (stored.astype(np.float32) <= -9999)
        return np.where(empty, np.nan, stored).astype(np.float32)

    def sample(grid: Grid) -> Floats:
        with open_raster(uri) as raster:
            return sample_raster(raster, grid, values, index)

    return float(np.sqrt(np.prod(pixel_m))), sample


def _polygons(uri: str) -> shapely.STRtree:
    areas = [area for shape in read_vectors(uri).geometry if shape and (area := on_globe(shape))]
    if not areas:
        raise InputError(f"{uri}: holds no polygon of stable ground")
    return shapely.STRtree(areas)


def _stable_ground(uri: str, grid: Grid, margin_m: float) -> Callable[[Floats, Floats], Mask]:
    """A test of points in the grid's CRS."""
    around = shapely.box(grid.x.min(), grid.y.min(), grid.x.max(), grid.y.max()).buffer(2 * margin_m + 1)
    areas = _load(_polygons, uri)
    ground = shapely.union_all(areas.geometries[areas.query(footprint(around, grid.crs))])
    shapely.prepare(ground)
    return lambda x, y: shapely.contains_xy(ground, *transformer(grid.crs, WGS84).transform(x, y))


def _chip_centres(
    grid: Grid, side_m: float, margin_m: float, is_stable: Callable[[Floats, Floats], Mask]
) -> Floats:
    """Chips that are mostly stable ground and do not overlap, spread evenly around the grid."""
    axes = [(a.min() - margin_m, a.max() + margin_m) for a in (grid.x, grid.y)]
    step_m = max(side_m / 3, np.ptp(axes, axis=1).max() / _MAX_CANDIDATES_A_SIDE)
    centres = np.stack(np.meshgrid(*(np.arange(*axis, step_m) for axis in axes)), axis=-1).reshape(-1, 2)
    body = shapely.multipoints(np.stack([grid.x, grid.y], axis=-1)[::8, ::8].reshape(-1, 2)).convex_hull
    centres = centres[shapely.dwithin(body, shapely.points(centres), margin_m)]
    east, north = (a.ravel() for a in np.meshgrid(*[np.linspace(-0.4, 0.4, 5) * side_m] * 2))
    shares = is_stable(centres[:, :1] + east, centres[:, 1:] + north).mean(axis=1)
    free, chosen = shares >= MIN_STABLE_SHARE, np.zeros(len(centres), bool)
    for index in np.argsort(-shares, kind="stable"):
        if free[index]:
            chosen[index] = True
            free &= np.abs(centres - centres[index]).max(axis=1) > 0.9 * side_m
    centres = centres[chosen]
    return centres[np.linspace(0, len(centres) - 1, min(MAX_CHIPS, len(centres))).round().astype(int)]


def _square(crs: str, centre: Floats, half: int, pixel_m: float) -> Grid:
    steps = np.arange(-half, half + 1) * pixel_m
    xs, ys = centre[0] + steps, centre[1] - steps
    x, y = np.meshgrid(xs, ys)
    return Grid(crs, x, y, pixel_m, {"y": ys, "x": xs})

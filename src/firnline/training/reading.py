"""Reads the pixels of a labelled scene."""

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import binary_opening, distance_transform_edt

from firnline.errors import InputError
from firnline.geometry.grid import Grid
from firnline.geometry.projection import WGS84, local_crs, reproject
from firnline.geometry.sampling import pixel_coordinates
from firnline.geometry.strip import StripFrame
from firnline.methods.arrays import Floats
from firnline.methods.fronts.channels import GLACIER, OTHER, SEA, brightness
from firnline.sensors.registry import open_scene
from firnline.sensors.scene import main_band
from firnline.storage import open_raster
from firnline.training.examples import UNKNOWN, Example, make_example, surface_from_front
from firnline.training.sources import Labelled

CELL_M = 40.0
AROUND_M = 12_000.0
HALF_WIDTH_M = 4000.0
MAX_CLASS_MAP_PIXELS = 150_000_000
CLASS_CODES = {2: OTHER, 3: GLACIER, 4: SEA}


def read_example(labelled: Labelled) -> Example:
    example = _on_map(labelled) if labelled.surfaces else _on_strip(labelled)
    if not np.isfinite(example.image).any() or not len(example.front):
        raise InputError(f"{labelled.scene.scene_id or 'a scene'}: has no data at its front")
    return example


def _on_strip(labelled: Labelled) -> Example:
    glacier = labelled.glaciers[0]
    frame = StripFrame(glacier.centerline, HALF_WIDTH_M, CELL_M)
    along, across = frame.to_strip(*_points(labelled.front, frame.crs, CELL_M / 3).T)
    front = np.column_stack([along, across + frame.across_m[-1]])[np.isfinite(along)] / CELL_M
    if not len(front):
        raise InputError(f"{glacier.glacier_id}: a front lies beyond the ends of its centerline")
    first = max(0, int(front[:, 0].min() - AROUND_M / CELL_M))
    image = _image(labelled, frame.grid)[first : int(front[:, 0].max() + AROUND_M / CELL_M)]
    front[:, 0] -= first
    half_width = (glacier.width_m / CELL_M if glacier.width_m else np.ptp(front[:, 1])) / 2
    surface = surface_from_front(image.shape, front, half_width)
    route = np.column_stack([np.arange(len(image)), np.full(len(image), image.shape[1] // 2)])
    return make_example(glacier.glacier_id, CELL_M, image, surface, front, (route.astype(float),))


def _on_map(labelled: Labelled) -> Example:
    crs = local_crs(labelled.glaciers[0].centerline)
    around = reproject(labelled.front, WGS84, crs).envelope.buffer(AROUND_M)
    grid = Grid.from_bounds(crs, around.bounds, CELL_M)
    surface = _classes(str(labelled.surfaces), grid)
    if (surface == UNKNOWN).all():
        raise InputError(f"{labelled.surfaces}: has no class 2, 3 or 4 near the front")
    rows, columns = (np.flatnonzero((surface != UNKNOWN).any(axis=axis)) for axis in (1, 0))
    window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]

    def cells(line: shapely.Geometry, step_m: float) -> Floats:
        x, y = _points(line, crs, step_m).T
        return np.column_stack([grid.y[window][0, 0] - y, x - grid.x[window][0, 0]]) / CELL_M

    return make_example(
        "+".join(glacier.glacier_id for glacier in labelled.glaciers),
        CELL_M,
        _image(labelled, grid)[window],
        surface[window].copy(),
        cells(labelled.front, CELL_M / 3),
        tuple(cells(glacier.centerline, CELL_M) for glacier in labelled.glaciers),
    )


def _image(labelled: Labelled, grid: Grid) -> Floats:
    scene = open_scene(labelled.scene)
    band = main_band(scene.info)
    return brightness(scene.sample(grid, [band], labelled.dems)[band].to_numpy(), scene.info.units)


def _points(line: shapely.Geometry, crs: str, step_m: float) -> Floats:
    return shapely.get_coordinates(shapely.segmentize(reproject(line, WGS84, crs), step_m))


def _classes(path: str, grid: Grid) -> NDArray[np.uint8]:
    with open_raster(path) as raster:
        if not raster.crs:
            raise InputError(f"{path}: has no CRS")
        if raster.height * raster.width > MAX_CLASS_MAP_PIXELS:
            raise InputError(f"{path}: more than the limit of {MAX_CLASS_MAP_PIXELS:,} pixels; clip it")
        codes = raster.read(1)
        rows, columns = (np.rint(at).astype(int) for at in pixel_coordinates(raster, grid))
    classes = np.full(codes.shape, UNKNOWN, np.uint8)
    for code, surface in CLASS_CODES.items():
        classes[codes == code] = surface
    # A class map that was resized has rims of false classes, one pixel thin.
    solid = np.any([binary_opening(classes == each, np.ones((2, 2))) for each in range(UNKNOWN + 1)], axis=0)
    classes = classes[tuple(distance_transform_edt(~solid, return_distances=False, return_indices=True))]
    framed = np.pad(classes, 1, constant_values=UNKNOWN)
    return framed[np.clip(rows + 1, 0, len(framed) - 1), np.clip(columns + 1, 0, framed.shape[1] - 1)]

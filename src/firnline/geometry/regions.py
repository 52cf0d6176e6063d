"""Between masks on a grid, which may be a curved strip, and polygons on the Earth."""

import numpy as np
import rasterio.features
import shapely
from affine import Affine
from scipy.ndimage import map_coordinates
from shapely.geometry.base import BaseGeometry

from firnline.geometry.footprint import split_at_antimeridian
from firnline.geometry.grid import Grid
from firnline.geometry.projection import WGS84, reproject, transformer
from firnline.methods.arrays import Floats, Mask


def grid_mask(grid: Grid, area: BaseGeometry) -> Mask:
    """The grid's points that lie in a WGS 84 area."""
    return shapely.contains_xy(reproject(area, WGS84, grid.crs), grid.x, grid.y)


def mask_outline(grid: Grid, mask: Mask) -> BaseGeometry | None:
    """The cells of a mask as WGS 84 polygons, to within a cell. None if there are none."""
    if not mask.any():
        return None
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    part = np.ascontiguousarray(mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])
    shapes = rasterio.features.shapes(
        part.view(np.uint8), part, transform=Affine.translation(columns[0], rows[0])
    )
    cells = [shapely.geometry.shape(shape) for shape, _ in shapes]
    # One more row and column all round, because the edges of cells lie beyond their centres.
    xs, ys = (np.pad(values, 1, mode="reflect", reflect_type="odd") for values in (grid.x, grid.y))

    def place(columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        x, y = (map_coordinates(values, [rows + 0.5, columns + 0.5], order=1) for values in (xs, ys))
        return transformer(grid.crs, WGS84).transform(x, y)

    outline = shapely.segmentize(shapely.MultiPolygon(cells).simplify(0.75), 8)
    placed = split_at_antimeridian(shapely.transform(outline, place, interleaved=False))
    return shapely.make_valid(placed, method="structure", keep_collapsed=False)

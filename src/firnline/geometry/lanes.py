"""Places a glacier's fronts on lanes beside its centerline."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from firnline.geometry.projection import WGS84, reproject
from firnline.geometry.strip import StripFrame
from firnline.methods.arrays import Floats
from firnline.methods.change.lanes import Lanes, lane_middles

BOX_LANES = 100
_STEP_M = 60.0


def change_across(
    centerline: shapely.LineString,
    fronts: Iterable[BaseGeometry],
    measure: Literal["lines", "box"],
    width_m: float,
    lines: int,
) -> pd.DataFrame:
    """For each WGS 84 front, its advance on the first one that can be measured, or NaN.

    The columns are change_m (the mean of the lanes), spread_m (their deviation), coverage and gap_error_m.
    """
    frame = StripFrame(centerline, width_m / 2)
    across_m = lane_middles(width_m, BOX_LANES if measure == "box" else lines)
    ground = frame.to_local(frame.along_m[:, None], across_m[None, :])
    lanes = (Lanes.of_box if measure == "box" else Lanes.of_lines)(frame.along_m, across_m, *ground)
    corridor = frame.line.buffer(0.6 * width_m + _STEP_M)  # a drawn front may run on over other glaciers
    near = (reproject(front, WGS84, frame.crs).intersection(corridor) for front in fronts)
    distances, coverage, gap_error_m = map(
        np.array, zip(*(lanes.place(_segments(frame, front)) for front in near), strict=True)
    )
    change_m = distances[np.isfinite(distances[:, 0]).argmax()] - distances
    columns = {"change_m": change_m.mean(axis=1), "spread_m": change_m.std(axis=1, ddof=1)}
    return pd.DataFrame(columns | {"coverage": coverage, "gap_error_m": gap_error_m})


def _segments(frame: StripFrame, front: BaseGeometry) -> Floats:
    """[segment, end, (along, across)], from a line in the frame's CRS."""
    parts = shapely.get_parts(front.segmentize(_STEP_M))
    points, part = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack(frame.to_strip(*points.T))
    segments = np.stack([points[:-1], points[1:]], axis=1)
    # Far inside a bend, neighbours on the ground can lie far apart in the strip.
    joined = np.abs(segments[:, 1] - segments[:, 0]).max(axis=1) < 10 * _STEP_M
    return segments[joined & (part[1:] == part[:-1])]

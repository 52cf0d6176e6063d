"""The change of backscatter across a scene that has nothing to do with the ice."""

from collections.abc import Sequence

import numpy as np

from firnline.methods.arrays import Floats, Ints
from firnline.methods.icetypes.options import IceTypeOptions

REFERENCE_INCIDENCE_DEG = 35.0
SAMPLE = 200_000


def correct_incidence(
    sigma0_db: Floats, bands: Sequence[str], incidence_deg: Floats, options: IceTypeOptions
) -> Floats:
    """Backscatter (bands first) as it would be at 35°."""
    slopes = [
        options.cross_slope_db_per_deg if band in ("hv", "vh") else options.co_slope_db_per_deg
        for band in bands
    ]
    return sigma0_db - np.array(slopes, np.float32)[:, None, None] * (incidence_deg - REFERENCE_INCIDENCE_DEG)


def remove_ramp(image: Floats, segments: Ints) -> Floats:
    """The image (bands first) less the plane that fits inside its segments, which are -1 outside.

    Each segment has a level of its own, so dark water on one side and bright ice on the other is no ramp.
    """
    step = max(1, int(np.sqrt(segments.size / SAMPLE)))
    rows, cols = (at * step for at in np.nonzero(segments[::step, ::step] >= 0))
    if len(rows) < 100:
        return image
    groups = segments[rows, cols]
    table = np.array([rows, cols, *image[:, rows, cols]], float)
    for column in table:
        column -= (np.bincount(groups, column) / np.maximum(np.bincount(groups), 1))[groups]
    down, right = np.linalg.lstsq(table[:2].T, table[2:].T, rcond=None)[0].astype(np.float32)[..., None, None]
    ys, xs = (np.arange(n, dtype=np.float32) - n / 2 for n in segments.shape)
    return image - down * ys[:, None] - right * xs

"""An ice cap's margin with the classes of Short (1999), about as hard to tell apart as in the thesis."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from firnline.methods.arrays import Floats, Ints, Mask
from firnline.simulate.patterns import blobs, speckled

PIXEL_M = 12.5

# In dB: the mean (section 8.5), its drift over 300 m (set to give table 7.9), and patchiness at 30 m.
SURFACES = {
    "ice": (-14.0, 0.6, 1.2),
    "water": (-19.5, 0.9, 0.3),
    "bedrock": (-12.3, 0.9, 1.2),
    "residuum": (-9.7, 0.5, 0.4),
    "till": (-10.2, 0.6, 0.9),
    "alluvium": (-14.2, 2.0, 1.2),
    "kame": (-12.2, 0.7, 1.3),
    "dump_moraine": (-7.6, 0.5, 0.3),
    "snowbed": (-18.0, 1.2, 0.6),
    "debris_ridge": (-9.0, 1.5, 1.0),
    "debris_cover": (-12.3, 1.6, 2.2),
}
CLASSES = tuple(SURFACES)

# Cover of the ground in front of the ice (table 7.11), and of the margin by type (section 7.5).
GROUND = {"water": 5, "alluvium": 5, "till": 1, "residuum": 25, "dump_moraine": 1, "kame": 1, "bedrock": 5}
MARGIN = {"snowbed": 45, "debris_ridge": 17, "debris_cover": 13, "residuum": 12, "water": 12}
PRIORS: dict[str, float] = {**GROUND, "ice": 50, "snowbed": 1, "debris_ridge": 1, "debris_cover": 1}
FIELD_POINTS = dict(zip(CLASSES, (10, 6, 2, 16, 1, 17, 3, 2, 2, 7, 4), strict=True))
"""The make-up of the thesis's test points (table 5.4)."""


@dataclass(frozen=True)
class SimulatedMargin:
    image_db: Floats
    classes: Ints
    """Codes from 1 in the order of `CLASSES`."""
    limit: shapely.LineString
    """Column as x and row as y. The ice lies above it."""


def simulate_margin(
    seed: int = 0, shape: tuple[int, int] = (480, 720), retreat_m: float = 0.0
) -> SimulatedMargin:
    """One seed is one landscape. Each `retreat_m` shows it with other speckle."""
    rng, (height, width) = np.random.default_rng(seed), shape
    edge = height * (0.48 + 0.06 * blobs(rng, (1, width), 130)[0]) + 3 * blobs(rng, (1, width), 22)[0]
    edge = gaussian_filter1d(edge, 3, mode="nearest")
    limit = shapely.LineString(np.column_stack([np.arange(width) + 0.5, edge]))
    ice = np.arange(height)[:, None] + 0.5 < edge
    if retreat_m:
        rows, columns = np.indices(shape) + 0.5
        limit = limit.offset_curve(-retreat_m / PIXEL_M)
        ice = rows < np.interp(columns[0], *shapely.get_coordinates(limit).T)
    classes = _ground(rng, shape)
    _add_margin(rng, classes, ice)
    decibels = np.zeros(shape, np.float32)
    for code, (mean, drift, patchiness) in enumerate(SURFACES.values(), 1):
        own = mean + drift * blobs(rng, shape, 24) + patchiness * blobs(rng, shape, 2)
        decibels[classes == code] = own[classes == code]
    looks = np.random.default_rng([seed, abs(round(retreat_m))])
    return SimulatedMargin(10 * np.log10(speckled(looks, 10 ** (decibels / 10), 4, 0.7)), classes, limit)


def _ground(rng: np.random.Generator, shape: tuple[int, int]) -> Ints:
    """Patches a few hundred metres across, on residuum."""
    classes = np.full(shape, CLASSES.index("residuum") + 1, np.int8)
    for name, share in GROUND.items():
        if name != "residuum":
            field = blobs(rng, shape, 22 if share > 1 else 14)
            classes[field > np.quantile(field, 1 - 1.15 * share / sum(GROUND.values()))] = (
                CLASSES.index(name) + 1
            )
    return classes


def _add_margin(rng: np.random.Generator, classes: Ints, ice: Mask) -> None:
    """The forms of figure 6.2, in stretches of about 500 m. Debris has a snowbed on its far side."""
    width = classes.shape[1]
    distance_m, (_, nearest) = distance_transform_edt(~ice, PIXEL_M, return_indices=True)
    count = max(8, width // 40)
    quantiles = (rng.permutation(count) + 0.5) / count * sum(MARGIN.values())
    forms = np.searchsorted(np.cumsum(list(MARGIN.values())), quantiles)[np.arange(width) * count // width]
    swell = np.exp(0.3 * blobs(rng, (1, width), 20)[0])
    bands = {
        "snowbed": [("snowbed", 60)],
        "debris_ridge": [("snowbed", 70), ("debris_ridge", 25)],
        "debris_cover": [("snowbed", 110), ("debris_ridge", 85), ("debris_cover", 65)],
        "residuum": [("residuum", 150)],
        "water": [("water", 180)],
    }
    for form, name in enumerate(MARGIN):
        for band, reach_m in bands[name]:
            classes[(forms[nearest] == form) & (distance_m <= reach_m * swell[nearest])] = (
                CLASSES.index(band) + 1
            )
    classes[ice] = 1

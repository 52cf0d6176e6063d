"""Radar scenes of sea ice and lake ice with known classes, and the polygons that an analyst would draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import find_objects

from firnline.methods.arrays import Floats, Ints
from firnline.methods.icetypes.classes import STAGES, ChartPolygon, parse_classes
from firnline.simulate.patterns import blobs, fractal

# Ochilov 2012, table 5.2: the class lists of three real RADARSAT-1 scenes.
THESIS_CHARTS = tuple(
    tuple(parse_classes(egg) for egg in chart.split("|"))
    for chart in (
        "5,4,1|4,1|5,4,1|9.,5,4|4,1|4,1|5,4,1|4,1|4,1|9.,5,4|4,1|4,1",
        "9.,5,1|4,1|9.,5,4,1|9.,1|4,1|5,4|5,4,1|1,W|4,1|9.,5,4,1,W|4,1|9.,5,4,1|5,4,1",
        "7.,W|7.,W|8.,1|8.,1|9.,5,4,1|9.,5,4,W|9.,8.,1,W|9.,4,1,W|4|4|4|5,4|8.,4,W",
    )
)

LOOKS = 4.0

# HH and HV in dB at 35°, and the slope of HH in dB a degree. The slopes differ, so no one correction fits.
BACKSCATTER = {
    "water": (-23.0, -30.0, -0.40),
    "new": (-20.0, -28.5, -0.28),
    "grey": (-17.0, -26.5, -0.25),
    "grey_white": (-14.5, -24.0, -0.22),
    "ice": (-16.0, -25.0, -0.22),
    "second_year": (-12.0, -21.5, -0.18),
    "old": (-11.0, -20.0, -0.17),
    "multi_year": (-9.5, -18.5, -0.15),
}


@dataclass(frozen=True)
class IceScene:
    image: Floats
    """HH and HV in dB, bands first."""
    incidence_deg: Floats
    truth: Ints
    """Class codes."""
    numbers: Ints
    """The index of each pixel's polygon."""
    polygons: tuple[ChartPolygon, ...]
    """With column as x and row as y."""


def sea_ice_scene(
    lists: Sequence[tuple[str, ...]],
    size: int = 512,
    seed: int = 0,
    drift_db: float = 0.5,
    floe_px: float = 36,
) -> IceScene:
    """Polygons in random places, filled with floes of their classes that run on across the borders."""
    rng = np.random.default_rng(seed)
    outlines, numbers = _scattered_polygons(rng, len(lists), size)
    fields = {name: fractal(rng, (size, size), floe_px, 3, 0.4) for name in sorted(set().union(*lists))}
    truth, polygons = np.zeros((size, size), np.uint8), []
    for i, window in enumerate(find_objects(numbers + 1)):
        inside = numbers[window] == i
        scores = np.array([fields[name][window][inside] for name in lists[i]])
        chosen = _choose(scores, rng.dirichlet(np.full(len(scores), 3.0)) * 0.6 + 0.4 / len(scores))
        truth[window][inside] = np.array([STAGES[name].code for name in lists[i]])[chosen]
        tenths = np.round(np.bincount(chosen, minlength=len(scores)) / len(chosen), 1).tolist()
        polygons.append(
            ChartPolygon(str(i + 1), outlines[i], lists[i], dict(zip(lists[i], tenths, strict=True)))
        )
    incidence = np.broadcast_to(np.linspace(20, 46, size, dtype=np.float32), truth.shape)
    return IceScene(radar_image(truth, incidence, rng, drift_db), incidence, truth, numbers, tuple(polygons))


def radar_image(
    truth: Ints, incidence_deg: Floats, rng: np.random.Generator, drift_db: float = 0.5
) -> Floats:
    """HH and HV in dB, with gamma speckle. Land is bright.

    Besides the ramp with incidence, all classes vary together by 0.5 dB from floe to floe and by 1 dB across
    the scene (antenna pattern, weather), and each drifts on its own by `drift_db`. All are one sigma.
    """
    table = np.tile(np.array([-8, -15, -0.1], np.float32), (256, 1))
    for name, values in BACKSCATTER.items():
        table[STAGES[name].code] = values
    ramp = table[truth, 2] * (incidence_deg - 35)
    image = np.array([table[truth, 0] + ramp, table[truth, 1] + 0.4 * ramp])
    image += 0.5 * blobs(rng, truth.shape, 12) + blobs(rng, truth.shape, len(truth) / 2)
    for code in np.unique(truth):
        image += np.where(truth == code, drift_db * blobs(rng, truth.shape, len(truth) / 2), 0)
    for band in image:
        band += 10 * np.log10(rng.standard_gamma(LOOKS, truth.shape, np.float32) / LOOKS)
    return image


def artificial_scene(noise_variance: float, seed: int) -> IceScene:
    """The test of section 4.3: 64 squares of five grey values from 20 to 100, grouped into 23 polygons."""
    rng = np.random.default_rng(seed)
    names, classes = ("a", "b", "c", "d", "e"), rng.integers(0, 5, (8, 8))
    groups = np.arange(64).reshape(8, 8)
    sides = np.r_[
        np.c_[groups[1:].ravel(), groups[:-1].ravel()], np.c_[groups[:, 1:].ravel(), groups[:, :-1].ravel()]
    ]
    for one, other in rng.permutation(sides):
        joined = np.isin(groups, groups.flat[[one, other]])
        if len(np.unique(groups)) > 23 and joined.sum() <= 5:
            groups[joined] = groups.flat[one]
    groups = np.unique(groups, return_inverse=True)[1]
    polygons = tuple(
        ChartPolygon(str(i + 1), shapely.Polygon(), tuple(names[k] for k in np.unique(classes[groups == i])))
        for i in range(groups.max() + 1)
    )
    truth, numbers = (np.kron(coarse, np.ones((32, 32), int)) for coarse in (classes, groups))
    image = 20.0 * (truth + 1) + rng.normal(0, np.sqrt(noise_variance), (1, *truth.shape))
    return IceScene(image, np.full(truth.shape, 35.0), truth + 101, numbers, polygons)


def _scattered_polygons(
    rng: np.random.Generator, count: int, size: int
) -> tuple[list[shapely.Polygon], Ints]:
    frame, centres = shapely.box(0, 0, size, size), rng.uniform(0, size, (count, 2))
    for _ in range(3):  # Lloyd's relaxation, so that none is a sliver
        sites = centres
        cells = shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=frame, ordered=True)
        outlines = shapely.intersection(shapely.get_parts(cells), frame)
        centres = shapely.get_coordinates(shapely.centroid(outlines))
    at = np.arange(size, dtype=np.float32) + 0.5
    numbers, least = np.zeros((size, size), np.int16), np.full((size, size), np.inf, np.float32)
    for i, (x, y) in enumerate(sites.tolist()):
        distance = (at - x) ** 2 + (at[:, None] - y) ** 2
        numbers[distance < least] = i
        np.minimum(least, distance, out=least)
    return list(outlines), numbers


def _choose(scores: Floats, shares: Floats) -> Ints:
    """The row of highest score, with handicaps such that each wins about its share."""
    some, handicap = scores[:, :: max(1, scores.shape[1] // 4000)], np.zeros((len(scores), 1), np.float32)
    for _ in range(30):
        won = np.bincount((some + handicap).argmax(axis=0), minlength=len(scores)) / some.shape[1]
        handicap[:, 0] += 1.5 * (shares - won)
    return (scores + handicap).argmax(axis=0)

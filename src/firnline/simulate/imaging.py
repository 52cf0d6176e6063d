"""The simulated coast on one day, as a radar or an optical sensor sees it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.draw import polygon

from firnline.methods.arrays import Floats
from firnline.methods.sun import incidence_cosine, shadow_depth_m
from firnline.simulate.fjords import Coast
from firnline.simulate.patterns import blend, blobs, fractal, ramp

FRONT_ACROSS_M = np.arange(-2400.0, 2401.0, 30.0)
LOOKS = 5.0
TRANSITION_M = 30.0
"""Height over which one zone gives way to the next: about 250 m along the glacier."""

# Middles of the ranges in Arigony-Neto 2006: table 5.1 (dB at 23°) and table 6.1 (red, NIR, SWIR).
ICE_DB, WET_DB, PERCOLATION_DB, DRY_DB = -11.0, -18.5, -5.0, -17.0
REFLECTANCE = {
    "ice": (0.52, 0.36, 0.02),
    "wet": (0.76, 0.64, 0.025),
    "dry": (0.90, 0.86, 0.07),
    "rock": (0.13, 0.16, 0.19),
    "water": (0.035, 0.018, 0.006),
    "melange": (0.56, 0.44, 0.025),
    "cloud": (0.78, 0.78, 0.42),
}
SKYLIGHT = (0.20, 0.13, 0.05)


@dataclass(frozen=True)
class Day:
    """The state of the coast. Elevations and fronts are by glacier."""

    fronts_m: Floats
    """Position of each front at `FRONT_ACROSS_M`."""
    snow_line_m: Floats
    wet_snow_line_m: Floats
    """Not above the snow line where nothing melts."""
    dry_snow_line_m: Floats
    melange_m: Floats
    """How far the mélange reaches from each front."""
    frozen_sea: bool
    cloud: float
    """Share of the sky."""


@dataclass(frozen=True)
class Surface:
    """Shares of each pixel, from 0 to 1."""

    sea: Floats
    melange: Floats
    bergs: Floats
    rock: Floats
    snow: Floats
    cold: Floats
    """Above the wet snow line."""
    dry: Floats
    rubble: Floats
    """Noise: the blocks of the mélange."""


def make_surface(rng: np.random.Generator, coast: Coast, day: Day) -> Surface:
    shape, pixel_m = coast.grid.shape, coast.grid.spacing_m
    column = np.clip(np.rint((coast.across_m - FRONT_ACROSS_M[0]) / 30), 0, len(FRONT_ACROSS_M) - 1)
    seaward = day.fronts_m.astype(np.float32)[coast.valley, column.astype(int)] - coast.along_m
    beyond = ramp(seaward, pixel_m) * ramp(-coast.inland_m, pixel_m)
    patches = fractal(rng, shape, 260 / pixel_m, 3, 0.8)
    # Snow lasts longer by the walls and in drifts.
    sheltered = 45 * np.minimum((coast.across_m / 1000) ** 2, 1)
    height = coast.elevation_m + sheltered + 10 * patches + 5 * coast.stripes
    snow, cold, dry = (
        ramp(height - line.astype(np.float32)[coast.valley], TRANSITION_M)
        for line in (day.snow_line_m, day.wet_snow_line_m, day.dry_snow_line_m)
    )
    rubble = blobs(rng, shape, 45 / pixel_m)
    reach = day.melange_m.astype(np.float32)[coast.valley]
    loose = seaward + 350 * blobs(rng, shape, 700 / pixel_m) + 150 * (patches + rubble)
    melange = ramp(reach - loose, 200) * (reach > 0)
    sea = beyond * (not coast.ashore)
    rock = np.maximum(coast.rock, beyond * coast.ashore * (1 - snow))
    return Surface(sea, melange, _icebergs(rng, seaward, sea, pixel_m), rock, snow, cold, dry, rubble)


def _icebergs(rng: np.random.Generator, seaward_m: Floats, sea: Floats, pixel_m: float) -> Floats:
    bergs = np.zeros(sea.shape, np.float32)
    rows, columns = np.nonzero((sea > 0.99) & (seaward_m > 150))
    for index in rng.integers(len(rows) or 1, size=int(len(rows) * pixel_m**2 / 2.5e5)):
        row, column = rows[index], columns[index]
        radius_m = min(25 * (1 + rng.pareto(1.4)), 260, 0.5 * seaward_m[row, column])
        angles = np.arange(5) * 1.257 + rng.uniform(0, 0.9, 5) + rng.uniform(0, 6)
        reach = radius_m / pixel_m * rng.uniform(0.6, 1.2, 5)
        bergs[polygon(row + reach * np.sin(angles), column + reach * np.cos(angles), sea.shape)] = 1
    return gaussian_filter(bergs, 0.5)


def radar_scene(
    rng: np.random.Generator, coast: Coast, day: Day, surface: Surface, incidence_deg: float
) -> Floats:
    """Sigma nought as power, with speckle, seen from the west."""
    shape, pixel_m = coast.grid.shape, coast.grid.spacing_m
    melting = (day.wet_snow_line_m > day.snow_line_m)[coast.valley]
    # Zones blend in dB, because water and grain size act on the echo by factors.
    firn = blend(PERCOLATION_DB + rng.normal(0, 0.6), DRY_DB + rng.normal(0, 0.6), surface.dry)
    snow = np.where(melting, blend(WET_DB + rng.normal(0, 1), firn, surface.cold), firn)
    land = blend(ICE_DB + rng.normal(0, 0.5), snow, surface.snow) + 0.35 * coast.grain + 0.5 * coast.stripes
    land += coast.crevasses * blend(1.7, 0.7, surface.snow)
    land = blend(land, -9 + 1.5 * coast.grain, surface.rock)
    water = (-17 if day.frozen_sea else rng.uniform(-24, -19)) + 0.9 * blobs(rng, shape, 1200 / pixel_m)
    sea = blend(water, rng.uniform(-16, -14) + 2 * surface.rubble, surface.melange)
    sea = blend(sea, -8 + surface.rubble, surface.bergs)
    power = blend(np.exp(0.2303 * land), np.exp(0.2303 * sea), surface.sea)
    cliff = 4 * surface.sea * (1 - surface.sea) * (coast.inland_m < -pixel_m) * 0.1

    level = float(np.cos(np.radians(incidence_deg)))
    local = blend(incidence_cosine(coast.elevation_m, pixel_m, 260, 90 - incidence_deg), level, surface.sea)
    # Slopes that face the sensor are foreshortened, which brightens them beyond the cosine law.
    squeezed = 1 + 4 * ramp(local - 0.975, 0.03) * ramp(coast.inland_m - 60, 60)
    power = (power + cliff) * squeezed * (np.maximum(local, 0) / float(np.cos(np.radians(23)))) ** 2
    return ((power + 0.0012) * rng.standard_gamma(LOOKS, shape, np.float32) / LOOKS).astype(np.float32)


def optical_scene(
    rng: np.random.Generator, coast: Coast, day: Day, surface: Surface, azimuth_deg: float, height_deg: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Red, NIR and SWIR reflectance; then each pixel's share of snow, of cloud and of shadow."""
    shape, pixel_m = coast.grid.shape, coast.grid.spacing_m
    toward = np.array([-np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))])
    cloud, shade = _clouds(rng, shape, pixel_m, day.cloud, toward * 700 / np.tan(np.radians(height_deg)))
    ground = np.maximum(coast.elevation_m * (1 - surface.sea), 14 * surface.bergs * surface.sea)
    shade = np.maximum(shade, np.minimum(shadow_depth_m(ground, pixel_m, azimuth_deg, height_deg) / 15, 1))
    facing = incidence_cosine(gaussian_filter(ground, 0.7), pixel_m, azimuth_deg, height_deg)
    direct = np.clip(facing / float(np.sin(np.radians(height_deg))), 0, 1.45) * (1 - shade)
    rough = 1 + blend(0.11, 0.02, surface.snow) * coast.crevasses + 0.012 * coast.grain
    rough += blend(0.07, 0.008, surface.snow) * coast.stripes
    billows = 1 + 0.05 * fractal(rng, shape, 500 / pixel_m, 3)
    gains = {name: rng.normal(1, 0.035) for name in REFLECTANCE}
    bands = []
    for band, sky in enumerate(SKYLIGHT):
        of = {name: values[band] * gains[name] for name, values in REFLECTANCE.items()}
        land = blend(of["ice"], blend(of["wet"], of["dry"], surface.cold), surface.snow) * rough
        land = blend(land, of["rock"] * (1 + 0.18 * coast.grain), surface.rock)
        water = of["wet"] * (1 + 0.02 * coast.grain) if day.frozen_sea else of["water"]
        sea = blend(water, of["melange"] * np.clip(1 + 0.25 * surface.rubble, 0.1, 1.5), surface.melange)
        sea = blend(sea, of["wet"] * (1 + 0.07 * surface.rubble), surface.bergs)
        lit = blend(land, sea, surface.sea) * (sky + (1 - sky) * direct)
        bands.append(
            blend(lit, of["cloud"] * billows, cloud) + 0.003 * rng.standard_normal(shape, np.float32)
        )
    return np.stack(bands), surface.snow * (1 - surface.sea) * (1 - surface.rock), cloud, shade


def _clouds(
    rng: np.random.Generator, shape: tuple[int, int], pixel_m: float, share: float, sunward_m: Floats
) -> tuple[Floats, Floats]:
    """Opacity of the clouds, and of their shadows."""
    if share == 0:
        return np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    down, right = np.rint(sunward_m / pixel_m).astype(int)
    pad = max(abs(down), abs(right))
    field = fractal(rng, (shape[0] + 2 * pad, shape[1] + 2 * pad), 2200 / pixel_m, 5, 0.5)
    opacity = ramp(field - float(np.quantile(field[::5, ::5], 1 - share)), 0.35)
    cloud, shade = (opacity[pad + i :, pad + j :][: shape[0], : shape[1]] for i, j in ((0, 0), (down, right)))
    return cloud, 0.9 * shade

"""A simulated coast: curved glaciers that flow east from a plateau into fjords with rock walls."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from firnline.geometry.grid import Grid
from firnline.geometry.projection import WGS84, reproject
from firnline.methods.arrays import Floats, Ints
from firnline.simulate.patterns import blend, blobs, fractal, ramp

CRS = "EPSG:32720"
WEST_M, SOUTH_M = 600_000.0, 2_850_000.0  # 60.9° W, 64.5° S
LENGTH_M, LANE_M, MARGIN_M = 18_000.0, 5_400.0, 600.0
FIRST_FRONT_M = 4_000.0

_TILE, _TILE_M = (1024, 256), 20.0


@dataclass(frozen=True)
class Valley:
    """One glacier's trough. `along` counts from the seaward end, and `across` to the north."""

    axis_y: float
    swing_m: float
    wavelength_m: float
    phase: float
    width_m: float
    head_m: float
    """Elevation at the head."""

    @cached_property
    def axis(self) -> tuple[Floats, Floats, Floats]:
        """Along, x and y of the centerline, from the sea."""
        x = WEST_M + np.arange(LENGTH_M - MARGIN_M, MARGIN_M - 1, -60)
        y = self._northing(x - WEST_M)[0] + SOUTH_M
        return np.r_[0, np.cumsum(np.hypot(np.diff(x), np.diff(y)))], x, y

    def _northing(self, x: Floats) -> tuple[Floats, Floats]:
        """The axis and its slope, in metres from the coast's south-west corner."""
        wave = 2 * np.pi / self.wavelength_m
        angle = wave * x + self.phase
        return self.axis_y + self.swing_m * np.sin(angle), self.swing_m * wave * np.cos(angle)

    def locate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Along and across of points, given in metres from that corner."""
        foot = x
        for _ in range(5):
            northing, slope = self._northing(foot)
            foot = foot + 0.8 * (x - foot + (y - northing) * slope) / (1 + slope**2)
        northing, slope = self._northing(foot)
        along, xs, _ = self.axis
        beyond = np.clip(foot, MARGIN_M, LENGTH_M - MARGIN_M) - foot
        position = np.interp(foot, xs[::-1] - WEST_M, along[::-1]).astype(np.float32) + beyond
        return position, (y - northing - (x - foot) * slope) / np.sqrt(1 + slope**2)

    def line(self, along_m: Floats, across_m: Floats) -> shapely.LineString:
        """A WGS 84 line through points of the valley."""
        x = np.interp(along_m, self.axis[0], self.axis[1]) - WEST_M
        y, slope = self._northing(x)
        step = across_m / np.sqrt(1 + slope**2)
        return reproject(shapely.linestrings(WEST_M + x - slope * step, SOUTH_M + y + step), CRS, WGS84)

    def half_width_m(self, along_m: Floats) -> Floats:
        mouth = 700 * ramp(1200 - along_m, 2000)
        return self.width_m / 2 * (1 + 0.07 * np.sin(along_m / 1100 + self.phase)) + mouth

    def surface_m(self, along_m: Floats) -> Floats:
        """Elevation of the ice: a flat tongue, then a steady climb to the plateau."""
        share = np.clip((along_m - FIRST_FRONT_M) / (float(self.axis[0][-1]) - FIRST_FRONT_M), 0, None)
        return 35 + (self.head_m - 35) * (share - 0.09 * np.sin(2 * np.pi * share) * (1 - share / 2))

    def position_m(self, elevation_m: float) -> float:
        along = self.axis[0][self.axis[0] >= FIRST_FRONT_M]
        return float(np.interp(elevation_m, self.surface_m(along), along))


@dataclass(frozen=True)
class Coast:
    """What stays the same from scene to scene. Arrays lie on `grid`."""

    grid: Grid
    valleys: tuple[Valley, ...]
    valley: Ints
    """The nearest valley."""
    along_m: Floats
    across_m: Floats
    inland_m: Floats
    """Distance from the side of the trough, negative within it."""
    elevation_m: Floats
    rock: Floats
    """Share of bare rock in summer."""
    stripes: Floats
    crevasses: Floats
    """Flow stripes and crevasses, as noise of about unit variance."""
    grain: Floats
    ashore: bool
    """The glaciers end on land."""


def make_coast(rng: np.random.Generator, glaciers: int, pixel_m: float, ashore: bool = False) -> Coast:
    grid = Grid.from_bounds(CRS, (WEST_M, SOUTH_M, WEST_M + LENGTH_M, SOUTH_M + glaciers * LANE_M), pixel_m)
    x, y = (grid.x - WEST_M).astype(np.float32), (grid.y - SOUTH_M).astype(np.float32)
    valleys = tuple(
        Valley(
            axis_y=(glaciers - index - 0.5) * LANE_M,
            swing_m=rng.uniform(550, 800),
            wavelength_m=rng.uniform(12_000, 17_000),
            phase=rng.uniform(0, 2 * np.pi),
            width_m=round(rng.uniform(1700, 2300), -2),
            head_m=rng.uniform(1600, 1800),
        )
        for index in range(glaciers)
    )
    alongs, acrosses = np.stack([valley.locate(x, y) for valley in valleys], axis=1)
    inlands = np.abs(acrosses) - [v.half_width_m(a) for v, a in zip(valleys, alongs, strict=True)]
    nearest = inlands.argmin(axis=0)
    along, across, inland = (np.take_along_axis(a, nearest[None], 0)[0] for a in (alongs, acrosses, inlands))
    inland = inland + 35 * fractal(rng, grid.shape, 500 / pixel_m, 3)

    # Neighbouring floors are mixed under the ridges, so that no step lies between two valleys.
    weights = np.exp(-(inlands - inlands.min(axis=0)) / 300)
    floors = [v.surface_m(a) for v, a in zip(valleys, alongs, strict=True)]
    floor, upstream = ((weights * a).sum(axis=0) / weights.sum(axis=0) for a in (floors, alongs))
    afloat = 1 if ashore else np.maximum(ramp(along - FIRST_FRONT_M + 500, 60), ramp(inland - 60, 60))
    ridges = sum(
        (0.8 - np.abs(blobs(rng, grid.shape, size_m / pixel_m))) * size_m / 9000
        for size_m in (1700, 800, 380, 170, 80)
    )
    relief = 620 * ramp(floor - 1500, -700) * ramp(upstream - 600, 2500)
    wall = np.tanh(np.maximum(inland, 0) / 750) * relief * np.maximum(1 + ridges, 0.1)
    elevation = floor * afloat + wall + 1.2 * fractal(rng, grid.shape, 600 / pixel_m, 2) * (floor > 36)
    grain = fractal(rng, grid.shape, 200 / pixel_m, 4, 0.8)
    steepness = np.hypot(*np.gradient(elevation, pixel_m))
    rock = ramp(steepness + 0.1 * grain - 0.22 - elevation / 3200, 0.1) * ramp(inland - 10, 30)

    at = (along / _TILE_M).astype(int) % _TILE[0], (across / _TILE_M + 128).astype(int) % _TILE[1]
    stripes = 0.7 * blobs(rng, _TILE, (250, 7)) + 0.7 * blobs(rng, _TILE, (120, 2.5))
    bowed = ((along + across**2 / 3500) / _TILE_M).astype(int) % _TILE[0], at[1]
    shear = np.exp(-(((inland + 200) / 220) ** 2))
    broken = np.clip(ramp(floor - 260, -300) + 0.25 * blobs(rng, grid.shape, 900 / pixel_m), 0.1, 1)
    crevasses = blobs(rng, _TILE, (2, 8))[bowed] * broken + shear * blobs(rng, grid.shape, 35 / pixel_m)
    return Coast(
        grid,
        valleys,
        nearest,
        along,
        across,
        inland,
        elevation.astype(np.float32),
        blend(rock, 1.0, ramp(inland, 30) * ramp(60 - wall, 40) * ramp(120 - floor, 80)),
        stripes[at] * ramp(-inland, 60),
        crevasses * ramp(-inland, 60),
        grain,
        ashore,
    )

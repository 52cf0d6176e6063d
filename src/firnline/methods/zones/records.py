"""What the classifiers of zones hand to the search for limits, and what it returns."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

from firnline.methods.arrays import Floats, Ints, Mask

State = Literal["seen", "hidden", "indistinct", "below_terminus", "above_head", "absent"]


class Zone(IntEnum):
    """Codes of a class raster. The first four lie in this order up a glacier."""

    NO_DATA = 0
    BARE_ICE = 1
    WET_SNOW = 2
    PERCOLATION = 3
    DRY_SNOW = 4
    ROCK = 5
    WATER = 6
    CLOUD = 7
    SHADOW = 8


@dataclass(frozen=True)
class ZoneMap:
    """A classified strip. Rows run up the glacier from its terminus; the middle column is its centerline."""

    classes: Ints
    fit: dict[Zone, Floats]
    """For each zone that can be told, in order: how well each pixel suits it, from 0 to 1."""
    signal: Floats
    """What changes at a limit: dB or reflectance. NaN where the surface is not seen."""
    least_contrast: float
    """A smaller step in the signal is no limit."""
    inside: Mask
    """On the glacier."""
    spacing_m: float
    patch_m2: float
    kinds: tuple[str, ...]
    """The limits that can be found."""
    thresholds_m: dict[str, float] = field(default_factory=dict)
    """By limit, the elevation threshold that took part in the classification."""
    flags: tuple[str, ...] = ()
    """Doubts that hold for all its limits."""
    snow: Floats | None = None
    """The probability of snow, if the classifier gives one."""


@dataclass(frozen=True)
class Limit:
    """A line between zones. Only one that is seen has a place."""

    kind: str
    state: State
    position_m: float | None = None
    """From the first row of the strip."""
    uncertainty_m: float | None = None
    elevation_m: float | None = None
    elevation_uncertainty_m: float | None = None
    line_m: Floats | None = None
    """Its position in each column, NaN off the glacier."""
    between_m: tuple[float, float] | None = None
    """The stretch that holds a hidden line."""
    transition_m: float | None = None
    """The length over which one zone gives way to the next."""
    flags: tuple[str, ...] = ()
    wet: bool = False
    """The glacier has a zone of wet snow."""

"""Radar glacier zones: by rules on backscatter and elevation (Arigony-Neto 2006, 5.5), or without those from
the glacier's own winter. Wet snow shows by its change since winter (Mendes and others 2022,
doi:10.1590/0001-3765202220210217)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from firnline.errors import NoResult
from firnline.methods.arrays import Floats, Ints, Mask, window_pixels
from firnline.methods.classification.patches import merge_patches
from firnline.methods.speckle import despeckle
from firnline.methods.zones.options import ZoneOptions
from firnline.methods.zones.records import Zone, ZoneMap
from firnline.methods.zones.split import ordered_split, patch_area_m2

SPECKLE_WINDOW_M = 90.0
LEAST_CONTRAST_DB = 2.0
FIRN_CONTRAST_DB = 3.0
"""Firn is at least this much brighter than its glacier's ice, and varies by less. In the thesis's table 5.1
the middles of the two ranges are over 5 dB apart in both studies of the Coast Range."""

_PROFILE_M = 330.0
_ABOVE_FLOOR_DB = 4.0  # cross-polarised winter backscatter nearer to the noise cannot fall


@dataclass(frozen=True)
class _Strip:
    signal: Floats
    level: Floats
    fall: Floats
    """Since winter, in dB. NaN without a winter reference."""
    usable: Mask
    inside: Mask
    spacing_m: float
    options: ZoneOptions

    @property
    def wetted(self) -> Mask:
        return self.fall > -10 * np.log10(self.options.wet_ratio)

    @property
    def patch_m2(self) -> float:
        return patch_area_m2(self.options.radar_patch_km2, self.inside, self.spacing_m)

    def classes(self, *rules: tuple[Mask, Zone]) -> Ints:
        """The first rule that holds names a pixel; the rest are percolation."""
        masks, codes = [mask for mask, _ in rules], [int(zone) for _, zone in rules]
        classes = np.select([~self.usable, *masks], [int(Zone.NO_DATA), *codes], int(Zone.PERCOLATION))
        return merge_patches(classes.astype(np.int8), self.patch_m2, self.spacing_m)

    def zone_map(self, classes: Ints, fit: dict[Zone, Floats], kinds: int) -> ZoneMap:
        signal = np.where(np.isin(classes, [Zone.NO_DATA, Zone.SHADOW]), np.nan, self.signal)
        names = ("snow_line", "wet_snow_line", "dry_snow_line")[:kinds]
        return ZoneMap(
            classes, fit, signal, LEAST_CONTRAST_DB, self.inside, self.spacing_m, self.patch_m2, names
        )


def radar_zones(
    sigma0_db: Sequence[Floats],
    elevation_m: Floats | None,
    inside: Mask,
    spacing_m: float,
    options: ZoneOptions,
    winter_db: Sequence[Floats] = (),
) -> ZoneMap:
    """Classify a strip, given at the reference incidence angle. `options` has its preset applied.

    The scene and its winter reference each hold the band that the thresholds are for, then perhaps a
    cross-polarised one. Without a DEM or `highest_snow_line_m`, the winter reference takes their place.
    """
    window = window_pixels(SPECKLE_WINDOW_M, spacing_m, least=3)
    levels, winters = ([despeckle(db, "median", window) for db in given] for given in (sigma0_db, winter_db))
    fall = winters[0] - levels[0] if winters else np.full(inside.shape, np.nan)
    if len(winters) > 1:
        cross = np.where(winters[1] > options.floor_db + _ABOVE_FLOOR_DB, winters[1] - levels[1], np.nan)
        fall = np.fmax(fall, (fall + cross) / 2)  # noise limits the second fall, so it can only add
    strip = _Strip(sigma0_db[0], levels[0], fall, inside & np.isfinite(levels[0]), inside, spacing_m, options)
    if elevation_m is not None and options.highest_snow_line_m is not None:
        usable = strip.usable & np.isfinite(elevation_m)
        return _by_thresholds(replace(strip, usable=usable), elevation_m, options.highest_snow_line_m)
    if not winters:
        lacking = "no elevation thresholds for this region" if elevation_m is not None else "no DEM"
        raise NoResult(f"{lacking}, and no winter scene of the same track")
    return _by_winter(replace(strip, usable=strip.usable & np.isfinite(fall)), winters)


def _by_thresholds(strip: _Strip, elevation_m: Floats, highest_m: float) -> ZoneMap:
    options, wetted = strip.options, strip.wetted
    dark, bright = strip.level < options.dark_db, strip.level > options.percolation_db
    lowest_dry_m = np.inf if options.lowest_dry_snow_m is None else options.lowest_dry_snow_m
    low, high = elevation_m < highest_m, elevation_m >= lowest_dry_m
    classes = strip.classes(
        (strip.level < options.floor_db, Zone.SHADOW),
        (wetted & (dark | (~bright & ~low)), Zone.WET_SNOW),
        (dark & ~high, Zone.WET_SNOW),
        (dark, Zone.DRY_SNOW),
        (~bright & low, Zone.BARE_ICE),
    )
    ice, wet, firn, dry = (classes == zone for zone in list(Zone)[1:5])
    # Where a rule may mislead, a pixel also suits a second zone, and the order up the glacier decides.
    unchanged = wet & np.isfinite(strip.fall) & ~wetted
    fit = {
        # Crevassed tongues are as bright as firn.
        Zone.BARE_ICE: ice + 0.7 * (firn & low) + 0.5 * (firn & ~low & ~bright) + 0.8 * (unchanged & low),
        Zone.WET_SNOW: wet - 0.3 * unchanged + 0.5 * dry,
        Zone.PERCOLATION: firn + 0.5 * ice,
        Zone.DRY_SNOW: dry
        + (wet & ~low & ~wetted & np.isfinite(lowest_dry_m)) * np.where(unchanged, 0.9, 0.5),
    }
    thresholds = {"snow_line": highest_m, "dry_snow_line": lowest_dry_m}
    if not np.isfinite(strip.fall).any():
        thresholds["wet_snow_line"] = lowest_dry_m
    return replace(strip.zone_map(classes, fit, 3), thresholds_m=thresholds)


def _by_winter(strip: _Strip, winters: Sequence[Floats]) -> ZoneMap:
    """Wet snow is what has darkened. The rest is ice below the winter's firn line, and firn above it."""
    options, rows = strip.options, np.arange(len(strip.level))[:, None]
    co, both = (_profile(db, strip) for db in (winters[0], _mean_db(winters, strip.inside)))
    firn_rows = _firn_rows(co, both, strip)
    start, stop = firn_rows or (len(rows), len(rows))
    # Wet snow on ice is dark. On firn, a little water already costs much of the echo.
    wetted = strip.wetted & (
        strip.level < np.where(rows < start, options.dark_db + 3, options.percolation_db)
    )
    classes = strip.classes(
        (winters[0] < options.floor_db, Zone.SHADOW),
        (wetted, Zone.WET_SNOW),
        (np.broadcast_to(rows < start, wetted.shape), Zone.BARE_ICE),
    )
    ice, wet, firn = (classes == zone for zone in list(Zone)[1:4])
    if firn_rows is None and not wet.any():
        raise NoResult("no wet snow by change, and no firn line in the winter profile")
    # Frozen snow on the ice above the wet snow is as dark as the ice, and bare firn below it may be bright.
    other = 1.0 if firn_rows is None else 0.7
    fit = {Zone.BARE_ICE: ice + other * firn, Zone.WET_SNOW: wet * 1.0, Zone.PERCOLATION: firn + other * ice}
    zones = strip.zone_map(classes, fit, 2)
    unnamed = (ice | firn) & (rows >= (0 if firn_rows is None else stop))
    thawed = firn_rows is not None and not wet.any() and np.median(co[:start]) < options.dark_db - 1
    return replace(
        zones, classes=np.where(unnamed, Zone.NO_DATA, classes), flags=("may_be_wet",) * bool(thawed)
    )


def _firn_rows(co: Floats, both: Floats, strip: _Strip) -> tuple[int, int] | None:
    """The stretch of the winter profile that is bright, above one that is not. Dry snow may lie beyond."""
    if not np.isfinite(co).any():
        return None
    low, high = np.quantile(both, [0.05, 0.93])
    bright = both > high - min(FIRN_CONTRAST_DB, (high - low) / 2)
    # A crevassed tongue may be as bright as firn, but has ice above it. Only dry snow lies above firn.
    dry = ~bright & (co < strip.options.percolation_db)
    may_be_dry = 0.8 * dry * (np.median(co[-max(1, len(co) // 20) :]) < strip.options.dark_db + 2)
    gain = np.column_stack([0.5 * bright, ~bright, bright, np.where(bright, 0, np.maximum(may_be_dry, 0.1))])
    part = ordered_split(gain, _PROFILE_M / strip.spacing_m / 2)
    ice, firn = part == 1, part == 2
    if not ice.any() or not firn.any() or np.median(both[firn]) - np.median(both[ice]) < FIRN_CONTRAST_DB:
        return None
    if np.median(co[firn]) < strip.options.percolation_db - 1:
        return None
    return int(firn.argmax()), int(np.flatnonzero(firn)[-1]) + 1


def _profile(db: Floats, strip: _Strip) -> Floats:
    """The level of each row, with gaps bridged."""
    seen = strip.inside & (db > strip.options.floor_db - 10)
    count = seen.sum(axis=1)
    if not (rows := np.flatnonzero(count)).size:
        return np.full(len(db), np.nan)
    means = np.interp(np.arange(len(db)), rows, np.where(seen, db, 0).sum(axis=1)[rows] / count[rows])
    return median_filter(means, window_pixels(_PROFILE_M, strip.spacing_m), mode="nearest")


def _mean_db(bands: Sequence[Floats], inside: Mask) -> Floats:
    """Of both polarisations, whose speckle is independent, unless the second has gaps of its own."""
    known = np.isfinite(bands[0]) & inside
    whole = [db for db in bands if np.isfinite(db[known]).sum() >= 0.95 * known.sum()]
    return np.mean(whole, axis=0)

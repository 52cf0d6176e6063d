"""Pixels whose brightness is not the shading of sunlit snow."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import maximum_filter

from firnline.methods.arrays import Floats, Ints, Mask, window_pixels

USED, CLOUD, SHADOW, ROCK, SATURATED, STEEP, UNSURE = range(1, 8)
REASONS = {
    USED: ("used", "#ffffff"),
    CLOUD: ("cloud", "#56b4e9"),
    SHADOW: ("shadow_or_dark", "#332288"),
    ROCK: ("rock", "#a6761d"),
    SATURATED: ("saturated", "#f0e442"),
    STEEP: ("too_steep", "#d55e00"),
    UNSURE: ("far_from_control", "#999999"),
}
"""Name and colour by code. 0 is no data."""

DARK_SHARE = 0.55
"""Of the brightness of snow."""
SNOW_INDEX = 0.5
RIM_M = 150.0


def screen(
    brightness: Floats, layers: Mapping[str, Floats], snow_level: float, pixel_m: float, calibrated: bool
) -> Ints:
    """A code of `REASONS` for each pixel.

    `layers` may hold `swir16` and the product's `cloud`, `cloud_shadow` and `saturated`. Without SWIR in
    reflectance, rock cannot be told from shadow, and the product's word on cloud is taken.
    """
    dark = brightness < DARK_SHARE * snow_level
    found = {name: layers[name] > 0.3 for name in ("cloud", "cloud_shadow", "saturated") if name in layers}
    none = np.zeros(brightness.shape, bool)
    cloud, rock = found.get("cloud", none), none
    if calibrated and "swir16" in layers:
        # Snow is dark in SWIR. Products' masks often call it cloud, so they count only where SWIR leans so.
        index = (brightness - layers["swir16"]) / np.maximum(brightness + layers["swir16"], 1e-6)
        rock = (index < SNOW_INDEX) & dark
        cloud = ~dark & ((index < SNOW_INDEX) | (cloud & ~(index > SNOW_INDEX + 0.15)))
    saturated = found.get("saturated", none) | (none if calibrated else _at_ceiling(brightness))
    causes = {SHADOW: dark | found.get("cloud_shadow", none), ROCK: rock, SATURATED: saturated, CLOUD: cloud}
    codes = np.full(brightness.shape, USED, np.uint8)
    for size in (window_pixels(RIM_M, pixel_m, 3), 1):  # mixed pixels on the rims first
        for code, mask in causes.items():
            if mask.any():
                codes[maximum_filter(mask, size)] = code
    codes[np.isnan(brightness)] = 0
    return codes


def _at_ceiling(counts: Floats) -> Mask:
    """At the top of 8, 12 or 16 bits."""
    top = round(float(np.nanmax(counts)))
    return counts > top - 0.5 if top in (255, 4095, 65535) else np.zeros(counts.shape, bool)

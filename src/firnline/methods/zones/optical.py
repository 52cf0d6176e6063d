"""Optical glacier zones by maximum likelihood on red, NIR and SWIR (Arigony-Neto 2006, 6.5)."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import binary_dilation

from firnline.methods.arrays import Floats, Mask
from firnline.methods.classification.likelihood import Classifier
from firnline.methods.classification.patches import merge_patches
from firnline.methods.zones.options import ZoneOptions
from firnline.methods.zones.records import Zone, ZoneMap
from firnline.methods.zones.signatures import classify_pixels
from firnline.methods.zones.split import patch_area_m2

LEAST_CONTRAST = 0.06
"""In near infrared reflectance."""
MOST_SATURATED = 0.2
"""Of the strip. With more, wet snow cannot be told from dry."""

_SHADOW_FRINGE_M = 90.0


def optical_zones(
    reflectance: Mapping[str, Floats],
    elevation_m: Floats | None,
    inside: Mask,
    spacing_m: float,
    options: ZoneOptions,
    classifier: Classifier,
    cloud: Mask | None = None,
    shadow: Mask | None = None,
    snow: Floats | None = None,
) -> ZoneMap:
    """Classify a strip. `cloud` and `shadow` are known beforehand; `options` has its preset applied.

    `snow` is the probability of snow. Where it is known it tells snow from ice, in place of the signatures.
    """
    classes = classify_pixels(classifier, reflectance)
    if snow is not None:
        classes[np.isin(classes, [Zone.WET_SNOW, Zone.DRY_SNOW, Zone.SHADOW]) & (snow < 0.5)] = Zone.BARE_ICE
        classes[np.isin(classes, [Zone.BARE_ICE, Zone.SHADOW, Zone.ROCK]) & (snow >= 0.5)] = Zone.WET_SNOW
    classes[~inside] = Zone.NO_DATA
    known = classes != Zone.NO_DATA
    # The shadow rule: shaded snow looks like ice.
    unlikely, thresholds = np.zeros(classes.shape, bool), {}
    if "swir16" in reflectance:
        unlikely |= reflectance["swir16"] > options.shadow_swir
    if elevation_m is not None and options.highest_snow_line_m is not None:
        unlikely |= elevation_m > options.highest_snow_line_m
        thresholds["snow_line"] = options.highest_snow_line_m
    classes[(classes == Zone.BARE_ICE) & unlikely] = Zone.SHADOW
    if shadow is not None:
        classes[known & binary_dilation(shadow, iterations=round(_SHADOW_FRINGE_M / spacing_m) or 1)] = (
            Zone.SHADOW
        )
    if cloud is not None:
        classes[known & cloud] = Zone.CLOUD

    hidden = [Zone.NO_DATA, Zone.WATER, Zone.CLOUD, Zone.SHADOW]
    seen = ~np.isin(classes, hidden)
    patch_m2 = patch_area_m2(options.optical_patch_km2, inside, spacing_m)
    own, classes = classes, merge_patches(classes, patch_m2, spacing_m)
    seen &= ~np.isin(classes, hidden)
    # The bare tongue of a small glacier is less than a patch, and still has a snow line above it.
    bare = [Zone.BARE_ICE, Zone.ROCK]
    own = classes if snow is None else np.where(np.isin(own, bare) & ~np.isin(classes, bare), own, classes)
    fit = {zone: 1.0 * (seen & (own == zone)) for zone in (Zone.BARE_ICE, Zone.WET_SNOW, Zone.DRY_SNOW)}
    fit[Zone.BARE_ICE] += 0.5 * (seen & (own == Zone.ROCK))  # debris on the tongue, or a nunatak
    signal = np.where(seen, reflectance["nir"], np.nan)
    # Wet snow differs from dry by how red compares with infrared.
    kinds = ("snow_line", "wet_snow_line") if "red" in reflectance else ("snow_line",)
    snow = None if snow is None else np.where(seen, snow, np.nan)
    return ZoneMap(
        classes, fit, signal, LEAST_CONTRAST, inside, spacing_m, patch_m2, kinds, thresholds, snow=snow
    )

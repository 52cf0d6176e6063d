"""The probability of snow in each pixel of a glacier, from a small network.

Brightness alone does not tell snow from ice: shaded snow is darker than sunlit ice. So each pixel is seen
beside its surroundings and the rest of the glacier. The weights are fitted on the snow polygons of
L. Geibel's snowicesen, on Sentinel-2 scenes of Swiss glaciers.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from scipy import ndimage
from scipy.special import expit

from firnline.methods.arrays import Floats, Mask, window_pixels
from firnline.methods.means import gaussian_mean

SPACING_M = 30.0
"""The grid on which the weights were fitted."""
FINE_STEPS = 4
"""Roughness is measured on this many points a cell, each way. At 7.5 m they meet 10 m pixels at every
offset, so the smoothing that resampling brings does not depend on where the grid lies."""

INPUTS = {"nir": 14, "blue": 19, "roughness": 22}
"""There are networks for NIR alone, with blue, and with roughness too. Each takes this many features."""

_CHUNK = 1 << 13


@dataclass(frozen=True)
class View:
    """What the network sees of a glacier."""

    nir: Floats
    """Reflectance, NaN off the glacier and under cloud."""
    blue: Floats | None
    roughness: Floats | None
    sun_elevation_deg: float
    spacing_m: float = SPACING_M

    @property
    def inputs(self) -> str:
        """The last of `INPUTS` that this view has, with all before it."""
        valid = np.isfinite(self.nir)
        blue, rough = (
            a is not None and np.isfinite(a[valid]).mean() > 0.5 for a in (self.blue, self.roughness)
        )
        return "nir" if not blue else "roughness" if rough else "blue"


def roughness(fine_nir: Floats) -> Floats:
    """In each cell, how much the brightness of 10 m pixels departs from that around them: crevasses."""
    valid, bright = np.isfinite(fine_nir), np.log(np.maximum(fine_nir, 0.02))
    departure = np.where(valid, np.abs(bright - gaussian_mean(bright, valid, 1.2)), 0)
    cells = (fine_nir.shape[0] // FINE_STEPS, FINE_STEPS, -1, FINE_STEPS)
    total, count = (layer.reshape(cells).sum(axis=(1, 3)) for layer in (departure, valid))
    return np.where(count > FINE_STEPS, total / np.maximum(count, 1), np.nan).astype(np.float32)


def snow_features(view: View) -> Floats:
    """One row for each finite pixel of `view.nir`. Nothing outside those pixels has any effect."""
    nir, blue, spacing_m, valid = view.nir, view.blue, view.spacing_m, np.isfinite(view.nir)

    def around(values: Floats, sigma_m: float) -> Floats:
        return gaussian_mean(values, valid, sigma_m / spacing_m)

    bright = np.log(np.clip(nir, 0.02, 1.3) / 0.4)
    near, wide, far = (around(bright, sigma_m) for sigma_m in (40, 120, 400))
    detail = np.abs(bright - near)
    window = window_pixels(330, spacing_m)
    low, middle, high = np.quantile(near[valid], [0.1, 0.5, 0.95])
    edge_m = ndimage.distance_transform_edt(np.pad(valid, 1))[1:-1, 1:-1] * spacing_m
    sun = np.sin(np.radians(np.clip(view.sun_elevation_deg, 25, 65)))  # the range it was fitted on
    layers = [
        *(2 * layer for layer in (bright, near, wide, far)),
        *(0.7 * np.log(around(detail, sigma_m) / 0.05 + 0.1) for sigma_m in (40, 150, 400)),
        2 * ndimage.maximum_filter(np.where(valid, near, -9), window),
        2 * ndimage.minimum_filter(np.where(valid, near, 9), window),
        np.minimum(edge_m, 200) / 100 - 1,
        *(np.broadcast_to(level, nir.shape) for level in (low, middle, 2 * high, 4 * (sun - 0.75))),
    ]
    if blue is not None and view.inputs != "nir":
        # Skylight makes shadow blue, and ice absorbs more infrared than snow.
        tint = _filled(np.clip(np.log(np.clip(blue, 0.02, 1.5) / 0.55) - bright, -0.8, 1.2), valid)
        tints = [around(tint, sigma_m) for sigma_m in (40, 120, 400)]
        mottle = around(np.abs(tint - tints[0]), 90)
        layers += [*(4 * layer for layer in (tint, *tints)), 0.7 * np.log(mottle / 0.025 + 0.1)]
    if view.roughness is not None and view.inputs == "roughness":
        rough = _filled(np.log(view.roughness + 0.003) + 4, valid)
        layers += [around(rough, 30), around(rough, 120), np.broadcast_to(np.median(rough[valid]), nir.shape)]
    return np.stack([layer[valid] for layer in layers], axis=1, dtype=np.float32)


def _filled(values: Floats, valid: Mask) -> Floats:
    return np.where(np.isfinite(values), values, np.nanmedian(values[valid]))


def snow_probability(view: View, weights: Mapping[str, Floats] | None = None) -> Floats:
    """The mean of several networks, and NaN where `view.nir` is."""
    weights, name = weights or shipped_weights(), view.inputs
    features, found = snow_features(view), []
    for start in range(0, len(features), _CHUNK):
        layer = features[start : start + _CHUNK]
        for depth in range(2):
            layer = np.maximum(layer @ weights[f"{name}_w{depth}"] + weights[f"{name}_b{depth}"], 0)
        found.append(expit(layer @ weights[f"{name}_w2"] + weights[f"{name}_b2"]).mean(axis=(0, 2)))
    probability = np.full(view.nir.shape, np.nan, np.float32)
    probability[np.isfinite(view.nir)] = np.concatenate(found)
    return probability


@cache
def shipped_weights() -> dict[str, Floats]:
    with (files(__package__) / "network.npz").open("rb") as file:
        return dict(np.load(file))


@cache
def shipped_version() -> str:
    """For the lineage."""
    return hashlib.sha256((files(__package__) / "network.npz").read_bytes()).hexdigest()[:12]

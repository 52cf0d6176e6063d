"""The probability of snow in each cell of a glacier, from whichever bands a scene has.

The network knows context, but only blue and near infrared. The signatures know four bands, but no context.
Their log odds are added, with weights fitted on the chips. SWIR, which no chip has and which shows rock
whatever its brightness, then counts as the change that it makes to the signatures' odds, with a weight fitted
on the labelled points.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
from scipy.special import expit

from firnline.methods.arrays import Floats, Mask
from firnline.methods.classification.likelihood import Classifier
from firnline.methods.cover.network import View, Weights, context_odds
from firnline.methods.illumination import Illumination
from firnline.methods.zones.signatures import snow_odds

LEAST_CELLS = 9


@dataclass(frozen=True)
class Chip:
    """A scene on a grid around a glacier."""

    inside: Mask
    light: Illumination
    spacing_m: float
    signatures: Classifier
    own_signatures: bool = False
    """They are the user's, and decide alone."""
    elevation_m: Floats | None = None
    fine_nir: Floats | None = None
    wanted: Mask | None = None
    """The cells to judge, if the others are only their context."""

    @cached_property
    def seen(self) -> Mask:
        return self.light.seen(self.inside)

    @cached_property
    def bands(self) -> dict[str, Floats]:
        """Those with data on most of what is seen."""
        given = self.light.reflectance.items()
        return {band: values for band, values in given if np.isfinite(values[self.seen]).mean() > 0.5}


@dataclass(frozen=True)
class Evidence:
    """Log odds of snow in each cell, NaN where it is not seen."""

    context: Floats
    spectra: Floats
    """From all bands."""
    shared: Floats
    """From all but SWIR."""

    def odds(self, weights: Weights) -> Floats:
        context, shared, offset = weights["pooling"]
        swir = weights["swir"] * (self.spectra - self.shared)
        return context * self.context + shared * self.shared + offset + swir


def network_view(chip: Chip, weights: Weights) -> View:
    """Without blue, red stands in for it, by a regression on the labelled points of snow and ice."""
    nir, blue = np.where(chip.seen, chip.bands["nir"], np.nan), chip.bands.get("blue")
    if blue is None and "red" in chip.bands:
        gain, of_red, of_nir = weights["blue_from_red"]
        blue = gain * np.maximum(chip.bands["red"], 0.02) ** of_red * np.maximum(nir, 0.02) ** of_nir
    return View(
        chip.inside, nir, blue, chip.fine_nir, chip.light.sun.elevation_deg, chip.spacing_m, chip.wanted
    )


def snow_evidence(chip: Chip, weights: Weights, context: Floats | None = None) -> Evidence:
    """`context` is the network's answer, if it is known already."""

    def spectral(bands: Mapping[str, Floats]) -> Floats:
        odds = np.full(chip.seen.shape, np.nan, np.float32)
        odds[chip.seen] = snow_odds(chip.signatures, {band: each[chip.seen] for band, each in bands.items()})
        # Gaussians are far too sure in their tails. The scale is fitted on glaciers left out in turn.
        return weights["spectral_scale"] * np.arcsinh(odds)

    shared, spectra = (
        spectral({band: values for band, values in chip.bands.items() if band != "swir16"}),
        spectral(chip.bands),
    )
    if lacking := [band for band, each in chip.bands.items() if not np.isfinite(each[chip.seen]).all()]:
        shared = np.where(np.isnan(shared), spectral({"nir": chip.bands["nir"]}), shared)
        spectra = np.where(np.isfinite(sum(chip.bands[band] for band in lacking)), spectra, shared)
    if chip.own_signatures:
        return Evidence(spectra, spectra, spectra)
    # In terrain shadow, colour is the sky's more than the surface's.
    spectra = np.where(chip.light.terrain_shadow, shared, spectra)
    return Evidence(
        context_odds(network_view(chip, weights), weights) if context is None else context, spectra, shared
    )


def snow_probability(chip: Chip, weights: Weights | None = None) -> Floats:
    """NaN where the surface is not seen."""
    weights = weights or shipped_weights()
    return expit(snow_evidence(chip, weights).odds(weights))


@cache
def shipped_weights() -> dict[str, Floats]:
    with (files(__package__) / "network.npz").open("rb") as file:
        return dict(np.load(file))


@cache
def shipped_version() -> str:
    """For the lineage."""
    content = b"".join((files(__package__) / name).read_bytes() for name in ("network.npz", "encoder.onnx"))
    return hashlib.sha256(content).hexdigest()[:12]

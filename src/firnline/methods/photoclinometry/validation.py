"""Errors on control that was left out (Bindschadler and Vornberger 1994, fig. 6 and 7, eq. 15)."""

from dataclasses import dataclass

import numpy as np

from firnline.methods.arrays import Floats, Mask
from firnline.methods.photoclinometry.control import NEIGHBOUR_M, Control

LEAST_POINTS = 20


@dataclass(frozen=True)
class Trial:
    """A DEM made from some tracks, at the points of the others."""

    left_out: Mask
    residual_m: Floats
    """Control less DEM. NaN where the DEM has no answer."""
    distance_m: Floats
    """Along the sun, between the control that was kept on either side."""


@dataclass(frozen=True)
class DistanceError:
    distance_m: float
    points: int
    total_m: float
    method_m: float
    """What is left of the total without the control's own error."""


def kept_tracks(control: Control) -> list[Mask]:
    """The even tracks, the odd ones, then every fourth and every eighth. None if there is one track."""
    order = np.unique(control.tracks, return_inverse=True)[1]
    count = order.max() + 1
    choices = [order % n == first for n, first in ((2, 0), (2, 1), (4, 0), (8, 0)) if count >= n]
    return [kept for kept in choices if kept.sum() >= 3] if all(k.sum() >= 3 for k in choices[:2]) else []


def each_left_out(trials: list[Trial], count: int) -> tuple[Floats, Floats]:
    """Residual and distance of every point, from the first two trials, which leave out each point once."""
    residual, distance = np.full((2, count), np.nan)
    for trial in trials[:2]:
        residual[trial.left_out], distance[trial.left_out] = trial.residual_m, trial.distance_m
    return residual, distance


def independent_noise_m(control: Control, residual_m: Floats, pixel_m: float) -> float:
    """The part of the residuals that neighbours on a track do not share, which is no fault of the DEM.

    An error of a whole track counts against the DEM, as does all the error of sparse control.
    """
    distance, nearest = control.neighbours[0][:, 0], control.neighbours[1][:, 0]
    close = np.flatnonzero((distance * pixel_m < NEIGHBOUR_M) & (distance > 0))
    close = close[control.tracks[close] == control.tracks[nearest[close]]]
    steps = residual_m[close] - residual_m[nearest[close]]
    return rms(steps) / np.sqrt(2) if np.isfinite(steps).sum() >= max(LEAST_POINTS, len(control) / 4) else 0.0


def method_error_m(total_m: float, noise_m: float) -> float:
    """Eq. 15."""
    return float(np.sqrt(max(total_m**2 - noise_m**2, 0)))


def error_by_distance(trials: list[Trial], noise_m: float) -> list[DistanceError]:
    """In classes of distance a factor of 2 wide, the first up to 3 km."""
    if not trials:
        return []
    residual, distance = np.hstack([(trial.residual_m, trial.distance_m) for trial in trials])
    known = np.isfinite(residual + distance)
    residual, distance = residual[known], distance[known]
    classes = np.floor(np.log2(np.maximum(distance, 2999) / 3000))
    return [
        DistanceError(
            float(distance[at].mean()),
            int(at.sum()),
            rms(residual[at]),
            method_error_m(rms(residual[at]), noise_m),
        )
        for at in (classes == k for k in np.unique(classes))
        if at.sum() >= LEAST_POINTS
    ]


def rms(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan

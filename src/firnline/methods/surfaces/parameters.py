"""What a window's variograms say of its surface (Herzfeld 2000, section 2). Lengths are in pixels."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from firnline.methods.arrays import Floats
from firnline.methods.surfaces.variograms import DIRECTIONS_DEG, Variograms

BUTTERWORTH_ORDER = 2
LEAST_PAIRS = 0.3
"""Of the first lag's. A lag with fewer, as beside no data, proves nothing. A full window has more at all."""


@dataclass(frozen=True)
class Extrema:
    """The first maximum and the next minimum, by direction on the last axis. NaN where there is none."""

    max_lag: Floats
    max_gamma: Floats
    min_lag: Floats
    min_gamma: Floats
    significance: Floats
    """The fall from one to the other, in standard errors of a surface with no pattern."""

    @property
    def p1(self) -> Floats:
        """Eq. 4."""
        return (self.max_gamma - self.min_gamma) / np.abs(self.max_lag - self.min_lag)

    @property
    def p2(self) -> Floats:
        """Eq. 5."""
        return (self.max_gamma - self.min_gamma) / self.max_gamma


def curves(found: Variograms, residual: bool, smoothing: float) -> Floats:
    """The variograms at whole lags from 1, without the wiggles shorter than `smoothing`."""
    values = found.residual if residual else found.gamma
    known = np.isfinite(values)
    level = np.where(known, values, 0).sum(axis=-1, keepdims=True) / np.maximum(
        known.sum(axis=-1, keepdims=True), 1
    )
    values, count = np.where(known, values, level), values.shape[-1]
    result, smooth = np.empty_like(values), butterworth(np.eye(count), smoothing)
    for direction, lags in enumerate(found.lags):
        used = np.isfinite(lags)
        even = np.array([np.interp(np.arange(count) + 1, lags[used], row) for row in np.eye(used.sum())])
        result[..., direction, :] = values[..., direction, used] @ (even @ smooth)
    return result


def butterworth(values: Floats, cutoff: float) -> Floats:
    """A zero-phase low-pass along the last axis, which halves waves of length `cutoff`.

    The line through the ends is set aside and the rest mirrored, so that the ends make no false extremum.
    """
    if cutoff <= 2:
        return values
    count = values.shape[-1]
    line = np.linspace(values[..., 0], values[..., -1], count, axis=-1)
    wave = np.concatenate([values - line, (line - values)[..., -2:0:-1]], axis=-1)
    gain = 1 / (1 + (np.fft.rfftfreq(wave.shape[-1]) * cutoff) ** (2 * BUTTERWORTH_ORDER))
    return line + np.fft.irfft(np.fft.rfft(wave) * gain)[..., :count]


def sill(found: Variograms, smooth: Floats) -> Floats:
    """The level about which the variograms swing: their mean over the longer two thirds of the lags."""
    return smooth[..., found.lags.shape[1] // 3 :].mean(axis=(-2, -1))


def standard_errors(found: Variograms, smooth: Floats) -> Floats:
    """Of each value, were the surface as grainy as it is but without pattern.

    An autocorrelation from n pairs has a variance of A / n, where A is the sum of the squared
    autocorrelations (Bartlett 1946). A is summed out to where the mean of all directions reaches zero.
    """
    level = sill(found, smooth)[..., None]
    # From the unsmoothed values: smoothing flattens the first lags, which matter most.
    isotropic = np.nansum(found.residual * found.pairs, axis=-2) / np.maximum(found.pairs.sum(axis=-2), 1)
    correlation = np.clip(1 - isotropic / np.maximum(level, 1e-300), 0, 1)
    correlation *= np.minimum.accumulate(correlation, axis=-1) > 0
    area = 1 + correlation**2 @ (2 * np.pi * np.arange(1.5, smooth.shape[-1] + 1))
    pairs = found.pairs / np.maximum(found.offsets, 1)
    # A lag that the pixel grid lacks is interpolated, and is as sure as the next.
    pairs = np.where(found.offsets > 0, pairs, np.roll(pairs, -1, axis=-1))
    pairs = np.where(pairs >= LEAST_PAIRS * pairs.max(axis=-1, keepdims=True), pairs, 0)
    return level[..., None] * np.sqrt(area[..., None, None] / np.maximum(pairs, 1e-6))


def first_extrema(smooth: ArrayLike, errors: ArrayLike = 1.0, least_significance: ArrayLike = 0.0) -> Extrema:
    """The first significant maximum and minimum of curves at lags from 1, or else the first of any size."""
    values = np.asarray(smooth, float)
    rows, errors = values.reshape(-1, values.shape[-1]), np.broadcast_to(errors, values.shape)
    least = np.array(np.broadcast_to(least_significance, values.shape[:-1]), float).ravel()
    found = _extrema(np.ascontiguousarray(rows), np.array(errors, float).reshape(rows.shape), least)
    return Extrema(*found.T.reshape(5, *values.shape[:-1]))


def closest_minimum(extrema: Extrema, least_significance: Floats) -> tuple[Floats, Floats]:
    """Mindist and dirmin, over the directions whose minimum is significant. NaN if none is.

    Across parallel ridges 1 / lag varies as the cosine of the angle from their normal. Fitting that to
    the neighbouring directions frees both values from the steps of one pixel and 22.5°.
    """
    sure = extrema.significance >= least_significance
    first = np.where(sure, extrema.min_lag, np.inf).argmin(axis=-1)[..., None]
    steps = np.arange(-2, 3)
    lags, weights = (
        np.take_along_axis(values, (first + steps) % len(DIRECTIONS_DEG), -1)
        for values in (extrema.min_lag, extrema.significance)
    )
    angles = np.radians(steps * DIRECTIONS_DEG[1])
    cos, sin, ratio = np.cos(angles), np.sin(angles), lags[..., 2:3] / lags
    # A neighbour that does not fit ridges within 30° of the first direction shows another pattern.
    fits = (np.abs(ratio - cos) <= 0.6 * np.abs(sin) + 0.05) & (weights >= least_significance / 2)
    weights, ratio = np.where(fits, weights, 0) ** 2, np.where(fits, ratio, 0)
    cc, cs, ss = weights @ cos**2, weights @ (cos * sin), weights @ sin**2 + 0.01 * weights[..., 2]
    rc, rs = (weights * ratio) @ cos, (weights * ratio) @ sin
    determinant = np.where(sure.any(axis=-1), cc * ss - cs**2, np.nan)
    along, aside = (rc * ss - rs * cs) / determinant, (rs * cc - rc * cs) / determinant
    direction = DIRECTIONS_DEG[first[..., 0]] + np.degrees(np.arctan2(aside, along))
    return lags[..., 2] / np.hypot(along, aside), direction % 180


@numba.njit(cache=True, nogil=True)
def _extrema(rows: Any, errors: Any, least: Any) -> Any:
    found = np.full((len(rows), 5), np.nan)
    for index in range(len(rows)):
        values, error = rows[index], errors[index]
        high, low = _first_fall(values, error, least[index])
        if low < 0:
            high, low = _first_fall(values, error, 0.0)
        if low >= 0:
            found[index, 0], found[index, 1] = _vertex(values, high, low - high), values[high]
            found[index, 2], found[index, 3] = _vertex(values, low, low - high), values[low]
            found[index, 4] = (values[high] - values[low]) / np.hypot(error[high], error[low])
    return found


@numba.njit(cache=True, nogil=True)
def _first_fall(values: Any, error: Any, least: float) -> tuple[int, int]:
    """The first fall of more than `least` standard errors after which the curve rises again."""
    high = 0
    while not least and high + 1 < len(values) and values[high + 1] < values[high]:
        high += 1  # a slight fall at the start follows no maximum
    low = high
    for lag in range(high + 1, len(values)):
        fall = values[high] - values[low]
        fallen = fall > least * np.hypot(error[high], error[low]) and fall > 1e-9 * abs(values[high])
        if fallen and values[lag] - values[low] > (fall / 3 if least else 0):
            return high, low
        if values[lag] > values[high]:
            high = low = lag
        elif values[lag] < values[low]:
            low = lag
    return -1, -1


@numba.njit(cache=True, nogil=True)
def _vertex(values: Any, at: int, half_wave: int) -> float:
    """The lag of an extremum, from a parabola fitted over the middle of its crest or trough."""
    reach = min(max(1, half_wave // 3), at, len(values) - 1 - at)
    mean_square, slope, bend, norm = reach * (reach + 1) / 3, 0.0, 0.0, 0.0
    for step in range(-reach, reach + 1):
        slope += step * values[at + step]
        bend += (step**2 - mean_square) * values[at + step]
        norm += (step**2 - mean_square) ** 2
    if reach == 0 or bend == 0:
        return at + 1.0
    shift = -slope / (mean_square * (2 * reach + 1)) * norm / (2 * bend)
    return at + 1 + min(max(shift, -reach), reach)

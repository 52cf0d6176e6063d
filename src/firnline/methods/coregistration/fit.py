"""Finds chips of a reference image in a scene by normalised cross-correlation, and fits polynomials from
where points truly lie to where the scene shows them (Arigony-Neto 2006, 5.3.3, 6.3.1)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from firnline.methods.arrays import Floats, Mask

MAX_LEVERAGE = 9.0
"""A polynomial is not trusted where it magnifies the error of its points more than threefold."""

_SCALE_M = 10_000.0
MIN_CORRELATION = 0.3
MIN_VALID_SHARE = 0.3
MAX_RIVAL_SHARE = 0.85
"""Another place that correlates this well, as along a straight coast, makes a match ambiguous."""

_PEAK_PIXELS = 3
_SUBPIXELS = 50


@dataclass(frozen=True)
class Warp:
    """Points and offsets are arrays whose last axis holds x and y in metres."""

    order: int
    points: int
    residual_m: float
    """One sigma on each axis, allowing for the fitted terms."""
    centre: Floats
    coefficients: Floats
    covariance: Floats

    def offsets(self, points: Floats) -> Floats:
        """From the true places to where the scene shows them."""
        return _terms(points - self.centre, self.order) @ self.coefficients

    def leverage(self, points: Floats) -> Floats:
        terms = _terms(points - self.centre, self.order)
        return (terms @ self.covariance * terms).sum(axis=-1)

    def error_m(self, points: Floats) -> Floats:
        """One sigma of what remains at a place: the scatter of the points, and the error of the fit."""
        return self.residual_m * np.sqrt(1 + self.leverage(points))


def fit_warp(
    points: Floats, offsets: Floats, order: int, targets: Floats, outlier_m: float | None = None
) -> Warp | None:
    """The highest order, up to `order`, that the points support at the `targets`; None if they support none.

    With `outlier_m`, points are dropped until every residual is smaller. Most of them must then remain,
    and twice as many as there are terms.
    """
    for tried in range(order, -1, -1):
        count = (tried + 1) * (tried + 2) // 2
        least = count + 1 if outlier_m is None else max(3, 2 * count, len(points) // 2 + 1)
        if len(points) < least:
            continue
        kept = np.ones(len(points), bool) if outlier_m is None else _near_the_median(offsets, outlier_m)
        while kept.sum() >= least and (warp := _least_squares(points[kept], offsets[kept], tried)):
            misses = np.hypot(*(offsets - warp.offsets(points)).T) * kept
            if outlier_m is not None and misses.max() >= outlier_m:
                kept[misses.argmax()] = False
            elif warp.leverage(targets).max() <= MAX_LEVERAGE:
                return warp
            else:
                break
    return None


def _near_the_median(offsets: Floats, outlier_m: float) -> Mask:
    distance = np.hypot(*(offsets - np.median(offsets, axis=0)).T)
    return distance <= outlier_m + 3 * np.median(distance)


def _least_squares(points: Floats, offsets: Floats, order: int) -> Warp | None:
    centre = points.mean(axis=0)
    terms = _terms(points - centre, order)
    if np.linalg.cond(terms) > 1e6:  # the points lie on a line
        return None
    covariance = np.linalg.inv(terms.T @ terms)
    coefficients = covariance @ terms.T @ offsets
    variance = ((offsets - terms @ coefficients) ** 2).sum() / (2 * (len(terms) - terms.shape[1]))
    return Warp(order, len(points), float(np.sqrt(variance)), centre, coefficients, covariance)


def _terms(points: Floats, order: int) -> Floats:
    x, y = points[..., 0] / _SCALE_M, points[..., 1] / _SCALE_M
    return np.stack([x**i * y**j for i in range(order + 1) for j in range(order + 1 - i)], axis=-1)


def correlation_surface(chip: Floats, area: Floats) -> Floats:
    """Pearson's r for each place of the chip in the area, over the pixels that both have (Padfield 2012)."""
    from scipy.signal import correlate  # slow to import, and few runs match chips

    (has_a, a), (has_c, c) = (
        (np.isfinite(image).astype(float), np.nan_to_num(image - np.nanmean(image))) for image in (area, chip)
    )
    count, sum_a, sum_c, sum_aa, sum_cc, sum_ac = (
        correlate(first, second, "valid", "fft")
        for first, second in ((has_a, has_c), (a, has_c), (has_a, c), (a * a, has_c), (has_a, c * c), (a, c))
    )
    spread = (count * sum_aa - sum_a**2) * (count * sum_cc - sum_c**2)
    usable = (count >= MIN_VALID_SHARE * chip.size) & (spread > 1e-9 * count**4)
    return np.where(usable, (count * sum_ac - sum_a * sum_c) / np.sqrt(np.where(usable, spread, 1)), 0)


def match_chip(chip: Floats, area: Floats) -> tuple[float, float] | None:
    """Rows and columns from the middle of the area to where it shows the chip; None without a clear match.

    Values are replaced by their ranks, so the two images may differ in units and contrast.
    """
    from scipy.interpolate import RectBivariateSpline

    if min(np.isfinite(chip).sum(), np.isfinite(area).sum()) < MIN_VALID_SHARE * chip.size:
        return None
    surface = correlation_surface(_ranks(chip), _ranks(area))
    peak = np.unravel_index(surface.argmax(), surface.shape)
    inside = all(
        _PEAK_PIXELS <= at < size - _PEAK_PIXELS for at, size in zip(peak, surface.shape, strict=True)
    )
    if surface[peak] < MIN_CORRELATION or not inside:
        return None
    near = tuple(slice(at - _PEAK_PIXELS, at + _PEAK_PIXELS + 1) for at in peak)
    rivals = np.where(surface == maximum_filter(surface, 3), surface, 0)
    rivals[near] = 0
    rim = np.concatenate([surface[near][[0, -1]], surface[near].T[[0, -1]]])
    if rivals.max() > MAX_RIVAL_SHARE * surface[peak] or rim.max() > 0.97 * surface[peak]:
        return None
    nodes, fine = np.arange(-_PEAK_PIXELS, _PEAK_PIXELS + 1), np.linspace(-1, 1, 2 * _SUBPIXELS + 1)
    smooth = RectBivariateSpline(nodes, nodes, surface[near])(fine, fine)
    down, right = (
        peak + fine[list(np.unravel_index(smooth.argmax(), smooth.shape))] - np.array(surface.shape) // 2
    )
    return float(down), float(right)


def _ranks(image: Floats) -> Floats:
    from scipy.stats import rankdata

    return rankdata(image, nan_policy="omit").reshape(image.shape) / image.size

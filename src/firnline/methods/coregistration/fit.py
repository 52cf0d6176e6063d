"""Polynomials from where points truly lie to where a scene shows them (Arigony-Neto 2006, 5.3.3, 6.3.1)."""

from dataclasses import dataclass

import numpy as np

from firnline.methods.arrays import Floats, Mask

MAX_LEVERAGE = 9.0
"""A polynomial is not trusted where it magnifies the error of its points more than threefold."""

_SCALE_M = 10_000.0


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

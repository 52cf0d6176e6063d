"""The rate of a series that is unevenly sampled, serially correlated and not free of blunders."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, stdtrit

from firnline.methods.arrays import Floats, Ints

YEAR_DAYS = 365.25
LEAST_SPAN_YEARS = 30 / YEAR_DAYS
INTERVALS = 24


class Rate(NamedTuple):
    m_per_year: float
    uncertainty_m_per_year: float
    """One sigma."""
    intercept_m: float
    """The line's value where `years` is zero."""


def robust_rate(years: Floats, values_m: Floats, uncertainty_m: Floats) -> Rate:
    """A line through running medians, weighted by time; NaN for less than 30 days. `years` must be sorted.

    Medians remove a wrong front or two but keep a lasting step, which the usual robust fits would discard
    along with them. The weights keep a few years of weekly scenes from outvoting decades of yearly ones.

    >>> round(robust_rate(np.arange(5.0), np.array([0, -50, 900, -150, -200.0]), np.full(5, 10)).m_per_year)
    -50
    """
    if len(years) < 2 or (span := years[-1] - years[0]) < LEAST_SPAN_YEARS:
        return Rate(np.nan, np.nan, np.nan)
    interval = np.minimum((years - years[0]) / span * INTERVALS, INTERVALS - 1).astype(int)
    when, seen, error = (_medians(interval, x) for x in (years, values_m, np.nan_to_num(uncertainty_m)))
    # A median of neighbours would flatten the ends of a slope, so the Theil-Sen slope is taken out first.
    earlier, later = np.triu_indices(len(when), 1)
    rough = np.median((seen[later] - seen[earlier]) / (when[later] - when[earlier]))
    value = _medians(interval, _without_spikes(years, values_m - rough * years)) + rough * when

    weight = np.diff(np.r_[when[0], (when[1:] + when[:-1]) / 2, when[-1]]) + span / INTERVALS
    lever = when - np.average(when, weights=weight)
    share = weight * lever / np.sum(weight * lever**2)
    slope = float(share @ value)
    # Scenes close in time share their errors, so an interval is no surer than its typical scene.
    sigma = max(np.linalg.norm(share * error), np.linalg.norm(share) * _scatter(seen - slope * when))
    return Rate(slope, float(sigma) or np.nan, float(np.average(value - slope * when, weights=weight)))


def _without_spikes(years: Floats, values: Floats) -> Floats:
    """Running medians of five, and of three near the ends."""
    if len(values) < 4:
        return values
    smooth = values.copy()
    if len(values) > 4:
        smooth[2:-2] = np.median(sliding_window_view(values, 5), axis=1)
    smooth[:2], smooth[-2:] = np.median(values[:3]), np.median(values[-3:])
    for end, third in ((0, 2), (-1, -3)):
        if abs(years[third] - years[end]) > (years[-1] - years[0]) / 3:
            smooth[end] = values[end]  # scenes so far away cannot show that it is wrong
    return smooth


def _medians(groups: Ints, values: Floats) -> Floats:
    """One for each run of equal, sorted `groups`."""
    ordered = values[np.lexsort((values, groups))]
    _, first, count = np.unique(groups, return_index=True, return_counts=True)
    return (ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2


def _scatter(residuals: Floats) -> float:
    """Their deviation, widened for lag-one correlation and for few degrees of freedom.

    It is not robust on purpose: a line that fits a glacier's history badly must not look sure.
    """
    count, residuals = len(residuals), residuals - residuals.mean()
    if count < 3 or (squares := np.sum(residuals**2)) == 0:
        return 0.0
    correlation = max(0.0, np.sum(residuals[1:] * residuals[:-1]) / squares)
    freedom = max(1.0, count * (1 - correlation) / (1 + correlation) - 2)
    return float(np.sqrt(squares / freedom) * stdtrit(freedom, ndtr(1)))

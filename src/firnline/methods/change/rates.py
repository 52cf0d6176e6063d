"""The rate of a series that is unevenly sampled, serially correlated and not free of blunders."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from firnline.methods.arrays import Floats

YEAR_DAYS = 365.25
LEAST_SPAN_YEARS = 30 / YEAR_DAYS
INTERVALS = 24

# The Theil-Sen slope has about 91% of the efficiency of least squares under normal errors.
_EFFICIENCY = 0.91


class Rate(NamedTuple):
    m_per_year: float
    uncertainty_m_per_year: float
    """One sigma."""
    intercept_m: float
    """The line's value where `years` is zero."""


def robust_rate(years: Floats, values_m: Floats, uncertainty_m: Floats) -> Rate:
    """The median of pairwise slopes (Sen 1968), or NaN for less than 30 days. `years` must be sorted.

    The span is cut into equal intervals that each count once, by their median. Otherwise a few years of
    weekly scenes would outvote decades of yearly ones.

    >>> round(robust_rate(np.arange(5.0), np.array([0, -50, 900, -150, -200.0]), np.full(5, 10)).m_per_year)
    -50
    """
    if len(years) < 2 or years[-1] - years[0] < LEAST_SPAN_YEARS:
        return Rate(np.nan, np.nan, np.nan)
    interval = np.minimum((years - years[0]) / (years[-1] - years[0]) * INTERVALS, INTERVALS - 1).astype(int)
    when, value, error = (_medians(interval, x) for x in (years, values_m, np.nan_to_num(uncertainty_m)))
    earlier, later = np.triu_indices(len(when), 1)
    slope = float(np.median((value[later] - value[earlier]) / (when[later] - when[earlier])))
    intercept = float(np.median(value - slope * when))
    # Scenes close in time share their errors, so an interval is no surer than its typical scene.
    lever = when - when.mean()
    measured = np.sqrt(np.sum((lever * error) ** 2)) / np.sum(lever**2)
    scattered = _scatter(value - slope * when) / np.sqrt(np.sum(lever**2))
    return Rate(slope, float(max(measured, scattered) / np.sqrt(_EFFICIENCY)) or np.nan, intercept)


def _medians(groups: Floats, values: Floats) -> Floats:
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

"""Net change and calving events in series of fronts.

A series has the columns glacier_id, acquired, change_m and uncertainty_m, in order of glacier and time.
"""

import numpy as np
import pandas as pd

from firnline.methods.arrays import Floats
from firnline.methods.change.options import THRESHOLD_M
from firnline.methods.change.rates import LEAST_SPAN_YEARS, YEAR_DAYS, Rate, robust_rate

TRENDS = ("retreating", "stationary", "advancing")
LONGEST_EVENT_DAYS = 400
EVENT_SIGMAS = 3

_NET = {
    "glacier_id": str,
    "fronts": int,
    "first": "datetime64[us, UTC]",
    "last": "datetime64[us, UTC]",
    "change_m": float,
    "uncertainty_m": float,
    "trend": str,
    "significant": bool,
    "net_rate_m_per_year": float,
    "rate_m_per_year": float,
    "rate_uncertainty_m_per_year": float,
}
_EVENTS = {
    "glacier_id": str,
    "before": "datetime64[us, UTC]",
    "after": "datetime64[us, UTC]",
    "change_m": float,
    "uncertainty_m": float,
    "confirmed": bool,
    "result_id": int,
}


def years_since_first(acquired: pd.Series) -> Floats:
    return ((acquired - acquired.min()).dt.total_seconds() / (86_400 * YEAR_DAYS)).to_numpy(float)


def series_rate(series: pd.DataFrame) -> Rate:
    """Of one glacier. The intercept is at its first front."""
    change_m, uncertainty_m = series[["change_m", "uncertainty_m"]].to_numpy(float).T
    return robust_rate(years_since_first(series["acquired"]), change_m, uncertainty_m)


def trend(change_m: float, threshold_m: float = THRESHOLD_M) -> str:
    """
    >>> trend(-60), trend(59.9), trend(60)
    ('retreating', 'stationary', 'advancing')
    """
    return TRENDS[1 + int(np.sign(change_m)) * (abs(change_m) >= threshold_m)]


def net_changes(series: pd.DataFrame, threshold_m: float = THRESHOLD_M) -> pd.DataFrame:
    """One row for each glacier with fronts at two times or more: its last front against its first."""
    rows = []
    for glacier_id, own in series.groupby("glacier_id", sort=False):
        first, last = own.iloc[0], own.iloc[-1]
        years = (last.acquired - first.acquired).total_seconds() / (86_400 * YEAR_DAYS)
        if years == 0:
            continue
        change_m = round(last.change_m - first.change_m, 1)
        uncertainty_m = np.hypot(first.uncertainty_m, last.uncertainty_m)
        rows.append(
            (
                *(glacier_id, len(own), first.acquired, last.acquired, change_m, uncertainty_m),
                *(trend(change_m, threshold_m), abs(change_m) > 2 * uncertainty_m),
                change_m / years if years >= LEAST_SPAN_YEARS else np.nan,
                *series_rate(own)[:2],
            )
        )
    return pd.DataFrame(rows, columns=list(_NET)).astype(_NET)


def calving_events(series: pd.DataFrame, threshold_m: float = THRESHOLD_M) -> pd.DataFrame:
    """Sudden, lasting retreats from one front to the next. `result_id` is that of the front after.

    A retreat counts if it exceeds the glacier's steady retreat over the gap by the threshold and by three
    sigma. Half of it must also show against the fronts on either side, which one wrong front cannot fake;
    at the ends of a series there are none, and the event is not `confirmed`.
    """
    rows = []
    for glacier_id, own in series.groupby("glacier_id", sort=False):
        years, change_m = years_since_first(own["acquired"]), own["change_m"].to_numpy()
        error_m = np.nan_to_num(own["uncertainty_m"].to_numpy())
        gap, step_m, sigma_m = np.diff(years), np.diff(change_m), np.hypot(error_m[1:], error_m[:-1])
        steady = min(0.0, np.nan_to_num(series_rate(own).m_per_year))
        sudden = steady * gap - step_m >= np.maximum(threshold_m, EVENT_SIGMAS * sigma_m)
        for i in np.flatnonzero(sudden & (gap > 0) & (gap <= LONGEST_EVENT_DAYS / YEAR_DAYS)):
            before, after = change_m[max(0, i - 1) : i + 1], change_m[i + 1 : i + 3]
            if after.max() - before.min() <= step_m[i] / 2:
                dates, confirmed = own["acquired"].iloc[i : i + 2], len(before) == len(after) == 2
                rows.append(
                    (glacier_id, *dates, step_m[i], sigma_m[i], confirmed, own["result_id"].iloc[i + 1])
                )
    return pd.DataFrame(rows, columns=list(_EVENTS)).astype(_EVENTS)

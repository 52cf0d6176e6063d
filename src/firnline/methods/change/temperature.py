"""Line elevations against air temperature at weather stations (Arigony-Neto 2006, 8.3 and 8.4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from firnline.methods.change.sectors import yearly_lines

LONGEST_GAP = pd.Timedelta(hours=12)
MELT_MEMORY = pd.Timedelta(hours=96)
"""Snow stays wet this long after a thaw, though the air is below freezing again (8.3)."""
LEAST_DAYS_A_MONTH = 20

_COLUMNS = {
    "sector": str,
    "kind": str,
    "station": str,
    "balance_year": int,
    "acquired": "datetime64[us, UTC]",
    "glaciers": int,
    "elevation_m": float,
    "elevation_sd_m": float,
    "temperature_c": float,
    "temperature_of": str,
    "warmest_96h_c": float,
}


@dataclass(frozen=True)
class Station:
    name: str
    temperature_c: pd.Series
    """By UTC time, sorted, without gaps as NaN."""
    lon_lat: tuple[float, float] | None = None

    @cached_property
    def resolution(self) -> str:
        """What a value stands for: a "time", a "day" or a "month"."""
        times = self.temperature_c.index
        if not (times.tz_localize(None).to_period("M").duplicated().any()) and times.day.nunique() <= 4:
            return "month"
        return "time" if times.normalize().duplicated().any() else "day"

    def at(self, when: pd.Timestamp) -> float:
        """Between the readings on either side, or else that day's or that month's value."""
        if self.resolution != "time":
            start = when.normalize() if self.resolution == "day" else when.normalize().replace(day=1)
            end = start + pd.DateOffset(**{f"{self.resolution}s": 1})
            return float(self._between(start, end).mean())
        before, after = self.temperature_c[:when].tail(1), self.temperature_c[when:].head(1)
        if before.empty or after.empty or (gap := after.index[0] - before.index[0]) > LONGEST_GAP:
            return np.nan
        share = (when - before.index[0]) / gap if gap else 0.0
        return float(before.iloc[0] + share * (after.iloc[0] - before.iloc[0]))

    def warmest_before(self, when: pd.Timestamp) -> float:
        return np.nan if self.resolution == "month" else float(self._between(when - MELT_MEMORY, when).max())

    def summer(self, year: int, southern: bool) -> float:
        """The mean of the December to February, or June to August, that ends in `year`; NaN with gaps."""
        first = pd.Timestamp(year - 1, 12, 1, tz="UTC") if southern else pd.Timestamp(year, 6, 1, tz="UTC")
        months = []
        for start in pd.date_range(first, periods=3, freq="MS"):
            values = self._between(start, start + pd.DateOffset(months=1))
            days = values.groupby(values.index.day).mean()
            enough = self.resolution == "month" or len(days) >= LEAST_DAYS_A_MONTH
            months.append(days.mean() if enough else np.nan)
        return float(np.mean(months))

    def _between(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.Series:
        first, last = self.temperature_c.index.searchsorted([start, end])
        return self.temperature_c.iloc[first:last]


def lines_against_temperature(limits: pd.DataFrame, stations: dict[str, Station]) -> pd.DataFrame:
    """Mean line elevations of the glaciers that share a `sector` and a `station`.

    The wet snow line follows the weather, so it is set scene by scene against the temperature at the time.
    The other lines are set year by year against the mean of the summer.
    """
    rows, wet = [], limits["kind"] == "wet_snow_line"
    group = ["sector", "kind", "station", "balance_year", "southern"]
    for (*key, southern), own in yearly_lines(limits[~wet]).groupby(group):
        temperature_c = stations[key[2]].summer(key[3], southern)
        rows.append((*key, pd.NaT, *_mean(own), temperature_c, "summer", np.nan))
    # Neighbouring frames of one pass are seconds apart.
    for (*key, _, _), own in limits[wet].groupby([*group, limits["acquired"][wet].dt.floor("h")]):
        station, when = stations[key[2]], own["acquired"].min()
        rows.append(
            (*key, when, *_mean(own), station.at(when), station.resolution, station.warmest_before(when))
        )
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    return table.assign(acquired=pd.to_datetime(table["acquired"], utc=True)).astype(_COLUMNS)


def sensitivities(pairs: pd.DataFrame) -> pd.DataFrame:
    """The least-squares rise of each sector's line with temperature, from three pairs or more."""
    from scipy.stats import linregress  # slow to import

    rows = []
    for key, own in pairs.dropna(subset="temperature_c").groupby(["sector", "kind", "station"]):
        if len(own) >= 3 and own["temperature_c"].nunique() > 1:
            fit = linregress(own["temperature_c"], own["elevation_m"])
            rows.append((*key, len(own), fit.slope, fit.stderr, fit.rvalue, fit.pvalue))
    columns = {"sector": str, "kind": str, "station": str, "pairs": int}
    columns |= dict.fromkeys(("rise_m_per_c", "rise_uncertainty_m_per_c", "correlation", "p_value"), float)
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _mean(lines: pd.DataFrame) -> tuple[int, float, float]:
    elevations = lines.groupby("glacier_id")["elevation_m"].mean()
    return len(elevations), elevations.mean(), elevations.std()

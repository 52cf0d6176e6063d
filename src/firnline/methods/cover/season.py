"""A snow line through its melt season.

The seasonal line only rises. A scene shows it with noise, or shows fresh snow anywhere below it, or is wrong.
The forward-backward algorithm weighs the three for every scene. The line's `level` runs from 0 at the
terminus to 1 at the head: the bare share of the outline, or of the centerline.

No series of real snow lines was at hand, so the rates and chances below are assumed.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import expit, gammainc, ndtr

from firnline.methods.arrays import Floats
from firnline.methods.sun import TROPICS_DEG

VERSION = 2
LEAST_SIGMA = 0.02
"""Of a level. A line wanders this much with patches, and from one sensor to another."""

# Days count from the summer's end.
_FIRST_DAY, _LAST_DAY = -62, 46  # of scenes that may show it
_MELT_PEAK_DAY, _MELT_SPREAD_DAYS = -50.0, 32.0
_SEASONS_RISE, _SPELLS = 0.7, 4.0  # a gamma process: a season's melt comes in about this many warm spells
_FRESH_IN_SUMMER, _FRESH_DAY, _FRESH_RAMP_DAYS = 0.12, 20.0, 13.0
_FRESH_LASTS_DAYS = 6.0
_WRONG, _WRONG_IF_FLAGGED = 0.03, 0.25
_SHARED_VARIANCE = 0.12
"""Of a scene's error, the part that all scenes of its glacier have: as among the Swiss chips."""
_FEW_SCENES = 2
"""Of late summer. With no more that show the line, the highest is a better guess than any mean."""
_LEVELS = np.linspace(0, 1, 101)


@dataclass(frozen=True)
class Sighting:
    day: date
    level: float
    sigma: float
    flagged: bool = False
    decided: bool = False
    """A person accepted or drew it, so it is not wrong."""


@dataclass(frozen=True)
class Seasonal:
    """What the season makes of one sighting."""

    level: float
    """Of the seasonal line on that day, under any fresh snow."""
    sigma: float
    fresh_snow: float
    wrong: float
    """The chances of each."""

    @property
    def shows_line(self) -> bool:
        return self.fresh_snow + self.wrong < 0.5


def summer_end(year: int, lat: float) -> date:
    """About when the snow line is highest: 15 September in the north, 15 March in the south."""
    return date(year, 9 if lat >= 0 else 3, 15)


def melt_year(day: date, lat: float) -> int:
    """The year of the summer that a day belongs to. It turns in midwinter: in February, or August."""
    return day.year + ((day - summer_end(day.year, lat)).days - 140) // 365 + 1


def balance_year(day: date, lat: float) -> int | None:
    """The year of the summer's end that a day may show: from two months before it to 46 days after."""
    return day.year if _FIRST_DAY <= (day - summer_end(day.year, lat)).days <= _LAST_DAY else None


def season_flags(days: Sequence[date], lat: float) -> list[str]:
    """Why the late-summer scenes of one season may have missed its highest snow line."""
    end = summer_end(days[0].year, lat)
    doubts = {
        "single_scene": len(set(days)) == 1,
        "no_scene_near_summer_end": all(abs(day - end) > timedelta(days=31) for day in days),
        "tropical": abs(lat) < TROPICS_DEG,
    }
    return [flag for flag, holds in doubts.items() if holds]


def reconcile(sightings: Sequence[Sighting], lat: float) -> list[Seasonal]:
    """One answer for each sighting, in their order. The tropics have no melt season: each stands alone."""
    if abs(lat) < TROPICS_DEG:
        return [Seasonal(each.level, each.sigma, 0.0, 0.0) for each in sightings]
    seasons, found = defaultdict(list), dict[int, Seasonal]()
    for index in sorted(range(len(sightings)), key=lambda index: sightings[index].day):
        seasons[melt_year(sightings[index].day, lat)].append(index)
    for year, indexes in seasons.items():
        found.update(
            zip(indexes, _season([sightings[i] for i in indexes], summer_end(year, lat)), strict=True)
        )
    return [found[index] for index in range(len(sightings))]


def end_of_summer(sightings: Sequence[Sighting], lat: float) -> tuple[int, Seasonal] | None:
    """The late-summer sighting that shows one season's line at its highest, and the line's level then.

    If all lie under fresh snow, it is the highest of them as it was seen. None if no sighting is that late.
    """
    late = [index for index, each in enumerate(sightings) if balance_year(each.day, lat)]
    if not late:
        return None
    found = reconcile(sightings, lat)
    if clear := [index for index in late if found[index].shows_line]:
        best = max(clear, key=lambda index: (found[index].level, sightings[index].day))
        if len(clear) > _FEW_SCENES:
            return best, found[best]
        best = max(clear, key=lambda index: (sightings[index].level, sightings[index].day))
        return best, replace(found[best], level=sightings[best].level, sigma=sightings[best].sigma)
    best = max(late, key=lambda index: (found[index].wrong < 0.5, sightings[index].level))
    return best, Seasonal(sightings[best].level, found[best].sigma, found[best].fresh_snow, found[best].wrong)


def strays(sightings: Sequence[Sighting]) -> list[bool]:
    """For a line that takes years to move, such as the firn line: which sightings lie far from the median
    of at least three others within a year."""
    days = np.array([each.day.toordinal() for each in sightings])
    levels, found = np.array([each.level for each in sightings]), []
    for index, each in enumerate(sightings):
        others = np.delete(levels, index)[np.abs(np.delete(days, index) - days[index]) <= 366]
        if len(others) < 3 or each.decided:
            found.append(False)
            continue
        scatter = 1.48 * np.median(np.abs(others - np.median(others)))
        found.append(bool(abs(each.level - np.median(others)) > max(4 * np.hypot(each.sigma, scatter), 0.05)))
    return found


def _season(sightings: Sequence[Sighting], end: date) -> list[Seasonal]:
    """The states are (fresh snow or not, level)."""
    days = np.array([(each.day - end).days for each in sightings], float)
    fresh = _FRESH_IN_SUMMER + (0.98 - _FRESH_IN_SUMMER) * expit((days - _FRESH_DAY) / _FRESH_RAMP_DAYS)
    usual = np.column_stack([1 - fresh, fresh])
    rises = [_rise(share) for share in np.diff(ndtr((days - _MELT_PEAK_DAY) / _MELT_SPREAD_DAYS))]
    kept = np.exp(-(np.diff(days) + 0.5) / _FRESH_LASTS_DAYS)
    weather = [share * np.eye(2) + (1 - share) * after for share, after in zip(kept, usual[1:], strict=True)]
    fits, wrongs = zip(*map(_likelihood, sightings), strict=True)

    before, after = [np.outer(usual[0], np.ones(len(_LEVELS)))], [np.ones((2, len(_LEVELS)))]
    for at in range(len(rises)):
        forward = weather[at].T @ (before[-1] * (fits[at] + wrongs[at])) @ rises[at]
        backward = weather[-1 - at] @ (after[-1] * (fits[-1 - at] + wrongs[-1 - at])) @ rises[-1 - at].T
        before.append(forward / forward.sum())
        after.append(backward / backward.sum())

    found = []
    for each, fit, wrong, earlier, later in zip(sightings, fits, wrongs, before, after[::-1], strict=True):
        cases = np.vstack([earlier * later * fit, (earlier * later * wrong).sum(axis=0)])
        seasonal, snowed, mistaken = cases.sum(axis=1) / cases.sum()
        chances = cases[0] if seasonal > 0.5 else cases.sum(axis=0)
        low, level, high = np.interp(
            [0.16, 0.5, 0.84], (np.cumsum(chances) - chances / 2) / chances.sum(), _LEVELS
        ).tolist()
        sigma = float(np.hypot((high - low) / 2, np.sqrt(_SHARED_VARIANCE) * each.sigma))
        if seasonal > 0.5 and (each.decided or len(sightings) == 1):
            level, sigma = each.level, each.sigma
        found.append(Seasonal(float(level), sigma, float(snowed), float(mistaken)))
    return found


def _rise(share_of_season: float) -> Floats:
    """The chance of going from each level (row) to each (column). What would pass the head stays there."""
    within = gammainc(_SPELLS * share_of_season + 0.01, (_LEVELS + _LEVELS[1] / 2) * _SPELLS / _SEASONS_RISE)
    below = np.triu(toeplitz(within))
    below[:, -1] = 1
    return np.diff(below, axis=1, prepend=0) + 1e-12


def _likelihood(sighting: Sighting) -> tuple[Floats, float]:
    """Of a sighting in each state if it is right, and if it is wrong."""
    sigma = max(sighting.sigma * np.sqrt(1 - _SHARED_VARIANCE), _LEVELS[1])
    wrong = 1e-9 if sighting.decided else _WRONG_IF_FLAGGED if sighting.flagged else _WRONG
    # Student's t with three degrees of freedom and this sigma: real errors are mostly small, and a few large.
    on_line = 2 / (np.pi * sigma) / (1 + ((sighting.level - _LEVELS) / sigma) ** 2) ** 2
    below_line = np.cumsum(on_line) / np.arange(1, len(_LEVELS) + 1)
    return (1 - wrong) * np.stack([on_line, below_line]), wrong

"""Which scenes can show the end of a glacier's summer."""

from datetime import date, timedelta

TROPICS_DEG = 23.5

_WINDOW = timedelta(days=46)


def summer_end(year: int, lat: float) -> date:
    """About when the snow line is highest: 15 September in the north, 15 March in the south."""
    return date(year, 9 if lat >= 0 else 3, 15)


def balance_year(day: date, lat: float) -> int | None:
    """The year of the summer's end that a day may show: from two months before it to 46 days after."""
    end = summer_end(day.year, lat)
    return day.year if end - timedelta(days=62) <= day <= end + _WINDOW else None


def season_flags(days: list[date], lat: float) -> list[str]:
    """Why the scenes of one season may have missed its highest snow line."""
    end = summer_end(days[0].year, lat)
    doubts = {
        "single_scene": len(set(days)) == 1,
        "no_scene_near_summer_end": all(abs(day - end) > timedelta(days=31) for day in days),
        "tropical": abs(lat) < TROPICS_DEG,
    }
    return [flag for flag, holds in doubts.items() if holds]

"""Air temperatures at weather stations, from a table."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from firnline.errors import InputError
from firnline.exchange.tables import Table, read_table
from firnline.methods.change.temperature import Station

RANGE_C = (-95, 60)
SAME_PLACE_DEG = 0.1
_NO_VALUE = re.compile(r"-?99+(\.9*0*)?")
_MONTH = re.compile(r"\d{4}-\d\d")
_ISO = re.compile(r"(19|20)\d\d-\d\d?-\d\d?([T ]\d\d:\d\d(:\d\d)?Z?)?")
_COLUMNS = {
    "temperature_c": (
        *("temperature", "temp", "temp_c", "temperature_degc", "air_temperature", "air_temperature_c"),
        *("air_temp", "tmean", "tavg"),
    ),
    "date": ("datetime", "timestamp", "date_utc", "datetime_utc"),
    "time": ("time_utc",),
    "year": (),
    "month": (),
    "day": (),
    "hour": (),
    "minute": (),
    "station": ("station_name",),
    "longitude": ("lon",),
    "latitude": ("lat",),
}


def read_stations(path: str | Path) -> list[Station]:
    """Values in °C: readings, daily means or monthly means. Several stations need their coordinates."""
    table = read_table(path, _COLUMNS, required=["temperature_c"])
    values = np.array(table.numbers("temperature_c"))
    for row in np.flatnonzero((values < RANGE_C[0]) | (values > RANGE_C[1])).tolist():
        if not _NO_VALUE.fullmatch(f"{values[row]:g}"):
            raise table.error(row, f"{values[row]:g} is not an air temperature in °C")
        values[row] = np.nan
    readings = pd.DataFrame({"time": pd.to_datetime(_times(table), utc=True), "value": values})
    readings["station"] = [name or Path(path).stem for name in table.texts("station")]
    readings["lon"], readings["lat"] = table.numbers("longitude"), table.numbers("latitude")
    readings = readings.dropna(subset="value").drop_duplicates(["station", "time", "value"])
    if readings.empty:
        raise InputError(f"{table.name}: holds no temperature")
    place = readings.groupby("station")[["lon", "lat"]].transform("first")
    faults = {
        "has no date": readings["time"].isna(),
        "a second temperature for the same station and time": readings.duplicated(["station", "time"]),
        "longitude or latitude is not in degrees": (readings["lon"].abs() > 360)
        | (readings["lat"].abs() > 90),
        "its station was elsewhere above; give each place a name in a column named station": (
            (readings[["lon", "lat"]] - place).abs().max(axis=1) > SAME_PLACE_DEG
        ),
        "another name for a station above, at the same place": (
            ~readings.duplicated("station") & place.duplicated() & place["lon"].notna()
        ),
    }
    for cause, rows in faults.items():
        if rows.any():
            raise table.error(rows.idxmax(), cause)
    stations = [_station(str(name), own) for name, own in readings.groupby("station")]
    if len(stations) > 1 and (lost := [station.name for station in stations if station.lon_lat is None]):
        raise InputError(
            f"{table.name}: with several stations each needs a longitude and latitude; {lost[0]} has none"
        )
    return stations


def _station(name: str, readings: pd.DataFrame) -> Station:
    places = readings[["lon", "lat"]].dropna().to_numpy()
    lon_lat = (float(places[0, 0]), float(places[0, 1])) if len(places) else None
    return Station(name, readings.set_index("time")["value"].sort_index(), lon_lat)


def _times(table: Table) -> list[datetime | None]:
    """From a date, or a year, month and day; with a time, or an hour and minute."""
    if "date" in table:
        days = [f"{text}-01" if _MONTH.fullmatch(text) else text for text in table.texts("date")]
    elif "year" in table and "month" in table:
        parts = (table.texts("year"), table.texts("month"), table.columns.get("day", ["1"] * len(table)))
        days = ["-".join(part) for part in zip(*parts, strict=True)]
    elif "time" in table:
        days = table.texts("date")
    else:
        raise InputError(f"{table.name}: needs a column named date, or the columns year and month")
    hours = zip(table.texts("hour"), table.texts("minute"), strict=True)
    clocks = table.columns.get("time") or [hour and f"{hour:0>2}:{minute:0>2}" for hour, minute in hours]
    texts = [f"{day} {clock}".strip() for day, clock in zip(days, clocks, strict=True)]
    if all(map(_ISO.fullmatch, texts)):  # decades of hourly readings would take the general reader a minute
        with suppress(ValueError):
            return list(pd.to_datetime(texts, format="ISO8601", utc=True))
    return replace(table, columns={"date": texts}).dates("date")

import pandas as pd
import pytest

from firnline.errors import InputError
from firnline.exchange.stations import read_stations


def read(tmp_path, text):
    (tmp_path / "Marambio.csv").write_text(text, encoding="utf-8")
    return read_stations(tmp_path / "Marambio.csv")


@pytest.mark.parametrize(
    "text",
    [
        "date,temperature\n2001-01-13 06:00,-1.5\n2001-01-13 12:00,2\n2001-01-13 18:00,\n",
        "Marambio\nDate;Time;Temperature (°C)\n13.01.2001;12:00;2\n13.01.2001;06:00;−1,5\n",
        "year,month,day,hour,temp\n2001,1,13,6,-1.5\n2001,1,13,12,2\n2001,1,13,18,-999\n",
        "Date (UTC),Air temp (deg C),Temp (°F)\n2001-01-13 03:00 UTC-3,–1.5,29.3\n13/01/2001 12:00,2,35.6\n",
        "time,temperature_c\n2001-01-13T03:00-03:00,-1.5\n2001-01-13T12:00Z,2\n2001-01-13T12:00Z,2\n",
    ],
)
def test_spellings_of_one_table(tmp_path, text):
    (station,) = read(tmp_path, text)
    assert (station.name, station.resolution) == ("Marambio", "time")
    assert station.temperature_c.to_dict() == {
        pd.Timestamp("2001-01-13 06:00Z"): -1.5,
        pd.Timestamp("2001-01-13 12:00Z"): 2,
    }


def test_fahrenheit_that_nothing_declares_is_queried(tmp_path, caplog):
    read(tmp_path, "date,tavg\n2001-01,34\n2001-04,12\n2001-07,5\n")
    assert "are they °F" in caplog.text


def test_monthly_means_of_two_stations(tmp_path):
    a, b = read(
        tmp_path, "station,lon,lat,date,temp\nA,-56.6,-64.2,2001-01,1\nA,,,2001-02,2\nB,-64,-65,2001-01,3\n"
    )
    assert (a.resolution, a.lon_lat, a.temperature_c.tolist(), b.name) == (
        "month",
        (-56.6, -64.2),
        [1, 2],
        "B",
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "date,temperature\n2001-01-01,1\n2001-01-02,271.5\n",
            "line 3: 271.5 is not an air temperature in °C",
        ),
        ("date,temperature_f\n2001-01-01,30\n", "no column named temperature_c"),
        ("date,Temperature (°F)\n2001-01-01,30\n", "line 1: .* must be in °C"),
        ("date,temperature,unit\n2001-01-01,30,F\n", "line 2: the unit is F"),
        ("date,Time (local),temperature\n2001-01-01,12:00,1\n", "line 1: .* must be in UTC"),
        ("date,temperature\n36892,1\n", "line 2: .* count of days"),
        ("date,temperature\n01/02/2001,1\n", "day/month or month/day"),
        ("date,temperature\n2001-02-30,1\n", "line 2"),
        ("date,temperature\n2001-01-01,1\n2001-01-01,2\n", "line 3: a second temperature"),
        ("date,temperature\n,1\n", "line 2: has no date"),
        ("lon,lat,date,temp\n-57,-64,2001-01-01,1\n-67,-68,2001-01-02,2\n", "line 3: .* was elsewhere"),
        ("station,lon,lat,date,temp\na,1,2,2001-01,1\nA,1,2,2001-02,2\n", "line 3: another name"),
        ("year,temperature\n2001,1\n", "needs a column named date"),
        ("station,date,temperature\nA,2001-01-01,1\nB,2001-01-01,2\n", "needs a longitude and latitude"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)

from datetime import UTC, datetime

import numpy as np
import pytest

from firnline.methods.sun import incidence_cosine, shadow_depth_m, sun_position


def test_sun_position_matches_the_nrel_worked_example():
    # Reda and Andreas 2004, table A5.1: azimuth 194.340°, zenith 50.112° with 0.016° of refraction.
    azimuth, height = sun_position(datetime(2003, 10, 17, 19, 30, 30, tzinfo=UTC), -105.1786, 39.742476)
    assert (azimuth, height) == pytest.approx((194.340, 90 - 50.128), abs=0.02)


def test_a_slope_that_faces_the_sun_is_fully_lit():
    rising_northward = -np.arange(5.0)[:, None] * np.full(5, 10 * np.tan(np.radians(30)))
    assert incidence_cosine(rising_northward, 10, 180, 60) == pytest.approx(1)
    assert incidence_cosine(rising_northward, 10, 0, 30) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("azimuth", [0, 30, 100, 160, 225, 290, 350])
def test_a_tower_casts_its_shadow_away_from_the_sun(azimuth):
    north, east = np.meshgrid(np.arange(60, -61, -1) * 10.0, np.arange(-60, 61) * 10.0, indexing="ij")
    shadow = shadow_depth_m(np.where(np.hypot(north, east) < 100, 300.0, 0), 10, azimuth, 45) > 0
    sunward = (east * np.sin(np.radians(azimuth)) + north * np.cos(np.radians(azimuth)))[shadow]
    assert sunward.min() == pytest.approx(-400, abs=20)
    assert np.degrees(np.arctan2(-east[shadow].mean(), -north[shadow].mean())) % 360 == pytest.approx(
        azimuth, abs=2
    )

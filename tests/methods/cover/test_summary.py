from datetime import date

import numpy as np
import pytest

from firnline.methods.cover.balance import balance_year
from firnline.methods.cover.network import View, snow_probability
from firnline.methods.cover.options import CoverOptions
from firnline.methods.cover.summary import summarise_cover
from firnline.methods.zones.sky import cloud_shade

HEIGHT = 2000 + 10.0 * np.arange(100)[:, None] + np.zeros(40)
INSIDE = np.ones(HEIGHT.shape, bool)


def summary(snow, height=HEIGHT):
    return summarise_cover(snow * 1.0, INSIDE, height, ~INSIDE, CoverOptions())


def test_a_patch_does_not_move_the_snow_line():
    snow = HEIGHT >= 2600
    snow[10:15] = True
    cover = summary(snow)
    assert (cover.snow_fraction, cover.snow_line.elevation_m) == pytest.approx((0.45, 2600))


def test_cloud_is_filled_in_from_the_same_elevation():
    snow = (HEIGHT >= 2600) * 1.0
    snow[:60, :30] = np.nan
    cover = summary(snow)
    assert (cover.snow_fraction, cover.accumulation_area_ratio) == pytest.approx((16 / 22, 0.4))
    assert cover.flags == ("partly_hidden",)


@pytest.mark.parametrize(
    ("line_m", "cloud", "state"), [(0, 0, "below_terminus"), (9000, 0, "above_head"), (2200, 40, "hidden")]
)
def test_a_snow_line_that_is_not_seen_has_no_elevation(line_m, cloud, state):
    snow = (line_m <= HEIGHT) * 1.0
    snow[:cloud] = np.nan
    line = summary(snow).snow_line
    assert (line.state, line.elevation_m) == (state, None)


def test_a_dem_that_misses_much_of_the_glacier_gives_no_snow_line():
    assert summary(HEIGHT > 2600, np.where(HEIGHT > 2400, HEIGHT, np.nan)).snow_line is None


@pytest.mark.parametrize("with_blue", [False, True])
@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_the_network_maps_plain_glaciers(share, with_blue):
    snow = 3000 - 1000 * share <= HEIGHT
    texture = 1 + np.random.default_rng(0).normal(size=snow.shape) * np.where(snow, 0.02, 0.12)
    nir, blue = np.where(snow, 0.62, 0.22) * texture, np.where(snow, 0.75, 0.34) * texture
    blue *= np.random.default_rng(1).normal(1, 0.035, snow.shape)
    mapped = snow_probability(View(nir, blue if with_blue else None, None, 50)) > 0.5
    assert (mapped == snow).mean() > 0.88


def test_a_cloud_is_matched_to_its_shadow_and_not_to_other_dark_ground():
    cloud, nir = np.zeros((60, 60), bool), np.full((60, 60), 0.7)
    cloud[40:50, 20:30], nir[20:30, 20:30], nir[20:30, 45:55] = True, 0.15, 0.15
    shade = cloud_shade(cloud, nir, 90, 180, 4500)
    assert (shade[25, 25], shade[25, 50], shade[5, 25]) == (1, 0, 0)


def test_balance_years_follow_the_hemisphere():
    days = [date(2020, 2, 20), date(2020, 6, 1), date(2020, 10, 20)]
    assert [balance_year(day, 46) for day in days] == [None, None, 2020]
    assert [balance_year(day, -46) for day in days] == [2020, None, None]

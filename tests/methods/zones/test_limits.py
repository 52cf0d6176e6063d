from itertools import combinations_with_replacement

import numpy as np
import pytest

from firnline.errors import NoResult
from firnline.methods.zones.limits import find_limits
from firnline.methods.zones.optical import optical_zones
from firnline.methods.zones.options import ZoneOptions, with_preset
from firnline.methods.zones.radar import radar_zones
from firnline.methods.zones.records import Zone
from firnline.methods.zones.signatures import shipped_signatures
from firnline.methods.zones.split import ordered_split

ALONG = np.arange(400)[:, None] * 30.0 + np.zeros(21)
HEIGHT = ALONG / 8
INSIDE = np.ones(ALONG.shape, bool)
PENINSULA, ALPS = with_preset(ZoneOptions(), -60, -64), with_preset(ZoneOptions(), 8, 46)
ICE, WET, DRY, CLOUD = (0.45, 0.33, 0.02), (0.8, 0.65, 0.02), (0.9, 0.86, 0.07), (0.75, 0.75, 0.45)


def zoned(levels, limits_m, transition_m=300, along=ALONG):
    """Straight ramps, unlike the curve that the method fits."""
    values = np.full(along.shape, float(levels[0]))
    for step, at_m in zip(np.diff(levels), limits_m, strict=True):
        values += step * np.clip((along - at_m) / transition_m + 0.5, 0, 1)
    return values


def speckled(db, seed=0):
    return db + 10 * np.log10(np.random.default_rng(seed).gamma(6, 1 / 6, db.shape))


def radar(db, options=PENINSULA, height=HEIGHT, winter=None):
    zones = radar_zones(
        [speckled(db)], height, INSIDE, 30, options, [] if winter is None else [speckled(winter, 1)]
    )
    return find_limits(zones, height)


def optical(surfaces, limits_m, options=ALPS, cloud=slice(0), **shape):
    noise = np.random.default_rng(0).normal(0, 0.01, (3, *ALONG.shape))
    bands = np.array([zoned(levels, limits_m, **shape) for levels in np.transpose(surfaces)]) + noise
    bands[:, cloud] = np.reshape(CLOUD, (3, 1, 1))
    reflectance = dict(zip(("red", "nir", "swir16"), bands, strict=True))
    return find_limits(
        optical_zones(reflectance, HEIGHT, INSIDE, 30, options, shipped_signatures("toa")), HEIGHT
    )


def states(limits):
    return [limit.state for limit in limits]


def positions(limits):
    return [limit.position_m for limit in limits]


@pytest.mark.parametrize("seed", range(20))
def test_the_ordered_split_is_the_best_of_all(seed):
    gain = np.random.default_rng(seed).normal(size=(7, 4))

    def worth(taken):
        return gain[np.arange(7), list(taken)].sum() - 0.5 * len(set(taken))

    found = ordered_split(gain, 0.5)
    assert (np.diff(found) >= 0).all()
    assert worth(found) == pytest.approx(max(map(worth, combinations_with_replacement(range(4), 7))))


@pytest.mark.parametrize("transition_m", [30, 300, 800])
def test_radar_lines_lie_in_the_middle_of_their_transitions(transition_m):
    limits = radar(zoned([-11, -19, -5, -17], [2500, 6000, 10_600], transition_m))
    assert positions(limits) == pytest.approx([2500, 6000, 10_600], abs=45)
    assert [limit.elevation_m for limit in limits] == pytest.approx([312.5, 750, 1325], abs=6)
    assert not any(limit.flags for limit in limits)


def test_patches_and_a_bright_tongue_move_no_line():
    db = zoned([-6, -11, -19, -5], [900, 3000, 7000])
    db[45:65], db[150:170] = -19, -5
    assert positions(radar(db)) == pytest.approx([3000, 7000, None], abs=45)


@pytest.mark.parametrize(
    ("levels", "limits_m", "expected"),
    [
        ([-11, -5], [3000], ["seen", "absent", "above_head"]),
        ([-19, -5], [3000], ["below_terminus", "seen", "above_head"]),
        ([-5], [], ["below_terminus", "below_terminus", "above_head"]),
        ([-11, -19], [3000], ["seen", "indistinct", "indistinct"]),
    ],
)
def test_no_line_is_given_for_an_absent_radar_zone(levels, limits_m, expected):
    limits = radar(zoned(levels, limits_m))
    assert states(limits) == expected
    assert [place is not None for place in positions(limits)] == [state == "seen" for state in expected]


@pytest.mark.parametrize(
    ("at_m", "flag"), [(3800, "near_elevation_threshold"), (5000, "beyond_elevation_threshold")]
)
def test_a_line_at_odds_with_its_threshold_is_flagged(at_m, flag):
    snow_line = radar(zoned([-11, -19, -5], [at_m, 8000]))[0]
    assert (snow_line.position_m, snow_line.flags) == (pytest.approx(at_m, abs=45), (flag,))


def test_wet_snow_by_change_needs_no_threshold_or_dem():
    summer, winter = zoned([-11, -19, -5], [4000, 9000]), zoned([-11, -5], [5000])
    assert positions(radar(summer, ALPS, None, winter)) == pytest.approx([4000, 9000], abs=45)
    with pytest.raises(NoResult, match="no elevation thresholds"):
        radar(summer, ALPS)
    with pytest.raises(NoResult, match="no wet snow"):
        radar(zoned([-11], []), ALPS, None, zoned([-11], []))


@pytest.mark.parametrize(
    ("levels", "limits_m", "firn_line_m"),
    [
        ([-7, -2], [6000], 6000),  # ice as bright as the Peninsula's firn
        ([-3, -10, -3], [1500, 7000], 7000),  # a crevassed tongue
        ([-13, -9, -3], [4000, 7000], 7000),  # superimposed ice
        ([-11, -4, -17], [3000, 7000], 3000),  # dry snow
        ([-11, -4, -11, -4], [2000, 2600, 8000], 8000),  # an icefall
    ],
)
def test_the_firn_line_comes_from_the_glaciers_own_winter(levels, limits_m, firn_line_m):
    winter = zoned(levels, limits_m)
    line = radar(winter, ALPS, winter=winter)[0]
    assert (line.position_m, line.wet) == (pytest.approx(firn_line_m, abs=60), False)


def test_a_thaw_on_the_tongue_in_the_only_winter_scene_is_flagged():
    winter = zoned([-19, -4], [4000])
    assert radar(winter, ALPS, winter=winter)[0].flags == ("may_be_wet",)


def test_cross_polarisation_finds_wet_snow_that_one_band_misses():
    summer, winter = zoned([-11, -11, -5], [4000, 9000]), zoned([-11, -8, -5], [4000, 9000])
    cross = zoned([-20, -23, -11], [4000, 9000]), zoned([-20, -14, -11], [4000, 9000])
    both = radar_zones([summer - 0.5, cross[0]], HEIGHT, INSIDE, 30, ALPS, [winter, cross[1]])
    alone = radar_zones([summer - 0.5], HEIGHT, INSIDE, 30, ALPS, [winter])
    assert [(zones.classes[200] == Zone.WET_SNOW).all() for zones in (both, alone)] == [True, False]


def test_change_finds_wet_snow_above_the_dry_snow_threshold():
    summer, winter = zoned([-11, -19, -5], [3000, 10_800]), zoned([-11, -5], [3000])
    wet_line = radar(summer, winter=winter)[1]
    assert (wet_line.position_m, wet_line.flags) == (pytest.approx(10_800, abs=45), ())


def test_presets_hold_on_the_peninsula_alone():
    places = [(-60, -64), (293, -70), (-50, 69), (-73, -50), (100, -67)]
    found = [with_preset(ZoneOptions(), *place).lowest_dry_snow_m for place in places]
    assert found == [1200, 800, None, None, None]
    assert with_preset(ZoneOptions(highest_snow_line_m=650), -60, -64).highest_snow_line_m == 650


def test_an_oblique_line_is_drawn_oblique():
    slanted = ALONG + np.linspace(-150, 150, 21)
    snow_line, wet_line = optical([ICE, WET, DRY], [5000, 8000], along=slanted)
    assert [snow_line.position_m, wet_line.position_m] == pytest.approx([5000, 8000], abs=30)
    assert snow_line.line_m[0] - snow_line.line_m[-1] > 120


@pytest.mark.parametrize(
    ("surfaces", "limits_m", "cloud", "expected"),
    [
        ([ICE], [], slice(0), ["above_head", "above_head"]),
        ([DRY], [], slice(0), ["below_terminus", "below_terminus"]),
        ([ICE, DRY], [5000], slice(0), ["seen", "absent"]),
        ([ICE, WET], [5000], slice(150, 190), ["hidden", "above_head"]),
        ([ICE, WET], [1000], slice(0, 60), ["hidden", "above_head"]),
        ([ICE, WET], [5000], slice(300, 400), ["seen", "hidden"]),
        ([ICE, WET], [5000], slice(0, 400), ["hidden", "hidden"]),
    ],
)
def test_optical_states(surfaces, limits_m, cloud, expected):
    assert states(optical(surfaces, limits_m, cloud=cloud)) == expected


def test_a_long_fade_from_ice_to_dry_snow_is_no_wet_snow_zone():
    limits = optical([ICE, DRY], [5000], transition_m=1000)
    assert positions(limits) == pytest.approx([5000, None], abs=45)


def test_ice_above_the_highest_snow_line_is_shadow_on_the_peninsula_only():
    bands = {
        band: np.full(ALONG.shape, value) for band, value in zip(("red", "nir", "swir16"), ICE, strict=True)
    }
    for options, expected in ((PENINSULA, Zone.SHADOW), (ALPS, Zone.BARE_ICE)):
        classes = optical_zones(bands, HEIGHT, INSIDE, 30, options, shipped_signatures("toa")).classes
        assert (classes[0, 0], classes[-1, 0]) == (Zone.BARE_ICE, expected)


def with_probability(snow, inside=INSIDE):
    """The snow line of a strip whose brightness follows its probability of snow."""
    ice, wet = (np.reshape(each, (3, 1, 1)) for each in (ICE, WET))
    bands = dict(zip(("red", "nir", "swir16"), ice + snow * (wet - ice), strict=True))
    zones = optical_zones(bands, HEIGHT, inside, 30, ALPS, shipped_signatures("toa"), snow=snow)
    return find_limits(zones, HEIGHT)[0]


def test_a_bare_tongue_smaller_than_a_patch_still_has_its_snow_line():
    narrow = (ALONG > 1500) | (np.abs(np.arange(21) - 10) <= 4)
    line = with_probability(zoned([0.02, 0.98], [480], 120), narrow)
    assert line.state == "seen" and line.position_m == pytest.approx(480, abs=60)


def test_an_undecided_stretch_lies_within_the_snow_lines_uncertainty():
    crisp = with_probability(zoned([0.02, 0.98], [6000], 120))
    doubtful = with_probability(zoned([0.02, 0.4, 0.98], [4000, 6000], 120))
    assert crisp.uncertainty_m < 60
    assert doubtful.position_m - 2 * doubtful.uncertainty_m < 4000 < doubtful.position_m
    assert doubtful.elevation_uncertainty_m == pytest.approx(doubtful.uncertainty_m / 8, rel=0.05)


def test_snow_that_may_be_ice_puts_no_line_below_the_terminus():
    assert with_probability(zoned([0.95, 0.98], [4000])).state == "below_terminus"
    line = with_probability(zoned([0.6, 0.98], [4000]))
    assert line.state == "indistinct" and line.between_m == pytest.approx((0, 4000), abs=200)

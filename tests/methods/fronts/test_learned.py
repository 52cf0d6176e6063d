"""The packaged model on fjords drawn here, which share no code with those it was trained on."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, zoom

from firnline.methods.change.options import SeriesOptions
from firnline.methods.fronts.evidence import flags
from firnline.methods.fronts.learned import find_fronts, search
from firnline.methods.fronts.maps import CELL_M, predict
from firnline.methods.fronts.options import LearnedOptions
from firnline.methods.fronts.records import Observation, Option, StripImage
from firnline.methods.fronts.series import reconcile
from firnline.models import load_model

ALONG, ACROSS = np.meshgrid(np.arange(-30, 9030, 10.0), np.arange(-2430, 2431, 10.0), indexing="ij")


def front_m(across_m, position_m=4000):
    return position_m - 250 * (across_m / 1000) ** 2 + 60 * np.sin(across_m / 200)


def fjord(position_m=4000, width_m=2400, sea_db=-19, seed=0):
    """Radar power on 10 m pixels, with crevasses, flow stripes, icebergs, rough walls and speckle."""
    random = np.random.default_rng(seed)

    def pattern(*sigmas):
        coarse = gaussian_filter(random.normal(size=(302, 163)), sigmas)
        return zoom(coarse / coarse.std(), 3, order=1)[:, :487]

    ice = -9 + 1.2 * pattern(0.7, 3) + 0.8 * pattern(40, 1.5)
    sea = np.where(pattern(2, 2) > 2.3, -7, sea_db)
    decibels = np.where(front_m(ACROSS, position_m) < ALONG, ice, sea)
    decibels = np.where(np.abs(ACROSS) > width_m / 2, -11 + 4 * pattern(4, 4), decibels)
    return 10 ** (decibels / 10) * random.gamma(4.4, 1 / 4.4, ALONG.shape)


def on_strip(power, pixel_m=10, spacing_m=30):
    """Averaged over pixels, then sampled as a strip is."""
    blurred = gaussian_filter(power, 0.29 * max(pixel_m, spacing_m) / 10)
    return blurred[3 :: spacing_m // 10, 3 : -1 : spacing_m // 10]


def found(values, units="db", pixel_m=10, spacing_m=30, width_m=2400):
    """The front that one scene gives, and whether it is accepted."""
    kind = "optical" if units == "reflectance" else "sar"
    strip = StripImage(values.astype(np.float32), spacing_m, pixel_m, kind, units, width_m)
    if not (fronts := find_fronts(strip, load_model(), LearnedOptions())):
        return None, False
    options = tuple(Option(f.position_m, f.uncertainty_m, f.score, f.flags) for f in fronts)
    (choice,) = reconcile([Observation("one", datetime.now(UTC), options)], [], SeriesOptions())
    return fronts[choice.option], not choice.flags


@pytest.fixture(scope="module")
def power():
    return fjord()


@pytest.fixture(scope="module")
def decibels(power):
    return 10 * np.log10(on_strip(power))


def test_the_whole_line_is_found(decibels):
    front, accepted = found(decibels)
    assert accepted
    assert abs(front.position_m - 4000) < min(40, 2 * front.uncertainty_m)
    assert np.ptp(front.across_m) > 2000
    assert np.median(np.abs(front.along_m - front_m(front.across_m))) < 30


@pytest.mark.parametrize("width_m", [900, 2400])
def test_without_a_width_the_line_ends_at_the_walls(width_m):
    front, _ = found(10 * np.log10(on_strip(fjord(width_m=width_m))), width_m=None)
    assert front.across_m[[0, -1]] == pytest.approx([-width_m / 2, width_m / 2], abs=200)
    between = np.abs(front.across_m) < width_m / 2 - 200
    assert np.abs(front.along_m - front_m(front.across_m))[between].mean() < 40


def test_a_shift_smaller_than_a_cell_is_measured():
    shifts = np.arange(0, 60, 10)
    positions = [found(10 * np.log10(on_strip(fjord(4000 + shift))))[0].position_m for shift in shifts]
    assert np.ptp(positions - shifts) < 20


def test_resolution_and_scaling_do_not_move_the_front(power, decibels):
    amplitude = np.sqrt(on_strip(power))
    versions = [
        found(decibels + 7),
        found(amplitude * 600, "dn"),
        found(amplitude**2, "dn"),
        found(amplitude * 2 + 0.2, "reflectance"),
        found(np.clip((decibels + 25) * 10, 1, 255).round(), "dn"),
        found(10 * np.log10(on_strip(power, 10, 10)), spacing_m=10),
        found(10 * np.log10(on_strip(power, 60)), pixel_m=60),
        found(10 * np.log10(on_strip(power, 60, 60)), pixel_m=60, spacing_m=60),
    ]
    assert [front.position_m for front, _ in versions] == pytest.approx(
        [found(decibels)[0].position_m] * 8, abs=25
    )
    assert all(accepted for _, accepted in versions)


def test_water_brighter_than_the_ice():
    assert found(10 * np.log10(on_strip(fjord(sea_db=-4))))[0].position_m == pytest.approx(4000, abs=60)


def test_scan_line_gaps_are_bridged(decibels):
    rows, columns = np.indices(decibels.shape)
    front, _ = found(np.where((rows + 0.6 * columns) % 33 < 6, np.nan, decibels))
    assert np.median(np.abs(front.along_m - front_m(front.across_m))) < 45


@pytest.mark.parametrize("position_m", [-5000, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_all_ice_or_all_sea_is_not_accepted(position_m, seed):
    assert not found(10 * np.log10(on_strip(fjord(position_m, seed=seed))))[1]


@pytest.mark.parametrize("rows", [np.s_[:], np.s_[:150], np.s_[110:], np.s_[110:160]])
@pytest.mark.parametrize("hidden_by", ["no data", "cloud"])
def test_a_hidden_front_is_not_accepted(power, rows, hidden_by):
    image = np.sqrt(on_strip(power))
    cover = np.zeros_like(image)
    cover[rows] = 1
    billows = gaussian_filter(np.random.default_rng(0).normal(size=image.shape), 10)
    if hidden_by == "cloud":
        cover = np.clip(gaussian_filter(cover, 6) * (1.3 + 5 * billows), 0, 1)
        image = image * (1 - cover) + cover * (0.7 + billows)
    else:
        image[rows] = np.nan
    assert not found(image, "reflectance")[1]


@pytest.mark.parametrize("shape", [(1, 1), (2, 41), (300, 1), (7, 3), (200, 81)])
def test_tiny_and_featureless_strips_give_no_front(shape):
    assert not found(np.full(shape, -12.0))[1]


@pytest.mark.parametrize(("shape", "spacing_m"), [((201, 81), 30), ((263, 107), 25), ((97, 45), 70)])
def test_padding_and_resampling_move_nothing(shape, spacing_m):
    def gap_is_edge(channels):
        return np.repeat(channels[:, 2:] * 20 - 10, 4, axis=1)

    rows, columns = np.indices(shape)
    hole = np.hypot(rows * spacing_m - 3010, (columns - shape[1] // 2) * spacing_m - 100) < 800
    maps = predict(StripImage(np.where(hole, np.nan, rows), spacing_m, 30, "optical", "dn"), gap_is_edge)
    for view in maps.views / maps.views.sum(axis=(1, 2), keepdims=True):
        centre = view.sum(axis=1) @ np.arange(len(view)) * CELL_M, view.sum(axis=0) @ maps.across_m
        assert centre == pytest.approx((3010, 100), abs=15)


def test_the_cloud_mask_doubts_only_a_weak_front(decibels):
    strip = StripImage(decibels, 30, 10, "optical", "db", 2400, cloud=np.ones_like(decibels))
    front = find_fronts(strip, load_model(), LearnedOptions())[0]
    assert (front.evidence["cloud_mask"], front.flags) == (1, ())
    weak = front.evidence | {"edge": 0.5, "whole_step": 2}
    assert flags(weak, "optical") == ("obscured",)
    assert flags(weak | {"cloud_mask": 0}, "optical") == ()


def test_swir_overrules_the_mask_and_tells_a_bank_of_cloud_from_ice(power):
    nir = np.sqrt(on_strip(power)) * 1.6 - 0.12
    strip = StripImage(nir, 30, 10, "optical", "reflectance", 2400, cloud=np.ones_like(nir), swir=0.06 * nir)
    assert search(strip, load_model(), LearnedOptions()).candidates[0].evidence["cloud_mask"] == 0
    cloudy = search(replace(strip, swir=0.6 * nir), load_model(), LearnedOptions())
    assert (cloudy.candidates, cloudy.hidden) == ([], True)


def test_the_polarisation_that_shows_the_front_counts(decibels):
    blind = np.random.default_rng(0).normal(-9, 0.7, decibels.shape).astype(np.float32)
    for main, cross in ((blind, decibels - 9), (decibels, blind - 15)):
        strip = StripImage(main, 30, 10, "sar", "db", 2400, cross=cross)
        front = find_fronts(strip, load_model(), LearnedOptions())[0]
        assert (front.position_m, front.flags) == (pytest.approx(4000, abs=40), ())


@pytest.mark.parametrize("sea_db", [-19, -12])
def test_a_rift_behind_the_cliff_is_not_the_front(sea_db):
    rift = np.abs(ALONG - front_m(ACROSS, 4700)) < 45 * (np.abs(ACROSS - 100) < 900)
    fjords = [np.where(rift, 0.004, fjord(sea_db=sea_db, seed=seed)) for seed in (0, 2, 3)]
    fronts, accepted = zip(*(found(10 * np.log10(on_strip(each))) for each in fjords), strict=True)
    # Where the sea is nearly as bright as the ice, a single scene may leave the rift a rival.
    assert sum(accepted) >= (3 if sea_db < -15 else 2)
    for front in fronts:
        assert np.abs(front.along_m - front_m(front.across_m))[np.abs(front.across_m) < 1000].max() < 150


def test_a_narrow_glacier_with_little_water_in_view():
    image = np.sqrt(on_strip(fjord(330, width_m=1200, sea_db=-26)))
    front, accepted = found(image, "reflectance", width_m=1200)
    assert accepted
    assert front.position_m == pytest.approx(330, abs=15)
    assert front.uncertainty_m <= 20


@pytest.mark.parametrize("units", ["db", "reflectance"])
@pytest.mark.parametrize(("bend_m", "width_m"), [(0, 2400), (100, 2400), (100, None)])
def test_the_plain_edge_of_a_smooth_ice_shelf_is_found(units, bend_m, width_m):
    ice = 4000 - bend_m * (ACROSS / 1000) ** 2 < ALONG
    looks = 4.4 if units == "db" else 200
    values = on_strip(np.where(ice, 0.6, 0.05) * np.random.default_rng(0).gamma(looks, 1 / looks, ice.shape))
    front, _ = found(10 * np.log10(values) if units == "db" else values, units, width_m=width_m)
    assert front.position_m == pytest.approx(4000, abs=20)
    assert np.abs(front.along_m - 4000 + bend_m * (front.across_m / 1000) ** 2).mean() < 20


def test_a_soft_rise_is_no_shelf_and_radar_knows_no_cloud():
    soft = gaussian_filter(np.where(ALONG > 4000, 0.6, 0.05), (40, 0))
    soft = on_strip(soft * np.random.default_rng(0).gamma(4.4, 1 / 4.4, soft.shape)).astype(np.float32)
    seen = search(StripImage(10 * np.log10(soft), 30, 10, "sar", "db", 2400), load_model(), LearnedOptions())
    assert (seen.candidates, seen.hidden) == ([], False)

from dataclasses import replace

import numpy as np
import pytest

from firnline.methods.cover import encoder
from firnline.methods.cover.options import CoverOptions
from firnline.methods.cover.probability import Chip, Evidence, snow_probability
from firnline.methods.cover.summary import measure_cover, snow_line_elevation
from firnline.methods.illumination import Illumination, Sun
from firnline.methods.zones.signatures import shipped_signatures

HEIGHT = 2000 + 10.0 * np.arange(100)[:, None] + np.zeros(40)
INSIDE = np.ones(HEIGHT.shape, bool)
SNOW = {"blue": 0.75, "red": 0.75, "nir": 0.62, "swir16": 0.03}
ICE = {"blue": 0.34, "red": 0.32, "nir": 0.22, "swir16": 0.02}
ROCK = {"blue": 0.25, "red": 0.33, "nir": 0.4, "swir16": 0.45}


def chip_of(bands, cloud=~INSIDE, height=HEIGHT):
    light = Illumination(bands, True, Sun(160, 50, True), cloud, ~INSIDE, ~INSIDE)
    return Chip(INSIDE, light, 30.0, shipped_signatures("toa"), elevation_m=height)


def painted(snow, names=tuple(SNOW)):
    rng = np.random.default_rng(0)
    texture = 1 + rng.normal(size=snow.shape) * np.where(snow, 0.02, 0.12)
    return {b: np.where(snow, SNOW[b], ICE[b]) * texture * rng.normal(1, 0.025, snow.shape) for b in names}


def summary(snow, height=HEIGHT, spectra=None):
    """From sure evidence. NaN is cloud."""
    context, spectra = (16 * (each - 0.5) for each in (snow, snow if spectra is None else spectra))
    chip = chip_of(painted(snow > 0), np.isnan(context), height)
    return measure_cover(chip, CoverOptions(), evidence=Evidence(context, spectra, spectra))


def test_a_patch_does_not_move_the_snow_line():
    snow = HEIGHT >= 2600
    snow[10:15] = True
    cover = summary(snow)
    assert cover.snow_fraction == pytest.approx(0.45, abs=0.001)
    assert cover.snow_line.elevation_m == pytest.approx(2600, abs=10)


def test_the_snow_line_does_not_jump_across_a_mixed_zone():
    def line_m(share, doubt):
        snow = np.select([HEIGHT < 2400, HEIGHT < 2600], [0, share], 1)
        return snow_line_elevation(snow.ravel(), HEIGHT.ravel(), doubt).elevation_m

    assert line_m(0.48, 0) - line_m(0.52, 0) > 180
    assert line_m(0.48, 0.05) - line_m(0.52, 0.05) < 30


def test_cloud_is_filled_in_from_the_same_elevation():
    snow = (HEIGHT >= 2600) * 1.0
    snow[:60, :30] = np.nan
    cover = summary(snow)
    assert (cover.snow_fraction, cover.accumulation_area_ratio) == pytest.approx((16 / 22, 0.4), abs=0.001)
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


def test_doubt_and_disagreement_raise_the_uncertainty_to_a_flag():
    snow = (HEIGHT >= 2500) * 1.0
    undecided = np.full(snow.shape, 0.5)
    agreed, opposed, unsure = summary(snow), summary(snow, spectra=snow * 0), summary(undecided, None)
    assert agreed.uncertainty < 0.06
    assert (agreed.flags, opposed.flags, unsure.flags) == ((), *[("snow_and_ice_alike",)] * 2)


@pytest.mark.parametrize("names", [("nir",), ("blue", "nir"), ("red", "nir"), tuple(SNOW)])
@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_plain_glaciers_are_mapped_from_any_bands(share, names):
    snow = 3000 - 1000 * share <= HEIGHT
    assert ((snow_probability(chip_of(painted(snow, names))) > 0.5) == snow).mean() > 0.88


def test_bright_rock_is_no_snow_and_a_gap_in_one_band_is_no_gap_in_the_map():
    bands = painted(INSIDE)
    for name, values in bands.items():
        values[40:60, 10:30] = ROCK[name]
    bands["swir16"][:10] = bands["blue"][-10:] = np.nan
    found = snow_probability(chip_of(bands))
    assert found[43:57, 13:27].max() < 0.5 < np.minimum(found[:10], found[-10:]).min()


def test_a_part_of_a_glacier_is_judged_as_it_is_in_the_whole():
    chip, part = chip_of(painted(HEIGHT >= 2500)), np.zeros(INSIDE.shape, bool)
    part[30:70, 15:25] = True
    found = snow_probability(replace(chip, wanted=part))
    assert found[part] == pytest.approx(snow_probability(chip)[part], abs=1e-4)
    assert np.isnan(found[~part]).all()


def test_own_signatures_decide_alone():
    chip = chip_of(painted(HEIGHT >= 2700))
    names = {"wet_snow": "bare_ice", "bare_ice": "wet_snow"}
    swapped = [
        each.model_copy(update={"name": names.get(each.name, each.name)})
        for each in chip.signatures.signatures
    ]
    own = replace(
        chip, signatures=chip.signatures.model_copy(update={"signatures": swapped}), own_signatures=True
    )
    assert measure_cover(own, CoverOptions()).snow_fraction == pytest.approx(0.7, abs=0.1)


def test_the_encoders_tiles_leave_no_seams(monkeypatch):
    picture, wanted = np.random.default_rng(0).random((3, 32, 600), np.float32), np.ones((16, 300), bool)

    def features():
        found = np.zeros((*wanted.shape, encoder.CHANNELS))
        for rows, columns, part in encoder.encode(picture, wanted):
            found[rows, columns] = part
        return found

    whole = features()
    monkeypatch.setattr(encoder, "_TILE", 96)
    np.testing.assert_allclose(features(), whole, atol=0.02)

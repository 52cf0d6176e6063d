from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from firnline.cache.packing import packed
from firnline.cache.store import Cache


def image(seed, middle, spread):
    rng = np.random.default_rng(seed)
    band = np.where(rng.random((300, 100)) < 0.1, np.nan, rng.normal(middle, spread, (300, 100)))
    layers = {"hh": band, "cloud": np.clip(rng.normal(0, 1, band.shape), 0, 1), "empty": band * np.nan}
    layers["flat"] = np.full(band.shape, 36.3)
    return xr.Dataset({name: (("along", "across"), each.astype("float32")) for name, each in layers.items()})


@pytest.mark.parametrize(("middle", "spread"), [(-12, 5), (0.5, 0.2), (30_000, 8000), (1e-3, 1e-4), (1e4, 5)])
def test_an_image_comes_back_as_it_was_used_at_half_the_size(middle, spread, tmp_path):
    cache, plain = Cache(str(tmp_path)), image(0, middle, spread)
    small = packed(plain, ["hh"])
    xr.testing.assert_allclose(small[["hh"]], plain[["hh"]], rtol=0, atol=spread / 300)
    xr.testing.assert_allclose(small[["empty", "flat"]], plain[["empty", "flat"]], rtol=0, atol=2e-5)
    xr.testing.assert_allclose(small["cloud"], plain["cloud"], rtol=0, atol=1 / 128)
    sizes = [
        Path(cache.write("strip", key, each).uri).stat().st_size
        for key, each in (("aa", plain), ("bb", small))
    ]
    assert sizes[1] < 0.51 * sizes[0]
    xr.testing.assert_identical(back := cache.read("strip", "bb"), small)
    assert back["hh"].dtype == np.float32


@pytest.mark.parametrize("outlier", [1e6, np.inf])
def test_one_bright_target_does_not_coarsen_the_rest(outlier):
    plain = image(1, 100, 10)
    plain["hh"][0, 0] = outlier
    xr.testing.assert_identical(packed(plain, ["hh"])["hh"], plain["hh"])


def test_a_mask_with_nothing_in_it_takes_no_space_unless_it_has_gaps(tmp_path):
    cache, plain = Cache(str(tmp_path)), image(2, 0.5, 0.2)[["hh"]]
    sizes = []
    for masks in ({}, {"cloud": xr.zeros_like(plain["hh"])}, {"cloud": 0 * plain["hh"]}):
        sizes.append(
            Path(cache.write("strip", "aa", small := packed(plain.assign(masks), ["hh"])).uri).stat().st_size
        )
        xr.testing.assert_identical(cache.read("strip", "aa"), small)
    assert np.diff(sizes) == pytest.approx([0, plain["hh"].size], abs=200)


@pytest.mark.parametrize(
    ("spread_db", "step_db", "share"), [(2, 0.125, 0.26), (6, 0.25, 0.26), (12, 0.002, 0.51)]
)
def test_decibels_take_a_byte_unless_their_range_needs_more(spread_db, step_db, share, tmp_path):
    cache, plain = Cache(str(tmp_path)), image(3, -12, spread_db)[["hh"]]
    small = packed(plain, ["hh"], in_db=True)
    xr.testing.assert_allclose(small, plain, rtol=0, atol=step_db / 2)
    assert abs((small - plain)["hh"].mean()) < 0.002
    assert Path(cache.write("strip", "aa", small).uri).stat().st_size < share * plain["hh"].nbytes
    xr.testing.assert_identical(cache.read("strip", "aa"), small)

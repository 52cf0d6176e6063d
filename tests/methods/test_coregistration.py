import numpy as np
import pytest
from scipy.ndimage import fourier_shift, gaussian_filter

from firnline.methods.coregistration.fit import correlation_surface, fit_warp, match_chip

CHIP = np.s_[12:45, 12:45]
TARGETS = np.array([[0.0, 0], [3000, 3000]])


def ground(seed, shift=(0, 0)):
    image = gaussian_filter(np.random.default_rng(seed).normal(size=(57, 57)), 1.2, mode="wrap")
    return np.fft.ifft2(fourier_shift(np.fft.fft2(image / image.std()), shift)).real


def test_the_surface_is_pearsons_r_over_shared_pixels():
    area, chip = ground(0), ground(0)[CHIP] + ground(1)[CHIP]
    area[20:30], chip[:, :8] = np.nan, np.nan
    under = area[5:38, 9:42]
    shared = np.isfinite(under + chip)
    assert correlation_surface(chip, area)[5, 9] == pytest.approx(
        np.corrcoef(under[shared], chip[shared])[0, 1]
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_known_shift_is_recovered_through_noise_gaps_and_other_units(seed):
    random = np.random.default_rng(seed)
    shift = random.uniform(-8, 8, 2)
    area = np.exp(ground(seed, shift) + random.normal(0, 0.3, (57, 57)))
    area[::14] = np.nan
    assert np.hypot(*(match_chip(ground(seed)[CHIP], area) - shift)) < 0.2


def test_nothing_is_matched_in_other_ground_on_a_straight_coast_or_too_far_away():
    coast = np.tanh(np.indices((57, 57))[1] - 28.0) * 20
    assert sum(match_chip(ground(seed)[CHIP], ground(seed + 100)) is not None for seed in range(20)) <= 2
    assert match_chip(coast[CHIP], coast) is None
    assert match_chip(np.ones((33, 33)), ground(0)) is None
    assert match_chip(ground(0)[CHIP], np.full((57, 57), np.nan)) is None
    assert match_chip(ground(0)[CHIP], ground(0, (11, 0))) is None


@pytest.mark.parametrize("order", [1, 2])
def test_a_polynomial_is_recovered_despite_false_matches(order):
    def truth(points):
        x, y = points.T / 10_000
        return np.column_stack([40 + 25 * x - 10 * y, -70 + 15 * y + (order - 1) * 30 * x * x])

    random = np.random.default_rng(order)
    points = random.uniform(-10_000, 10_000, (48, 2))
    offsets = truth(points) + random.normal(0, 3, (48, 2))
    offsets[:12] += random.uniform(80, 300, (12, 2))
    warp = fit_warp(points, offsets, order, TARGETS, outlier_m=30)
    assert (warp.order, warp.points) == (order, 36)
    assert warp.residual_m == pytest.approx(3, rel=0.25)
    np.testing.assert_allclose(warp.offsets(TARGETS), truth(TARGETS), atol=2.5)


def test_the_order_falls_to_what_the_points_support():
    random = np.random.default_rng(0)
    spread, offsets = random.uniform(-5000, 5000, (8, 2)), random.normal(50, 2, (8, 2))
    assert fit_warp(spread, offsets, 2, TARGETS, outlier_m=30).order == 1
    assert fit_warp(spread[:, [0, 0]], offsets, 1, TARGETS).order == 0
    assert fit_warp(spread / 20 + 9000, offsets, 1, TARGETS).order == 0
    assert fit_warp(spread[:1], offsets[:1], 1, TARGETS) is None
    assert fit_warp(spread, random.uniform(-300, 300, (8, 2)), 1, TARGETS, outlier_m=30) is None

import gstools
import numpy as np
import pytest

from firnline.methods.surfaces import variograms as v


@pytest.mark.parametrize("gaps", [False, True])
def test_equals_gstools(gaps):
    window = np.random.default_rng(0).gamma(3, 500, (20, 20))
    if gaps:
        window[3:9, 5:12] = window[:, 17] = np.nan
    (rows, columns), angles = np.nonzero(np.isfinite(window)), np.radians(v.DIRECTIONS_DEG)
    _, gamma, pairs = gstools.vario_estimate(
        (columns, -rows),
        window[rows, columns],
        np.arange(13) + 0.5,
        direction=np.column_stack([np.sin(angles), np.cos(angles)]),
        angles_tol=np.radians(v.TOLERANCE_DEG),
        bandwidth=v.BANDWIDTH_PIXELS,
        return_counts=True,
    )
    found = v.variograms(window)
    np.testing.assert_array_equal(found.pairs, pairs)
    np.testing.assert_allclose(found.gamma, np.where(pairs > 0, gamma, np.nan), rtol=1e-9)


def test_the_residual_equals_a_direct_sum_and_ignores_a_trend():
    window = np.random.default_rng(0).normal(size=(20, 20))
    window[4:7, 8:11] = np.nan
    tilted = window + 3 * np.arange(20)
    found, east = v.variograms(np.array([window, tilted])), 4
    for lag in (1, 5, 12):
        steps = tilted[:, :-lag] - tilted[:, lag:]
        assert found.drift[1, east, lag - 1] == pytest.approx(np.nanmean(steps))
        assert found.residual[:, east, lag - 1] == pytest.approx(np.nanvar(steps) / 2)

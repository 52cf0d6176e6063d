import numpy as np
import pytest

from firnline.methods.surfaces.options import SurfaceOptions
from firnline.methods.surfaces.parameters import butterworth, first_extrema
from firnline.methods.surfaces.windows import characterise
from firnline.simulate.surfaces import crevasses, radar_amplitude


def describe(windows):
    return characterise(np.array(windows), 12.5, SurfaceOptions())


def test_first_row_of_table_1():
    curve = 32.2855 + 2.7305 * np.cos(np.pi * (np.arange(1, 25) - 8) / 9)
    found = first_extrema(curve)
    assert (found.max_lag, found.min_lag, found.p1, found.p2) == pytest.approx(
        (8, 17, 0.6068, 0.1560), abs=1e-4
    )
    assert np.isnan(first_extrema(np.arange(24.0)).min_lag)


def test_extrema_equal_a_plain_search():
    for curve in np.random.default_rng(0).random((50, 30)):
        high = next(i for i in range(1, 29) if curve[i - 1] < curve[i] > curve[i + 1])
        low = next(i for i in range(high, 29) if curve[i] < curve[i + 1])
        found = first_extrema(curve)
        assert (found.max_gamma, found.min_gamma) == (curve[high], curve[low])


def test_butterworth_halves_the_cutoff_wave():
    wave = np.sin(2 * np.pi * np.arange(41) / 8)
    np.testing.assert_allclose(butterworth(wave + np.arange(41), 8), wave / 2 + np.arange(41), atol=1e-9)


@pytest.mark.parametrize(("size", "spacing"), [(40, 7), (40, 11), (100, 16)])
def test_spacing_and_direction_under_three_look_speckle(size, spacing):
    rng, normals = np.random.default_rng(0), np.arange(0, 180, 13)
    found = describe([radar_amplitude(rng, crevasses(rng, (size, size), spacing, n)) for n in normals])
    assert (np.abs(found.mindist - spacing) <= 1).mean() >= 0.9  # the simulated ridges wander
    assert np.abs((found.dirmin - normals + 90) % 180 - 90).max() <= 22.5


@pytest.mark.parametrize("blur_px", [0, 0.7, 1.2])
def test_pure_speckle_has_no_spacing(blur_px):
    speckle = radar_amplitude(np.random.default_rng(0), np.zeros((8000, 40)), blur_px)
    assert np.isnan(describe(speckle.reshape(-1, 40, 40)).mindist).all()


def test_no_data_makes_no_spacing_and_hides_none():
    rng, (rows, columns) = np.random.default_rng(0), np.indices((100, 100))
    speckle = radar_amplitude(rng, np.zeros((15_000, 100))).reshape(-1, 100, 100)
    ridges = [radar_amplitude(rng, crevasses(rng, (100, 100), 9, normal)) for normal in range(0, 180, 15)]
    for missing in ((rows + columns // 7) % 16 < 5, np.abs(rows - 50) > 27):  # scan-line gaps; a tongue
        assert np.isnan(describe(np.where(missing, np.nan, speckle)).mindist).all()
        np.testing.assert_allclose(describe(np.where(missing, np.nan, ridges)).mindist, 9, atol=1)


def test_a_constant_window_has_no_spacing():
    assert np.isnan(describe([np.full((40, 40), 0.3)]).mindist).all()


@pytest.mark.parametrize(("gain", "offset"), [(1e4, 50), (1e-6, 0), (-3, 255)])
def test_linear_rescaling_changes_nothing(gain, offset):
    rng = np.random.default_rng(0)
    window = radar_amplitude(rng, crevasses(rng, (40, 40), 9, 50)).astype(float)
    found = describe([window, gain * window + offset])
    assert np.isfinite(found.mindist).all()
    for values in (found.mindist, found.dirmin, found.extrema.p2):
        np.testing.assert_allclose(*values, rtol=1e-6)

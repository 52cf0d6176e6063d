import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from firnline.geometry.interpolation import bilinear, block_means, cubic_surface
from firnline.geometry.sampling import sample_pixels


def plain_bilinear(pixels, at):
    valid = np.isfinite(pixels)
    total, weight = (
        map_coordinates(layer, at, order=1, mode="nearest")
        for layer in (np.where(valid, pixels, 0), 1.0 * valid)
    )
    return np.where(weight >= 0.5, total / np.maximum(weight, 0.5), np.nan)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (20, 13)])
def test_bilinear_equals_scipys_with_holes_and_beyond_the_edges(shape):
    rng = np.random.default_rng(0)
    pixels = np.where(rng.random(shape) < 0.3, np.nan, rng.random(shape))
    at = [rng.uniform(-2, size + 2, 500) for size in shape]
    np.testing.assert_allclose(bilinear(pixels, *at), plain_bilinear(pixels, at), atol=1e-6)


def test_a_point_a_hair_before_a_pixel_gets_that_pixel():
    ramp, at = np.arange(200.0)[None], np.nextafter([64.0, 128.0], 0)
    assert bilinear(ramp, np.zeros(2), at).tolist() == bilinear(ramp.T, at, np.zeros(2)).tolist() == [64, 128]


def test_blocks_leave_out_no_data():
    pixels = np.array([[1, np.nan, np.nan, np.nan, 7], [3, 5, np.nan, np.nan, 9]], "float32")
    means, shares = block_means(pixels, (2, 2))
    np.testing.assert_array_equal(means, [[3, np.nan, 8]])
    assert shares.tolist() == [[0.75, 0, 1]]


@pytest.mark.parametrize("looks", [(1, 1), (3, 2)])
def test_sampling_by_windows_equals_sampling_the_whole_raster(looks):
    pixels = np.random.default_rng(1).random((900, 700), "float32")
    pixels[300:340] = np.nan
    along, across = np.mgrid[:1100, :30]
    rows, cols = 0.9 * along - 0.3 * across - 20.1, 0.61 * along + across + 0.2
    means, shares = block_means(pixels, looks)
    whole = bilinear(means, (rows + 0.5) / looks[0] - 0.5, (cols + 0.5) / looks[1] - 0.5, shares)
    whole[(rows < -0.5) | (rows > 899.5) | (cols > 699.5)] = np.nan
    found = sample_pixels(lambda window: pixels[window.toslices()], pixels.shape, rows, cols, looks)
    np.testing.assert_allclose(found, whole, atol=1e-6)


def test_the_cubic_surface_is_its_polynomial():
    rng = np.random.default_rng(2)
    (u, v), terms = rng.random((2, 4, 5)), rng.normal(size=10)
    powers = [u**i * v**j for i in range(4) for j in range(4 - i)]
    found = cubic_surface(10 + 4 * u, 2 * v - 1, (10, -1, 14, 1), terms)
    np.testing.assert_allclose(found, np.tensordot(terms, powers, 1))

import numpy as np
import pytest
from skimage.feature import graycomatrix, graycoprops

from firnline.methods.margin.options import MEASURES
from firnline.methods.margin.texture import cooccurrence, quantise, texture_features

LEVELS = 8


def with_skimage(window):
    """No data is one more level, whose row and column are then dropped."""
    levels = np.where(window < 0, LEVELS, window).astype(np.uint8)
    matrix = graycomatrix(levels, [1], np.arange(4) * np.pi / 4, LEVELS + 1, symmetric=True)[:-1, :-1]
    matrix = matrix[..., matrix.sum(axis=(0, 1, 2)) > 0]
    return [graycoprops(matrix, "ASM" if name == "asm" else name).mean() for name in MEASURES]


@pytest.mark.parametrize("size", [3, 7])
def test_equals_skimage_window_by_window(size):
    grey = np.random.default_rng(size).integers(0, LEVELS, (11, 13))
    grey[:5, :5], grey[7, 4:9] = 3, -1
    found, half = np.stack(list(cooccurrence(grey, size).values()), axis=-1), size // 2
    for (row, column), level in np.ndenumerate(grey):
        window = grey[max(row - half, 0) : row + half + 1, max(column - half, 0) : column + half + 1]
        expected = with_skimage(window) if level >= 0 else np.nan
        np.testing.assert_allclose(found[row, column], expected, rtol=1e-5, atol=1e-6)


def test_feature_windows_are_metres():
    grey = np.random.default_rng(0).integers(0, LEVELS, (20, 20))
    found = texture_features(grey, ["mean:87.5", "correlation:187.5"], 12.5)
    np.testing.assert_array_equal(found[..., 0], cooccurrence(grey, 7)["mean"])
    np.testing.assert_array_equal(found[..., 1], cooccurrence(grey, 15)["correlation"])


def test_quantising_clips_and_keeps_no_data():
    assert quantise(np.array([-99, -15, 99, np.nan]), -20, 0, 4).tolist() == [0, 1, 3, -1]

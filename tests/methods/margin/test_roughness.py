import numpy as np
import pytest

from firnline.errors import InputError
from firnline.methods.margin.roughness import profile_roughness, rayleigh_criteria


def test_rayleigh_criteria_at_sixty_degrees():
    found = rayleigh_criteria(5.6, 60)
    assert (found.threshold_cm, found.smooth_cm, found.rough_cm) == pytest.approx(
        (1.4, 0.448, 2.5455), rel=1e-4
    )
    assert [found.scattering(height) for height in (0.4, 1, 2.6)] == ["smooth", "intermediate", "rough"]


def test_a_wave_on_a_slope():
    x = np.arange(0, 600, 0.5)
    found = profile_roughness(x, 0.3 * x + 2 * np.cos(2 * np.pi * x / 12))
    length = 12 * np.arccos(1 / np.e) / (2 * np.pi)
    assert (found.height_cm, found.length_cm, found.slope) == pytest.approx(
        (2**0.5, length, 2**0.5 / length), rel=0.01
    )


def test_uneven_pins_are_refused():
    with pytest.raises(InputError, match="evenly"):
        profile_roughness([0, 1, 2, 3, 9], [1, 2, 1, 2, 1])

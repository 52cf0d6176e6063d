"""The roughness of a surface, and how it scatters radar (Short 1999, 2.3.3 and 5.1.3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from firnline.errors import InputError


@dataclass(frozen=True)
class RayleighCriteria:
    """Heights at which a surface changes how it scatters."""

    threshold_cm: float
    """Between smooth and rough (eq. 2.1)."""
    smooth_cm: float
    """Specular below this (eq. 2.4)."""
    rough_cm: float
    """Diffuse above this (eq. 2.3)."""

    def scattering(self, height_cm: float) -> Literal["smooth", "intermediate", "rough"]:
        if height_cm < self.smooth_cm:
            return "smooth"
        return "rough" if height_cm > self.rough_cm else "intermediate"


def rayleigh_criteria(wavelength_cm: float, incidence_deg: float) -> RayleighCriteria:
    if not (0 < wavelength_cm < np.inf and 0 <= incidence_deg < 90):
        raise InputError("the wavelength must be positive, and the incidence angle from 0 to under 90°")
    slant = wavelength_cm / float(np.cos(np.radians(incidence_deg)))
    return RayleighCriteria(slant / 8, slant / 25, slant / 4.4)


@dataclass(frozen=True)
class Roughness:
    height_cm: float
    """Sh, the standard deviation of height about the profile's slope (eq. 2.2)."""
    length_cm: float | None
    """L, the lag at which the autocorrelation first falls to 1/e. None for a flat profile."""
    slope: float | None
    """Sp = Sh / L."""


def profile_roughness(distance_cm: ArrayLike, height_cm: ArrayLike) -> Roughness:
    """The roughness of evenly spaced heights, such as the pins of a terrain templet."""
    x, z = np.asarray(distance_cm, float), np.asarray(height_cm, float)
    if x.ndim != 1 or x.shape != z.shape or len(x) < 5 or not np.isfinite([x, z]).all():
        raise InputError("a profile needs at least five points, each with a distance and a height")
    x, z = x[x.argsort()], z[x.argsort()]
    step = float(np.ptp(x)) / (len(x) - 1)
    if step == 0 or np.abs(np.diff(x) - step).max() > 0.1 * step:
        raise InputError("the points of a profile must be evenly spaced")
    z = z - np.polynomial.Polynomial.fit(x, z, 1)(x)
    height = float(np.sqrt(z @ z / (len(z) - 2)))
    if height < 1e-9:
        return Roughness(0.0, None, None)
    correlation = np.fft.irfft(np.abs(np.fft.rfft(z, 2 * len(z))) ** 2)[: len(z)] / (z @ z)
    lag = int(np.argmax(correlation <= 1 / np.e))
    length = step * float(np.interp(1 / np.e, correlation[[lag, lag - 1]], [lag, lag - 1]))
    return Roughness(height, length, height / length)

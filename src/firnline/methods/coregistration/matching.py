"""Finds a chip of a reference image in a scene by normalised cross-correlation that skips no data."""

import numpy as np
from scipy.ndimage import maximum_filter

from firnline.methods.arrays import Floats

MIN_CORRELATION = 0.3
MIN_VALID_SHARE = 0.3
MAX_RIVAL_SHARE = 0.85
"""Another place that correlates this well, as along a straight coast, makes a match ambiguous."""

_PEAK_PIXELS = 3
_SUBPIXELS = 50


def correlation_surface(chip: Floats, area: Floats) -> Floats:
    """Pearson's r for each place of the chip in the area, over the pixels that both have (Padfield 2012)."""
    from scipy.signal import correlate  # slow to import, and few runs match chips

    (has_a, a), (has_c, c) = (
        (np.isfinite(image).astype(float), np.nan_to_num(image - np.nanmean(image))) for image in (area, chip)
    )
    count, sum_a, sum_c, sum_aa, sum_cc, sum_ac = (
        correlate(first, second, "valid", "fft")
        for first, second in ((has_a, has_c), (a, has_c), (has_a, c), (a * a, has_c), (has_a, c * c), (a, c))
    )
    spread = (count * sum_aa - sum_a**2) * (count * sum_cc - sum_c**2)
    usable = (count >= MIN_VALID_SHARE * chip.size) & (spread > 1e-9 * count**4)
    return np.where(usable, (count * sum_ac - sum_a * sum_c) / np.sqrt(np.where(usable, spread, 1)), 0)


def match_chip(chip: Floats, area: Floats) -> tuple[float, float] | None:
    """Rows and columns from the middle of the area to where it shows the chip; None without a clear match.

    Values are replaced by their ranks, so the two images may differ in units and contrast.
    """
    from scipy.interpolate import RectBivariateSpline

    if min(np.isfinite(chip).sum(), np.isfinite(area).sum()) < MIN_VALID_SHARE * chip.size:
        return None
    surface = correlation_surface(_ranks(chip), _ranks(area))
    peak = np.unravel_index(surface.argmax(), surface.shape)
    inside = all(
        _PEAK_PIXELS <= at < size - _PEAK_PIXELS for at, size in zip(peak, surface.shape, strict=True)
    )
    if surface[peak] < MIN_CORRELATION or not inside:
        return None
    near = tuple(slice(at - _PEAK_PIXELS, at + _PEAK_PIXELS + 1) for at in peak)
    rivals = np.where(surface == maximum_filter(surface, 3), surface, 0)
    rivals[near] = 0
    rim = np.concatenate([surface[near][[0, -1]], surface[near].T[[0, -1]]])
    if rivals.max() > MAX_RIVAL_SHARE * surface[peak] or rim.max() > 0.97 * surface[peak]:
        return None
    nodes, fine = np.arange(-_PEAK_PIXELS, _PEAK_PIXELS + 1), np.linspace(-1, 1, 2 * _SUBPIXELS + 1)
    smooth = RectBivariateSpline(nodes, nodes, surface[near])(fine, fine)
    down, right = (
        peak + fine[list(np.unravel_index(smooth.argmax(), smooth.shape))] - np.array(surface.shape) // 2
    )
    return float(down), float(right)


def _ranks(image: Floats) -> Floats:
    from scipy.stats import rankdata

    return rankdata(image, nan_policy="omit").reshape(image.shape) / image.size

"""Lines as arrays of points, one a row."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from firnline.methods.arrays import Floats


def evenly_spaced(points: Floats, step: float) -> Floats:
    """Three points or more, about `step` apart, from end to end.

    >>> evenly_spaced(np.array([[0, 0], [0, 2], [1, 2]]), 1).tolist()
    [[0.0, 0.0], [0.0, 1.0], [0.0, 2.0], [1.0, 2.0]]
    """
    along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    places = np.linspace(0, along[-1], max(2, round(along[-1] / step)) + 1)
    return np.column_stack([np.interp(places, along, axis) for axis in points.T])


def smoothed(points: Floats, sigma: float) -> Floats:
    """Gaussian, with `sigma` in points. The ends stay where they are, and a closed line stays closed."""
    if (points[0] == points[-1]).all():
        ring = gaussian_filter1d(points[:-1], min(sigma, len(points) / 12), 0, mode="wrap")
        return np.vstack([ring, ring[:1]])
    reach = int(4 * sigma) + 1
    mirrored = np.pad(points, [(reach, reach), (0, 0)], mode="reflect", reflect_type="odd")
    return gaussian_filter1d(mirrored, sigma, 0)[reach:-reach]

"""Array types and the one rule that turns metres into pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def window_pixels(size_m: float, pixel_m: float, least: int = 1) -> int:
    """The odd number of pixels nearest to a size in metres.

    >>> window_pixels(62.5, 12.5), window_pixels(135, 30)
    (5, 5)
    """
    return max(least, 2 * int(size_m / pixel_m / 2) + 1)

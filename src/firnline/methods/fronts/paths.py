"""The best line across a strip through each point of the centerline, by dynamic programming."""

import numba
import numpy as np

from firnline.methods.arrays import Floats, Ints


class Paths:
    """Lines with one row in each column. A line earns `gain` in the cells where it crosses a column, and
    pays `toll` in the cells that it passes while it runs along one."""

    def __init__(self, gain: Floats, toll: Floats) -> None:
        middle = gain.shape[1] // 2
        sides = (slice(None, middle + 1), slice(None, middle - 1 if middle else None, -1))
        (left, self._left), (right, self._right) = (
            _sweep(*(np.ascontiguousarray(layer[:, side].T, np.float64) for layer in (gain, toll)))
            for side in sides
        )
        self.totals: Floats = left + right - gain[:, middle]
        """What the best line through each row of the middle column earns."""

    def through(self, row: int) -> Ints:
        """That line's row in each column."""
        left, right = [row], [row]
        for rows, origins in ((left, self._left), (right, self._right)):
            for origin in origins[:0:-1]:
                rows.append(origin[rows[-1]])
        return np.array(left[:0:-1] + right)


@numba.njit(cache=True, nogil=True)
def _sweep(gain: Floats, toll: Floats) -> tuple[Floats, Ints]:
    """From the side to the middle: the best totals there, and the row from which each cell was reached."""
    columns, rows = gain.shape
    origins = np.empty((columns, rows), np.int32)
    best = gain[0].copy()
    for column in range(1, columns):
        origin = origins[column]
        origin[:] = np.arange(rows)
        for row in range(1, rows):
            moved = best[row - 1] - toll[column, row]
            if moved > best[row]:
                best[row], origin[row] = moved, origin[row - 1]
        for row in range(rows - 2, -1, -1):
            moved = best[row + 1] - toll[column, row]
            if moved > best[row]:
                best[row], origin[row] = moved, origin[row + 1]
        best += gain[column]
    return best, origins

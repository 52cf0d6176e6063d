"""Front change across a glacier's width, on lanes that run beside its centerline.

The mean over a few lanes is the multi-centerline method, and the area swept over all of them, divided by
their width, is the curvilinear box method (both compared by Lea, Mair and Rea 2014, J. Glaciol. 60, 323).
"""

from dataclasses import dataclass

import numpy as np

from firnline.methods.arrays import Floats

LEAST_COVERAGE = 0.5


@dataclass(frozen=True)
class Lanes:
    along_m: Floats
    across_m: Floats
    """The middles of lanes of equal width."""
    ground_m: Floats
    """[along, lane]: the distance from the sea along each lane, which is longer on the outside of a bend."""

    @classmethod
    def of_lines(cls, along_m: Floats, across_m: Floats, x: Floats, y: Floats) -> "Lanes":
        """Distance is length along each lane. `x` and `y` are [along, lane], in ground metres."""
        return cls(along_m, across_m, _running(np.hypot(np.diff(x, axis=0), np.diff(y, axis=0))))

    @classmethod
    def of_box(cls, along_m: Floats, across_m: Floats, x: Floats, y: Floats) -> "Lanes":
        """Distance is each lane's area over its width."""
        sideways_x, sideways_y = (
            (c[1:] + c[:-1]) / 2 for c in (np.gradient(c, across_m, axis=1) for c in (x, y))
        )
        area = np.diff(y, axis=0) * sideways_x - np.diff(x, axis=0) * sideways_y
        return cls(along_m, across_m, _running(area))

    def place(self, segments: Floats) -> tuple[Floats, float, float]:
        """A front's distance from the sea by lane, the share of lanes it crosses, and the rest's error.

        `segments` is [segment, end, (along, across)]. Beyond its ends a front is carried straight across.
        The distances are NaN if it crosses less than half of the lanes.
        """
        along_m = self._crossings(segments)
        met = np.isfinite(along_m)
        coverage = float(met.mean())
        if coverage < LEAST_COVERAGE:
            return np.full(len(met), np.nan), coverage, np.nan
        along_m = np.interp(self.across_m, self.across_m[met], along_m[met])
        row = np.clip(np.searchsorted(self.along_m, along_m) - 1, 0, len(self.along_m) - 2)
        share = (along_m - self.along_m[row]) / (self.along_m[row + 1] - self.along_m[row])
        lane = np.arange(len(met))
        ground_m = self.ground_m[row, lane] * (1 - share) + self.ground_m[row + 1, lane] * share
        # The part that was not seen may stray as far as the part that was.
        return ground_m, coverage, float((1 - coverage) * np.ptp(along_m[met]))

    def _crossings(self, segments: Floats) -> Floats:
        (along_0, across_0), (along_1, across_1) = segments[:, 0].T, segments[:, 1].T
        lanes = self.across_m[:, None]
        crossed = (across_0 <= lanes) != (across_1 <= lanes)
        with np.errstate(divide="ignore", invalid="ignore"):
            along = along_0 + (lanes - across_0) / (across_1 - across_0) * (along_1 - along_0)
        along = np.sort(np.where(crossed, along, np.nan), axis=1)
        # Going up a lane, sea and ice alternate at each crossing: a - b + c is the length of sea. An even
        # number of crossings, as where a front hooks back at its end, does not part the sea from the ice.
        sea_m = np.nansum(along * (-1.0) ** np.arange(along.shape[1]), axis=1)
        return np.where(crossed.sum(axis=1) % 2 == 1, sea_m, np.nan)


def lane_middles(width_m: float, count: int) -> Floats:
    """
    >>> lane_middles(600, 3).tolist()
    [-200.0, 0.0, 200.0]
    """
    return (np.arange(count) - (count - 1) / 2) * width_m / count


def _running(steps: Floats) -> Floats:
    return np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)])

"""The best ordered split of a profile into zones, and the step that lies between two of them."""

from dataclasses import dataclass

import numpy as np

from firnline.methods.arrays import Floats, Ints, Mask

THESIS_WIDTH_M = 600.0
TRANSITIONS_M = (30.0, 60.0, 120.0, 200.0, 300.0, 450.0, 650.0, 900.0)


def patch_area_m2(area_km2: float, inside: Mask, spacing_m: float) -> float:
    """The least area of a patch. It shrinks with a narrow glacier, or that would lose whole zones."""
    width_m = float(np.median(inside.sum(axis=1))) * spacing_m
    return area_km2 * 1e6 * min(1.0, width_m / THESIS_WIDTH_M)


def ordered_split(gain: Floats, penalty: float) -> Ints:
    """For each row, the column of `gain` that it takes: never falling, and with the greatest total gain.

    Each column that is used costs `penalty`, so any may be left out.
    """
    totals = np.vstack([np.zeros(gain.shape[1]), np.cumsum(gain, axis=0)])
    # best[i] is the most that the first i rows gain from the columns so far.
    best = np.r_[0.0, np.full(len(gain), -np.inf)]
    openings = []
    for total in totals.T:
        opening = best - total
        extended = np.maximum.accumulate(opening) + total - penalty
        openings.append((opening, extended > best))
        best = np.maximum(best, extended)
    taken, end = np.zeros(len(gain), int), len(gain)
    for column, (opening, used) in reversed(list(enumerate(openings))):
        if used[end]:
            start = int(opening[: end + 1].argmax())
            taken[start:end], end = column, start
    return taken


@dataclass(frozen=True)
class Step:
    """A signal that passes from one level to another as a hyperbolic tangent."""

    centre_m: float
    length_m: float
    """From 12% to 88% of the way."""
    before: float
    contrast: float

    def share(self, along_m: Floats) -> Floats:
        return 0.5 + 0.5 * np.tanh(2 * (along_m - self.centre_m) / self.length_m)


def fit_step(along_m: Floats, values: Floats, weights: Floats, centres_m: Floats) -> Step:
    """The step of least weighted squares, with its centre among `centres_m`."""
    lengths = np.array(TRANSITIONS_M)
    shapes = 0.5 + 0.5 * np.tanh(2 * (along_m - centres_m[:, None, None]) / lengths[:, None])
    weights = weights / weights.sum()
    means = shapes @ weights
    shapes -= means[..., None]
    covariance, variance = shapes @ (weights * values), shapes**2 @ weights + 1e-9
    at = np.unravel_index((covariance**2 / variance).argmax(), variance.shape)
    contrast = float(covariance[at] / variance[at])
    return Step(
        float(centres_m[at[0]]), float(lengths[at[1]]), weights @ values - contrast * means[at], contrast
    )

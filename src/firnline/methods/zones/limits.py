"""The snow line, wet snow line and dry snow line of a classified strip (Arigony-Neto 2006, 4.5).

The thesis walks up the centerline and stops at the first change of class. Here the whole strip is split
into ordered zones at once, and each limit then settles in the middle of its transition.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from firnline.errors import NoResult
from firnline.methods.arrays import Floats, Ints
from firnline.methods.zones.records import Limit, State, Zone, ZoneMap
from firnline.methods.zones.split import fit_step, ordered_split

LAST_ZONE_BELOW = {
    "snow_line": Zone.BARE_ICE,
    "wet_snow_line": Zone.WET_SNOW,
    "dry_snow_line": Zone.PERCOLATION,
}
DEM_ERROR_M = 10.0
"""Assumed, one sigma: the DEM's own error and the change of the surface since it was made."""

_SEEN_SHARE = 0.25  # of a cross-section, for it to count as seen
_GAP_M = 150.0  # a longer unseen stretch may hide a line
_END_GAP_M = 300.0
_SEARCH_M, _WINDOW_M = 360.0, 900.0
_SMOOTHING_M = 150.0
_MOST_MISFIT = 0.25
# The classifier errs alike all over a glacier, by about this factor in the odds: fitted on the Swiss chips.
_ODDS_ERROR = np.e
_MOST_UNCERTAINTY = 0.25  # of the glacier's length


def find_limits(zones: ZoneMap, elevation_m: Floats | None = None, near_m: float = 50.0) -> list[Limit]:
    """One limit of each kind that the map can give. `near_m` is the margin around elevation thresholds."""
    profile = _Profile(zones, elevation_m)
    return [profile.flagged(profile.limit(kind), near_m) for kind in zones.kinds]


class _Profile:
    def __init__(self, zones: ZoneMap, elevation_m: Floats | None) -> None:
        self.zones, self.elevation_m = zones, elevation_m
        self.along_m = np.arange(len(zones.signal)) * zones.spacing_m
        pixels = np.isfinite(zones.signal).sum(axis=1)
        self.share = pixels / np.maximum(zones.inside.sum(axis=1), 1)
        self.seen = self.share >= _SEEN_SHARE
        self.level = np.nansum(zones.signal, axis=1) / np.maximum(pixels, 1)
        if not self.seen.any() and not np.isin(zones.classes, [Zone.CLOUD, Zone.SHADOW]).any():
            raise NoResult("no data on the glacier")
        gain = np.column_stack([fit.sum(axis=1) * self.seen for fit in zones.fit.values()])
        self.zone = self._split(gain)
        if self._is_transition(Zone.WET_SNOW):
            gain[:, list(zones.fit).index(Zone.WET_SNOW)] = -pixels
            self.zone = self._split(gain)
        got = gain[np.arange(len(gain)), np.searchsorted(list(zones.fit), self.zone)]
        self.misfit = 1 - np.maximum(got, 0).sum() / max(gain.max(axis=1).sum(), 1)

    def _split(self, gain: Floats) -> Ints:
        penalty = max(1.0, 0.25 * self.zones.patch_m2 / self.zones.spacing_m**2)
        return np.array(list(self.zones.fit))[ordered_split(gain, penalty)]

    def _is_transition(self, zone: Zone) -> bool:
        """Whether a zone is only the ramp between its neighbours, as where ice fades into dry snow."""
        below, own, above = (
            self.level[self.seen & rows] for rows in (self.zone < zone, self.zone == zone, self.zone > zone)
        )
        if min(len(below), len(own) // 3, len(above)) == 0:
            return False
        first, _, last = (part.mean() for part in np.array_split(own, 3))
        step = np.median(above[: 2 * len(own)]) - np.median(below[-2 * len(own) :])
        within = min(below.mean(), above.mean()) < own.mean() < max(below.mean(), above.mean())
        short = len(own) * self.zones.spacing_m < _WINDOW_M
        return bool(within and short and (last - first) * np.sign(step) > 0.2 * abs(step))

    def limit(self, kind: str) -> Limit:
        lower = self.zone <= LAST_ZONE_BELOW[kind]
        below, above = np.flatnonzero(self.seen & lower), np.flatnonzero(self.seen & ~lower)
        # The line lies between the last row seen below it and the first above, or else the glacier's end.
        start_m = self.along_m[below[-1] if len(below) else 0]
        end_m = self.along_m[above[0] if len(above) else -1]
        hidden = Limit(kind, "hidden", between_m=(float(start_m), float(end_m)))
        if not len(below) or not len(above):
            beyond: State = "above_head" if len(below) else "below_terminus"
            if end_m - start_m > _END_GAP_M or not self.seen.any():
                return hidden
            places_m = [*self._other_places_m(kind), start_m if len(below) else end_m]
            if np.ptp(places_m) > _END_GAP_M:
                return Limit(kind, "indistinct", between_m=(float(min(places_m)), float(max(places_m))))
            return Limit(kind, beyond)
        if end_m - start_m > _GAP_M:
            return hidden
        if kind == "wet_snow_line" and self.zone[below[-1]] != Zone.WET_SNOW:
            return Limit(kind, "absent")
        return self._placed(kind, below[-1], above[0])

    def _other_places_m(self, kind: str) -> list[float]:
        """Where the snow line would lie if snow were a little likelier everywhere, and a little less so."""
        if kind != "snow_line" or (snow := self.zones.snow) is None or not np.isfinite(snow).any():
            return []
        rows, places_m = np.flatnonzero(np.isfinite(snow).any(axis=1)), []
        for factor in (_ODDS_ERROR, 1 / _ODDS_ERROR):
            surplus = np.nansum(2 * factor * snow / (factor * snow + 1 - snow) - 1, axis=1)[rows]
            places_m.append(float(self.along_m[rows[np.cumsum(surplus).argmin()]]))
        return places_m

    def _placed(self, kind: str, last_below: int, first_above: int) -> Limit:
        rough_m = float(self.along_m[[last_below, first_above]].mean())
        lower_m, upper_m = (self.along_m[self.zone == self.zone[row]] for row in (last_below, first_above))
        # The far ends of the two zones are left out: they belong to other transitions.
        back_m, on_m = (min(_WINDOW_M, 0.75 * abs(end_m - rough_m)) for end_m in (lower_m[0], upper_m[-1]))
        rows = self.seen & (self.along_m >= rough_m - back_m) & (self.along_m <= rough_m + on_m)
        rows[[last_below, first_above]] = True
        centres_m = rough_m + np.arange(-min(_SEARCH_M, 0.6 * back_m), min(_SEARCH_M, 0.6 * on_m) + 1, 10)
        step = fit_step(self.along_m[rows], self.level[rows], self.share[rows], centres_m)
        unplaced = Limit(kind, "indistinct", between_m=(rough_m - back_m, rough_m + on_m))
        near = np.abs(self.along_m - step.centre_m) <= max(_GAP_M, step.length_m / 2)
        sides = [self.share[near & (side * (self.along_m - step.centre_m) >= 0)] for side in (-1, 1)]
        if min(side.mean() if side.size else 0 for side in sides) < _SEEN_SHARE:
            return replace(unplaced, state="hidden")
        if abs(step.contrast) < self.zones.least_contrast:
            return unplaced

        # In each column, the line moves by the area that the upper zone has beyond what the step gives it.
        wide = np.abs(self.along_m - step.centre_m) <= _GAP_M + step.length_m / 2
        found = (self.zones.signal[wide & rows] - step.before) / step.contrast
        surplus = np.clip(found - step.share(self.along_m[wide & rows])[:, None], -1, 1)
        offsets_m = -np.nansum(surplus, axis=0) * self.zones.spacing_m
        on_ice = self.zones.inside[near].any(axis=0)
        sigma = _SMOOTHING_M / self.zones.spacing_m
        total, weight = (gaussian_filter1d(a, sigma, mode="constant") for a in (offsets_m, on_ice * 1.0))
        line_m = np.clip(step.centre_m + total / np.maximum(weight, 1e-6), 0, self.along_m[-1])
        position_m = float(line_m[len(line_m) // 2])
        # A strip holds about four independent columns, and what is hidden tells nothing.
        spread_m = np.hypot(offsets_m[on_ice].std() / 2, 0.05 * step.length_m) / self.share[near].mean()
        if others_m := self._other_places_m(kind):
            spread_m = np.sqrt(spread_m**2 + np.mean((np.array(others_m) - position_m) ** 2))
        uncertainty_m = float(np.hypot(spread_m, self.zones.spacing_m / 3))
        height_m, height_error_m = self._elevation(position_m, uncertainty_m)
        line_m[~on_ice] = np.nan
        return Limit(
            kind, "seen", position_m, uncertainty_m, height_m, height_error_m, line_m, None, step.length_m
        )

    def _elevation(self, position_m: float, uncertainty_m: float) -> tuple[float | None, float | None]:
        if self.elevation_m is None:
            return None, None
        centerline = self.elevation_m[:, self.elevation_m.shape[1] // 2]
        before, at, after = np.interp(
            position_m + np.array([-1, 0, 1]) * uncertainty_m, self.along_m, centerline
        )
        if np.isnan(at):
            return None, None
        return float(at), float(np.hypot(np.nan_to_num((after - before) / 2), DEM_ERROR_M))

    def flagged(self, limit: Limit, near_m: float) -> Limit:
        flags = [*self.zones.flags, *(["zones_out_of_order"] if self.misfit > _MOST_MISFIT else [])]
        if self.zones.snow is not None and (limit.uncertainty_m or 0) > _MOST_UNCERTAINTY * self.along_m[-1]:
            flags.append("snow_and_ice_alike")
        threshold_m, height_m = self.zones.thresholds_m.get(limit.kind), limit.elevation_m
        if limit.state == "indistinct" and limit.between_m:
            height_m = self._elevation(sum(limit.between_m) / 2, 0)[0]
        if threshold_m is not None and height_m is not None:
            if abs(height_m - threshold_m) <= near_m:
                flags.append("near_elevation_threshold")
            elif (height_m > threshold_m) != (limit.kind == "dry_snow_line"):
                flags.append("beyond_elevation_threshold")
        return replace(limit, flags=tuple(flags), wet=bool((self.seen & (self.zone == Zone.WET_SNOW)).any()))

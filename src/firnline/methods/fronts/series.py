"""Reconciles a glacier's fronts over time, with a hidden Markov model of the front's position.

The forward-backward recursions (Rabiner 1989, section III) give each scene what all the others say of its
day. That only weighs the scene's own candidates: no position is ever moved. The sure fronts are then held
to the glacier's own record of motion.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from firnline.methods.arrays import Floats, Mask
from firnline.methods.change.motion import FAR, strays
from firnline.methods.change.options import KNOWN_SIGMA_M, SeriesOptions
from firnline.methods.compiled import compiled
from firnline.methods.fronts.records import Anchor, Choice, Observation

VERSION = 3

# Lines within SAME_M are one front. Within CLOSE_M a scene knows better than its neighbours which is right.
SAME_M, CLOSE_M = 300.0, 500.0
# The model of motion is rough, so what it says is raised to this power.
TRUST = 0.6
# How widely a front may lie when it is none of a scene's candidates.
LOST_M = 1500.0
# Scenes within these days share their mélange and their mistakes, and so this part of their evidence.
CROWD_DAYS, SHARED = 15.0, 0.3
# Metres that a front drifts in a day. The series' own likelihood picks one.
DRIFTS_M = (3.0, 10.0, 30.0)
# Mean lengths of a calving event and of a collapse.
RETREATS_M = (1000.0, 6000.0)
# The chance of a move that no rule allows, so that one bad scene cannot hold the series.
ANYWHERE = 1e-4
# A front beyond the record may be a blunder or the start of something new: the scenes cannot say.
STRAY_CONFIDENCE = 0.5
MAX_CELLS, LEAST_CELL_M = 600, 40.0
PAIR_DAYS, LEAST_PAIRS = 12.0, 8


def reconcile(
    observations: Sequence[Observation], anchors: Sequence[Anchor], options: SeriesOptions
) -> list[Choice]:
    """One choice for each observation, in their order, on which the outcome does not depend."""
    if not observations:
        return []
    order = [i for *_, i in sorted((o.acquired, o.scene_id, i) for i, o in enumerate(observations))]
    scenes = [observations[i] for i in order]
    anchors = sorted(anchors, key=lambda anchor: (anchor.acquired, anchor.position_m))
    table = np.tile([0.0, 1.0, -np.inf], (len(scenes), max(len(scene.options) for scene in scenes), 1))
    for row, scene in zip(table, scenes, strict=True):
        row[: len(scene.options)] = [(o.position_m, o.uncertainty_m, o.score) for o in scene.options]
    positions, sigmas, scores = table.transpose(2, 0, 1)
    times = [scene.acquired for scene in scenes] + [anchor.acquired for anchor in anchors]
    days = np.array([time.timestamp() / 86400 for time in times])

    # A score is the log odds of its candidate against "none of them".
    alone = np.exp(scores) / (1 + np.exp(scores).sum(axis=1, keepdims=True))
    support = _support(days, positions, sigmas, alone, [anchor.position_m for anchor in anchors], options)
    odds = np.exp(scores) * support**TRUST
    chances = odds / (1 + odds.sum(axis=1, keepdims=True))
    each = np.arange(len(scenes))
    close = np.abs(positions - positions[each, odds.argmax(axis=1), None]) <= CLOSE_M
    picks = np.where(close, scores, -np.inf).argmax(axis=1)
    chosen = positions[each, picks]
    gaps = np.abs(positions - chosen[:, None])
    near = gaps <= SAME_M
    confidence = (chances * near).sum(axis=1)
    spread = np.sqrt((chances * near * gaps**2).sum(axis=1) / np.maximum(confidence, 1e-12))
    sure = confidence >= options.min_confidence
    offsets = _geometry_offsets(scenes, days, chosen, sure)
    uncertainty = np.sqrt(sigmas[each, picks] ** 2 + spread**2 + offsets**2)
    flagged = np.array([bool(scene.options[pick].flags) for scene, pick in zip(scenes, picks, strict=True)])
    clear = sure & ~flagged & (uncertainty <= options.max_uncertainty_m)
    beyond = _beyond_record(days, chosen, uncertainty, clear, anchors)
    confidence[beyond] = np.minimum(confidence[beyond], STRAY_CONFIDENCE)

    choices = {}
    for i, scene in enumerate(scenes):
        overruled = alone[i, ~near[i]].sum() > 0.9
        reasons = {
            "against_series": overruled or (not sure[i] and support[i, picks[i]] < 0.3),
            "rival_front": not sure[i] and chances[i, ~near[i]].sum() > (1 - confidence[i]) / 2,
            "low_confidence": not sure[i],
            "beyond_record": beyond[i],
            "uncertain": uncertainty[i] > options.max_uncertainty_m,
        }
        flags = (*scene.options[picks[i]].flags, *(name for name, holds in reasons.items() if holds))
        choices[order[i]] = Choice(int(picks[i]), float(uncertainty[i]), flags, float(confidence[i]))
    return [choices[i] for i in range(len(scenes))]


def _beyond_record(
    days: Floats, positions: Floats, sigmas: Floats, clear: Mask, anchors: Sequence[Anchor]
) -> Mask:
    """Which of the `clear` scenes stray from the others and the anchors. `days` has both, in that order."""
    count = len(positions)
    positions = np.r_[positions, [anchor.position_m for anchor in anchors]]
    sigmas = np.r_[sigmas, np.full(len(anchors), KNOWN_SIGMA_M)]
    used = np.r_[np.flatnonzero(clear), count : len(days)]
    used = used[np.argsort(days[used], kind="stable")]
    beyond = np.zeros(len(days), bool)
    beyond[used] = strays(days[used], positions[used], sigmas[used], used >= count, FAR)
    return beyond[:count]


def _support(
    days: Floats,
    positions: Floats,
    sigmas: Floats,
    chances: Floats,
    anchors_m: list[float],
    options: SeriesOptions,
) -> Floats:
    """How many times likelier each candidate's place is for the other scenes and the anchors."""
    count = len(positions)
    if len(days) == 1:
        return np.ones_like(positions)
    places = np.concatenate([positions[chances > 0], anchors_m, positions[:, 0]])
    low, high = places.min() - 1000, places.max() + 1000
    cell_m = max(LEAST_CELL_M, (high - low) / MAX_CELLS)
    grid = np.arange(low, high, cell_m)

    def bump(at: Floats, sigma: Floats) -> Floats:
        away = (grid - at[:, None]) / np.maximum(sigma, cell_m)[:, None]
        shape = np.exp(-0.5 * np.minimum(away**2, 100))
        return shape / shape.sum(axis=1, keepdims=True)

    # A vague candidate, if it is right at all, is as near the front as any.
    bumps = [bump(positions[:, k], np.minimum(sigmas[:, k], SAME_M / 3)) for k in range(positions.shape[1])]
    # Against one clear candidate, "somewhere else" is spread over about three times LOST_M.
    lost = np.maximum(1 - chances.sum(axis=1), 0.01) * cell_m / LOST_M / 3
    seen = lost[:, None] + sum(chances[:, k, None] * each for k, each in enumerate(bumps))
    first, last = np.searchsorted(days[:count], days[:count] + np.array([[-CROWD_DAYS], [CROWD_DAYS]]))
    seen **= 1 / (1 + SHARED * (last - first - 1)[:, None])
    given = bump(np.array(anchors_m), np.full(len(anchors_m), KNOWN_SIGMA_M)) + 1e-9
    order = np.argsort(days, kind="stable")
    evidence = np.concatenate([seen, given])[order]
    models = [_moves(np.diff(days[order]), drift_m, cell_m, options) for drift_m in DRIFTS_M]
    runs = [_predict(evidence, shares, decays) for shares, decays in models]
    best = int(np.argmax([likelihood for _, likelihood in runs]))
    shares, decays = models[best]
    # Backwards in time a retreat is an advance: the same moves, on the mirrored grid.
    later, _ = _predict(evidence[::-1, ::-1].copy(), shares[::-1].copy(), decays[::-1].copy())
    belief = (runs[best][0] * later[::-1, ::-1])[np.argsort(order)][:count]
    belief /= belief.sum(axis=1, keepdims=True)
    return np.column_stack([(belief * each).sum(axis=1) for each in bumps]) * LOST_M / cell_m


def _moves(gaps_days: Floats, drift_m: float, cell_m: float, options: SeriesOptions) -> tuple[Floats, Floats]:
    """Shares and decays per cell of five exponential moves: three retreats, then two advances."""
    drift = 25 + drift_m * gaps_days**0.6
    fastest = 25 + options.max_advance_m_per_day * gaps_days / 2
    event = 0.04 + 0.2 * (1 - np.exp(-gaps_days / 100))
    lengths: list[Floats | float]
    lengths = [drift, *RETREATS_M, np.minimum(drift, fastest), np.minimum(fastest, RETREATS_M[0])]
    shares = [(1 - 1.5 * event) / 2, 0.8 * event, 0.2 * event, (1 - 1.5 * event) / 2, 0.5 * event]
    return np.column_stack(shares), np.exp(-cell_m / np.column_stack(np.broadcast_arrays(*lengths)))


@compiled
def _predict(evidence: Floats, shares: Floats, decays: Floats) -> tuple[Floats, float]:
    """Each step's belief from the steps before it, and the log likelihood of them all."""
    steps, cells = evidence.shape
    beliefs = np.full((steps, cells), ANYWHERE / cells)
    beliefs[0] = 1 / cells
    likelihood = 0.0
    for step in range(steps):
        known = beliefs[step] * evidence[step]
        total = known.sum()
        likelihood += np.log(total)
        for move in range(5 if step + 1 < steps else 0):
            decay, carried = decays[step, move], 0.0
            share = shares[step, move] * (1 - decay) / total
            for i in range(cells):
                cell = i if move < 3 else cells - 1 - i
                carried = carried * decay + known[cell]
                beliefs[step + 1, cell] += share * carried
    return beliefs, likelihood


def _geometry_offsets(scenes: Sequence[Observation], days: Floats, positions: Floats, sure: Floats) -> Floats:
    """Half of how far each sensor and pass places the front from the others, on nearly the same days."""
    views = [(scene.platform, scene.orbit_pass) for scene in scenes]
    differences = defaultdict(list)
    for i, j in pairwise(np.flatnonzero(sure)):
        if views[i] != views[j] and days[j] - days[i] <= PAIR_DAYS:
            differences[views[i]].append(positions[i] - positions[j])
            differences[views[j]].append(positions[j] - positions[i])
    offsets = {
        view: abs(np.median(gaps)) / 2 for view, gaps in differences.items() if len(gaps) >= LEAST_PAIRS
    }
    return np.array([offsets.get(view, 0.0) for view in views])

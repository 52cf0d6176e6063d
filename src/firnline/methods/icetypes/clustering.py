"""K-means and Gaussian mixtures (Ochilov 2012, 2.4.3), on pixels or on regions given by their moments."""

import numpy as np
from scipy.cluster.vq import vq
from scipy.special import softmax

from firnline.methods.arrays import Floats
from firnline.methods.icetypes.moments import cost_terms, pool

SAMPLE = 10_000
STARTS = 6
ITERATIONS = 30


def sample(moments: Floats, rng: np.random.Generator) -> Floats:
    return moments if len(moments) <= SAMPLE else moments[rng.choice(len(moments), SAMPLE, replace=False)]


def means(moments: Floats) -> Floats:
    return moments[:, 1:3] / np.maximum(moments[:, :1], 1e-9)


def kmeans(moments: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Moments of the clusters, each item weighted by its pixels: the best of several k-means++ starts."""
    points, weights = means(moments), moments[:, 0]
    best: Floats = np.zeros((count, 6))
    least = np.inf
    for _ in range(STARTS):
        centres = points[[rng.choice(len(points), p=weights / weights.sum())]]
        while len(centres) < count:
            odds = weights * vq(points, centres, check_finite=False)[1] ** 2 + 1e-12
            centres = np.vstack([centres, points[rng.choice(len(points), p=odds / odds.sum())]])
        for _ in range(ITERATIONS):
            nearest, distance = vq(points, centres, check_finite=False)
            clusters = pool(moments, nearest.astype(np.int32), count)
            before, centres = centres, np.where(clusters[:, :1] > 0, means(clusters), centres)
            if np.abs(centres - before).max() < 1e-3:
                break
        if (spread := float(weights @ distance**2)) < least:
            best, least = clusters, spread
    return best


def mixture_terms(pixels: Floats, clusters: Floats) -> Floats:
    """`cost_terms` of a Gaussian mixture with its priors, by expectation-maximisation from `clusters`."""
    for _ in range(ITERATIONS):
        terms = cost_terms(clusters)
        terms[:, 0] -= np.log(clusters[:, 0] + 1e-9)
        clusters = softmax(-terms @ pixels.T, axis=0) @ pixels
    return terms

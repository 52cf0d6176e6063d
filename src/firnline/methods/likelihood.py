"""Gaussian maximum likelihood classification (Short 1999, 5.2.4 and 5.2.7).

Features lie along the last axis. Class codes count from 1 in the order of `Classifier.classes`.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, Self

import numba
import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, model_validator

from firnline.errors import InputError
from firnline.methods.arrays import Floats, Ints

NO_DATA = 0
NULL_CLASS = -1
"""The code of a pixel that resembles no class."""

# Share of a feature's overall variance added to each class, so that a constant feature can be inverted.
_RIDGE = 1e-6


class Signature(BaseModel):
    """One class, or one subclass of it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str
    subclass: str | None = None
    prior: float = Field(gt=0)
    count: int = Field(gt=0)
    """Training samples."""
    mean: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]


class Classifier(BaseModel):
    """Signatures over named features. `model_dump_json` and `model_validate_json` save and restore it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    features: tuple[str, ...] = Field(min_length=1)
    signatures: tuple[Signature, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        size = len(self.features)
        for each in self.signatures:
            if {len(each.mean), len(each.covariance), *map(len, each.covariance)} != {size}:
                raise ValueError(f"the signature of {each.name} does not have {size} features")
            matrix = np.array(each.covariance)
            if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
                raise ValueError(f"the covariance of {each.name} is not positive definite")
        return self

    @classmethod
    def fit(
        cls,
        values: ArrayLike,
        labels: ArrayLike,
        features: Sequence[str],
        subclasses: ArrayLike | None = None,
        priors: Mapping[str, float] | None = None,
    ) -> Self:
        """From samples, one a row, and their class names. Rows with a NaN are left out.

        Priors are weights by class, equal by default; subclasses share theirs by sample count.
        """
        samples, names = np.asarray(values, float), np.asarray(labels).astype(str)
        parts = np.full(len(names), "") if subclasses is None else np.asarray(subclasses).astype(str)
        classes = list(dict.fromkeys(names.tolist()))
        weights = dict.fromkeys(classes, 1.0) if priors is None else priors
        if lacking := [name for name in classes if weights.get(name, 0) <= 0]:
            raise InputError(f"no positive prior is given for {', '.join(lacking)}")
        total, usable = sum(weights[name] for name in classes), np.isfinite(samples).all(axis=1)
        if not usable.any():
            raise InputError("no training sample has data")
        ridge = np.diag(_RIDGE * samples[usable].var(axis=0) + 1e-12)
        signatures = []
        for name in classes:
            for part in dict.fromkeys(parts[names == name].tolist()):
                own = samples[usable & (names == name) & (parts == part)]
                if len(own) <= len(features):
                    raise InputError(
                        f"{f'{name} {part}'.strip()} has {len(own)} training samples with data, "
                        f"and {len(features)} features need at least {len(features) + 1}"
                    )
                share = len(own) / np.count_nonzero(usable & (names == name))
                signatures.append(
                    Signature(
                        name=name,
                        subclass=part or None,
                        prior=weights[name] / total * share,
                        count=len(own),
                        mean=own.mean(axis=0).tolist(),
                        covariance=(np.atleast_2d(np.cov(own.T)) + ridge).tolist(),
                    )
                )
        return cls(features=tuple(features), signatures=tuple(signatures))

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.name for each in self.signatures))

    def select(self, features: Sequence[str]) -> Self:
        """The same classes over some of the features."""
        kept = [self.features.index(name) for name in features]
        signatures = tuple(
            each.model_copy(
                update={
                    "mean": tuple(each.mean[i] for i in kept),
                    "covariance": tuple(tuple(each.covariance[i][j] for j in kept) for i in kept),
                }
            )
            for each in self.signatures
        )
        return self.model_copy(update={"features": tuple(features), "signatures": signatures})

    def log_likelihoods(self, values: ArrayLike) -> Floats:
        """Eq. 5.23 for each class, with its subclasses summed. Classes replace features on the last axis."""
        return self._evaluate(values, None, False)[1]

    def posteriors(self, values: ArrayLike) -> Floats:
        """The probability of each class; NaN where a feature is."""
        return self._evaluate(values, None, True)[1]

    def classify(self, values: ArrayLike, null_sigma: float | None = None) -> Ints:
        """Class codes, and `NO_DATA` where a feature is NaN.

        With `null_sigma`, only classes within that Mahalanobis distance compete, and a pixel outside
        them all is `NULL_CLASS` (eq. 5.22).
        """
        return self._evaluate(values, null_sigma, False)[0]

    def classify_with_posteriors(
        self, values: ArrayLike, null_sigma: float | None = None
    ) -> tuple[Ints, Floats]:
        """Both for the cost of one."""
        return self._evaluate(values, null_sigma, True)

    def separability(self) -> dict[tuple[str, str], float]:
        """The Jeffries-Matusita distance of each pair of classes, averaged over subclasses by prior."""
        pairs: dict[tuple[str, str], list[Any]] = {pair: [] for pair in combinations(self.classes, 2)}
        for a, b in combinations(self.signatures, 2):
            if a.name != b.name:
                pair = (a.name, b.name) if (a.name, b.name) in pairs else (b.name, a.name)
                pairs[pair].append((jeffries_matusita(a, b), a.prior * b.prior))
        return {
            pair: float(np.average([d for d, _ in found], weights=[w for _, w in found]))
            for pair, found in pairs.items()
        }

    def _evaluate(self, values: ArrayLike, null_sigma: float | None, normalise: bool) -> tuple[Ints, Floats]:
        array, classes = np.asarray(values), self.classes
        if array.shape[-1] != len(self.features):
            raise InputError(f"expected the features {', '.join(self.features)} on the last axis")
        covariances = np.array([each.covariance for each in self.signatures])
        priors = np.array([each.prior for each in self.signatures])
        codes, scores = _evaluate_rows(
            np.ascontiguousarray(array, np.float32).reshape(-1, len(self.features)),
            np.array([classes.index(each.name) for each in self.signatures]),
            np.array([each.mean for each in self.signatures]),
            np.linalg.inv(np.linalg.cholesky(covariances)),
            np.log(priors) - np.linalg.slogdet(2 * np.pi * covariances)[1] / 2,
            np.inf if null_sigma is None else float(null_sigma) ** 2,
            normalise,
        )
        return codes.reshape(array.shape[:-1]), scores.reshape(*array.shape[:-1], len(classes))


@numba.njit(cache=True, nogil=True)
def _evaluate_rows(
    rows: Any, owners: Any, means: Any, whiten: Any, log_peaks: Any, limit: float, normalise: bool
) -> tuple[Any, Any]:
    count, size = owners.max() + 1, rows.shape[1]
    codes, results = np.full(len(rows), NO_DATA, np.int16), np.full((len(rows), count), np.nan, np.float32)
    scores, within = np.empty(count), np.empty(count, np.bool_)
    for index in range(len(rows)):
        scores[:], within[:], distance = -np.inf, False, 0.0
        for each, owner in enumerate(owners):
            distance = 0.0
            for i in range(size):
                white = 0.0
                for j in range(i + 1):
                    white += whiten[each, i, j] * (rows[index, j] - means[each, j])
                distance += white * white
            within[owner] |= distance <= limit
            score = log_peaks[each] - distance / 2
            gap = abs(score - scores[owner])
            scores[owner] = max(score, scores[owner]) + (np.log(1 + np.exp(-gap)) if gap < 16 else 0.0)
        if not np.isfinite(distance):
            continue
        codes[index], best, highest, total = NULL_CLASS, -np.inf, scores.max(), 0.0
        for owner in range(count):
            if within[owner] and scores[owner] > best:
                codes[index], best = owner + 1, scores[owner]
            if normalise:
                scores[owner] = np.exp(scores[owner] - highest)
                total += scores[owner]
        for owner in range(count):
            results[index, owner] = scores[owner] / total if normalise else scores[owner]
    return codes, results


def jeffries_matusita(a: Signature, b: Signature) -> float:
    """From 0 (the same) to 2 (never confused). Eq. 5.3 and 5.4, whose factor 0.124 should read 1/8."""
    first, second = np.array(a.covariance), np.array(b.covariance)
    pooled, step = (first + second) / 2, np.subtract(a.mean, b.mean)
    both, one, other = np.linalg.slogdet([pooled, first, second])[1]
    bhattacharyya = step @ np.linalg.solve(pooled, step) / 8 + (both - (one + other) / 2) / 2
    return float(2 * (1 - np.exp(-bhattacharyya)))

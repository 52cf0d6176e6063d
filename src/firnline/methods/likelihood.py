"""Gaussian maximum likelihood classification (Short 1999, 5.2.4 and 5.2.7).

Features lie along the last axis. Class codes count from 1 in the order of `Classifier.classes`.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, model_validator
from scipy.linalg import solve_triangular

from firnline.errors import InputError
from firnline.methods.arrays import Floats, Ints

NO_DATA = 0
NULL_CLASS = -1
"""The code of a pixel that resembles no class."""

# Share of a feature's overall variance added to each class, so that a constant feature can be inverted.
_RIDGE = 1e-6
_CHUNK = 1 << 16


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

    def squared_distance(self, values: Floats) -> Floats:
        """The squared Mahalanobis distance of each row (eq. 5.22)."""
        whiten = solve_triangular(np.linalg.cholesky(self.covariance), np.eye(len(self.mean)), lower=True)
        white = (values - self.mean) @ whiten.T
        return np.einsum("ij,ij->i", white, white)

    def log_peak(self) -> float:
        """The terms of eq. 5.23 that do not depend on the pixel."""
        spread = np.linalg.slogdet(2 * np.pi * np.array(self.covariance))[1]
        return float(np.log(self.prior) - spread / 2)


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
        return self._scores(values)[0]

    def posteriors(self, values: ArrayLike) -> Floats:
        """The probability of each class; NaN where a feature is."""
        scores = self.log_likelihoods(values)
        odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def classify(self, values: ArrayLike, null_sigma: float | None = None) -> Ints:
        """Class codes, and `NO_DATA` where a feature is NaN.

        With `null_sigma`, only classes within that Mahalanobis distance compete, and a pixel outside
        them all is `NULL_CLASS` (eq. 5.22).
        """
        scores, nearest = self._scores(values)
        missing = np.isnan(scores[..., 0])
        if null_sigma is not None:
            scores[nearest > null_sigma**2] = -np.inf
        codes = np.where(np.isneginf(scores).all(axis=-1), NULL_CLASS, scores.argmax(axis=-1) + 1)
        return np.where(missing, NO_DATA, codes).astype(np.int16)

    def separability(self) -> dict[tuple[str, str], float]:
        """The Jeffries-Matusita distance of each pair of classes; that of their subclasses weighted by prior."""
        pairs: dict[tuple[str, str], list[Any]] = {pair: [] for pair in combinations(self.classes, 2)}
        for a, b in combinations(self.signatures, 2):
            if a.name != b.name:
                pair = (a.name, b.name) if (a.name, b.name) in pairs else (b.name, a.name)
                pairs[pair].append((jeffries_matusita(a, b), a.prior * b.prior))
        return {
            pair: float(np.average([d for d, _ in found], weights=[w for _, w in found]))
            for pair, found in pairs.items()
        }

    def _scores(self, values: ArrayLike) -> tuple[Floats, Floats]:
        """By class: the log likelihood, and the least squared distance to one of its subclasses."""
        array, classes = np.asarray(values), self.classes
        if array.shape[-1] != len(self.features):
            raise InputError(f"expected the features {', '.join(self.features)} on the last axis")
        rows = array.reshape(-1, len(self.features))
        scores, nearest = np.empty((2, len(classes), len(rows)), np.float32)
        for start in range(0, len(rows), _CHUNK):
            part, seen = slice(start, start + _CHUNK), set()
            chunk = np.where(np.isfinite(rows[part]), rows[part], np.nan).astype(float)
            for each in self.signatures:
                i, distance = classes.index(each.name), each.squared_distance(chunk)
                score = each.log_peak() - distance / 2
                if i in seen:
                    with np.errstate(invalid="ignore"):
                        score = np.logaddexp(score, scores[i, part])
                    distance = np.minimum(distance, nearest[i, part])
                scores[i, part], nearest[i, part] = score, distance
                seen.add(i)
        shape = (*array.shape[:-1], len(classes))
        return scores.T.reshape(shape), nearest.T.reshape(shape)


def jeffries_matusita(a: Signature, b: Signature) -> float:
    """From 0 (the same) to 2 (never confused). Eq. 5.3 and 5.4, whose factor 0.124 should read 1/8."""
    first, second = np.array(a.covariance), np.array(b.covariance)
    pooled, step = (first + second) / 2, np.subtract(a.mean, b.mean)
    both, one, other = np.linalg.slogdet([pooled, first, second])[1]
    bhattacharyya = step @ np.linalg.solve(pooled, step) / 8 + (both - (one + other) / 2) / 2
    return float(2 * (1 - np.exp(-bhattacharyya)))

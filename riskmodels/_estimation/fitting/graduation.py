"""Whittaker-Henderson graduation of a log rate by segment and age.

    log rate = curve(age) + level(segment) + slope(segment) * age

The curve's roughness, the levels and the slopes are each penalised, so thin segments are drawn to
the book. The data choose the penalties, by the Fellner-Schall update, which maximises the
marginal likelihood. Ages outside the data take the rate of the nearest age inside.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from riskmodels._numerics.arrays import Floats, Integers

# From log rates (segments, ages) to the score, of that shape, and the Fisher information,
# (segments, ages, ages).
Derivatives = Callable[[Floats], tuple[Floats, Floats]]

# Each penalty has the weight of one observation at this spread, so that none can collapse.
PRIOR_SPREADS = (0.02, 0.001, 0.1, 0.01)
# Rates bend far more over the first ages, so those have a roughness of their own.
YOUNG_AGES = 12
MAX_ITERATIONS = 200


@dataclass(frozen=True)
class Graduation:
    first_age: int
    log_rates: Floats  # (segments, ages)
    coefficients: Floats
    covariance: Floats
    has_converged: bool

    def index(self, ages: ArrayLike) -> Integers:
        return np.clip(
            np.asarray(ages, dtype=np.int64) - self.first_age, 0, self.log_rates.shape[1] - 1
        )

    def rates(self, segment: int, ages: ArrayLike) -> Floats:
        return np.asarray(np.exp(self.log_rates[segment][self.index(ages)]))

    def times(self, factor: float) -> "Graduation":
        """With every rate multiplied by `factor`."""
        shift = np.log(factor)
        return replace(
            self,
            log_rates=self.log_rates + shift,
            coefficients=self.coefficients + shift * self._is_curve,
        )

    def widened(self, variance: float) -> "Graduation":
        """With a further error, of this variance, that all the log rates share."""
        shared = variance * np.outer(self._is_curve, self._is_curve)
        return replace(self, covariance=self.covariance + shared)

    @property
    def _is_curve(self) -> Floats:
        return np.asarray(np.arange(len(self.coefficients)) < self.log_rates.shape[1], dtype=float)

    def log_covariance(self, segment: int) -> Floats:
        """Between the log rates of one segment's ages."""
        design, columns = _design(len(self.log_rates), self.log_rates.shape[1], segment)
        return np.asarray(design @ self.covariance[np.ix_(columns, columns)] @ design.T)

    def draw_coefficients(self, generator: np.random.Generator, count: int) -> Floats:
        """Coefficients that the data would also support."""
        return generator.multivariate_normal(
            self.coefficients, self.covariance, count, method="cholesky"
        )

    def of_segment(self, coefficients: Floats, segment: int) -> Floats:
        """The log rates by age that each row of coefficients gives."""
        design, columns = _design(len(self.log_rates), self.log_rates.shape[1], segment)
        return np.asarray(coefficients[:, columns] @ design.T)


def independent(score: Floats, information: Floats) -> tuple[Floats, Floats]:
    """Derivatives for a likelihood in which each segment and age stands alone."""
    return score, information[:, :, None] * np.eye(score.shape[1])


def graduate(
    derivatives: Derivatives, segments: int, first_age: int, ages: int, level: float
) -> Graduation:
    """Fit by Fisher scoring, from the flat log rate `level`."""
    penalties, ranks, fixed = _penalties(segments, ages)
    spreads = np.array(PRIOR_SPREADS)
    weights = 1 / (5 * spreads) ** 2
    centre = np.r_[np.full(ages, level), np.zeros(2 * segments)]
    coefficients = centre
    for _ in range(MAX_ITERATIONS):
        score, information = derivatives(_log_rates(coefficients, segments, ages))
        penalty = fixed + sum(w * matrix for w, matrix in zip(weights, penalties, strict=True))
        gradient, curvature = -penalty @ (coefficients - centre), penalty.copy()
        for segment in range(segments):
            design, columns = _design(segments, ages, segment)
            gradient[columns] += design.T @ score[segment]
            curvature[np.ix_(columns, columns)] += design.T @ information[segment] @ design
        covariance = linalg.cho_solve(linalg.cho_factor(curvature), np.eye(len(centre)))
        step = covariance @ gradient
        moved = np.abs(_log_rates(step, segments, ages)).max()
        coefficients = coefficients + step / max(moved, 1)
        freedom = ranks - weights * [np.sum(covariance * matrix) for matrix in penalties]
        roughness = [
            (coefficients - centre) @ matrix @ (coefficients - centre) for matrix in penalties
        ]
        weights = (np.maximum(freedom, 0) + 1) / (roughness + spreads**2)
        if moved < 1e-5:
            break
    return Graduation(
        first_age,
        _log_rates(coefficients, segments, ages),
        coefficients,
        covariance,
        bool(moved < 1e-3),
    )


def _decades(ages: int) -> Floats:
    return (np.arange(ages) - (ages - 1) / 2) / 10


@lru_cache(maxsize=1024)
def _design(segments: int, ages: int, segment: int) -> tuple[Floats, Integers]:
    columns = np.r_[np.arange(ages), ages + segment, ages + segments + segment]
    return np.column_stack([np.eye(ages), np.ones(ages), _decades(ages)]), columns


def _log_rates(coefficients: Floats, segments: int, ages: int) -> Floats:
    curve, levels = coefficients[..., :ages], coefficients[..., ages : ages + segments]
    slopes = coefficients[..., ages + segments :]
    return np.asarray(curve[..., None, :] + levels[..., None] + slopes[..., None] * _decades(ages))


def _penalties(segments: int, ages: int) -> tuple[list[Floats], Floats, Floats]:
    first, second = (np.diff(np.eye(ages), n, axis=0) for n in (1, 2))
    flat, none, each = np.zeros((ages, ages)), np.zeros((segments, segments)), np.eye(segments)
    young, older = second[:YOUNG_AGES], second[YOUNG_AGES:]
    penalties = [
        linalg.block_diag(young.T @ young, none, none),
        linalg.block_diag(older.T @ older, none, none),
        linalg.block_diag(flat, each, none),
        linalg.block_diag(flat, none, each),
    ]
    # A faint pull towards a flat curve keeps ages with no claims finite.
    fixed = linalg.block_diag(4 * first.T @ first + np.eye(ages) / (100 * ages), none, none)
    return penalties, np.array([len(young), len(older), segments, segments], dtype=float), fixed

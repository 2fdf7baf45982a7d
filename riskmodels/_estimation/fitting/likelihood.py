"""Maximum likelihood for laws with a few parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import isfinite

import numpy as np
from scipy import optimize

from riskmodels._numerics.arrays import Floats

CONVERGED, AT_BOUND, FAILED, POOLED = "converged", "at_bound", "failed", "pooled"
NUDGE, SLOPE_STEP = 1e-3, 1e-8


@dataclass(frozen=True)
class Maximum:
    parameters: Floats
    log_likelihood: float
    covariance: Floats
    status: str

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def errors(self) -> Floats:
        """NaN for a parameter at its bound."""
        variances = np.diag(self.covariance)
        return np.sqrt(np.where(variances > 0, variances, np.nan))


def maximise(
    log_likelihood: Callable[[Floats], float],
    starts: Sequence[Sequence[float]],
    bounds: Sequence[tuple[float, float]],
    events: float,
) -> Maximum:
    """Climb from the best start. `events` is the number of observations that carry information."""

    @cache
    @np.errstate(all="ignore")
    def loss_at(*parameters: float) -> float:
        value = -log_likelihood(np.array(parameters)) / events
        return value if isfinite(value) else 1e12

    def loss(parameters: Floats) -> float:
        return loss_at(*parameters.tolist())

    def with_slope(point: Floats) -> tuple[float, Floats]:
        """Forward differences, without the cost of scipy's own."""
        here = loss(point)
        steps = np.where(point + SLOPE_STEP > high, -SLOPE_STEP, SLOPE_STEP)
        return here, (np.array([loss(moved) for moved in point + np.diag(steps)]) - here) / steps

    low, high = np.array(bounds).T
    start = min((np.clip(start, low, high).astype(float) for start in starts), key=loss)
    point = optimize.fmin_l_bfgs_b(with_slope, start, bounds=bounds, factr=4500, pgtol=1e-6)[0]
    is_free = (point > low + NUDGE) & (point < high - NUDGE)
    status, covariance = FAILED, np.full((len(point), len(point)), np.nan)
    # Newton's method finishes the climb, and its curvature gives the standard errors.
    for _ in range(8 if is_free.any() else 0):
        slope, curvature = _derivatives(loss, point)
        slope, curvature = slope[is_free], curvature[np.ix_(is_free, is_free)]
        if np.linalg.eigvalsh(curvature)[0] <= 1e-9:
            break
        step = np.zeros(len(point))
        step[is_free] = np.linalg.solve(curvature, slope)
        point = min(np.clip(point - step, low, high), point, key=loss)
        if step[is_free] @ slope * events < 1e-3:
            status = CONVERGED if is_free.all() else AT_BOUND
            covariance[:] = 0
            covariance[np.ix_(is_free, is_free)] = np.linalg.inv(curvature) / events
            break
    return Maximum(
        point, -loss(point) * events, covariance, status if loss(point) < 1e12 else FAILED
    )


def _derivatives(function: Callable[[Floats], float], point: Floats) -> tuple[Floats, Floats]:
    moves, centre = NUDGE * np.eye(len(point)), function(point)
    up, down = (np.array([function(point + sign * move) for move in moves]) for sign in (1, -1))
    bends = up + down - 2 * centre
    curvature = np.diag(bends)
    for i, j in zip(*np.triu_indices(len(point), 1), strict=True):
        both = (
            function(point + moves[i] + moves[j])
            + function(point - moves[i] - moves[j])
            - 2 * centre
        )
        curvature[i, j] = curvature[j, i] = (both - bends[i] - bends[j]) / 2
    return (up - down) / (2 * NUDGE), curvature / NUDGE**2

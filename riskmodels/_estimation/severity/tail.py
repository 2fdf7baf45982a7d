"""The generalised Pareto tail, and the parameters that the large claims would also support.

A claim above a threshold u exceeds it by more than y u with chance

    (1 + shape y / scale) ^ (-1 / shape),

so segments with different thresholds can share one shape and scale. The posterior is found on a
grid, from a normal prior on the shape and a flat one on the log of the scale.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from riskmodels._estimation.severity.spliced import pareto_log_survival
from riskmodels._numerics.arrays import Floats

# Tail indices of 1 to 10 are usual in insurance. The prior weighs as much as about 20 large claims.
PRIOR_SHAPE, PRIOR_SHAPE_SPREAD = 0.4, 0.3
SHAPES, LOG_SCALES = (0.01, 2.5), (-6.0, 5.0)
# The mean is infinite from a shape of 1, and just below that it is all extrapolation.
HEAVIEST_SHAPE = 0.9
GRID_POINTS, ZOOMS, NEGLIGIBLE_LOG = 25, 5, 10.0


@dataclass(frozen=True)
class Exceedances:
    """Bands of excess over the threshold, in multiples of it. `high` is infinite if censored."""

    entry: Floats  # below which such a claim would not have been seen
    low: Floats
    high: Floats
    counts: Floats

    def log_likelihood(self, shapes: Floats | float, scales: Floats | float) -> Floats:
        shape, scale = np.asarray(shapes)[..., None], np.asarray(scales)[..., None]
        entry, low, high = (
            pareto_log_survival(x, shape, scale) for x in (self.entry, self.low, self.high)
        )
        return np.asarray((low - entry + np.log(-np.expm1(high - low))) @ self.counts)


@dataclass(frozen=True, eq=False)
class Tail:
    shape: float  # as the models use it
    scale: float
    claims: float
    shapes: Floats  # the posterior's points, in order of shape
    scales: Floats
    weights: Floats
    heaviest_shape: float = inf

    @property
    def fitted_shape(self) -> float:
        """The estimate, before any holding down."""
        return float(self.weights @ self.shapes)

    @property
    def shape_interval(self) -> tuple[float, float]:
        shapes, index = np.unique(self.shapes, return_inverse=True)
        weights = np.bincount(index, self.weights)
        low, high = np.interp([0.025, 0.975], weights.cumsum() - weights / 2, shapes)
        return float(low), float(high)

    def mean_excess(self, start: Floats | float, limit: float) -> Floats:
        """The mean excess, capped at `limit`, of the claims whose excess is above `start`."""
        return start + _capped_mean(self.shape, self.scale + self.shape * start, limit - start)

    def supported_excesses(self, limit: float) -> Floats:
        """The mean excess, capped at `limit`, at each of the posterior's points."""
        return _capped_mean(np.minimum(self.shapes, self.heaviest_shape), self.scales, limit)

    def unforeseen(self, excess: Floats) -> Floats:
        """By how much the posterior's chance of each excess is above that of the law in use."""
        logs = pareto_log_survival(excess[..., None], self.shapes, self.scales)
        in_use = np.exp(pareto_log_survival(excess, self.shape, self.scale))
        return np.where(excess > 0, np.maximum(np.exp(logs) @ self.weights - in_use, 0), 0)


def fit_tail(seen: Exceedances, *, has_limit: bool) -> Tail:
    """The posterior means. Without a claim limit, the shape is held to HEAVIEST_SHAPE."""
    tail = _posterior(seen, SHAPES)
    if has_limit:
        return tail
    if tail.shape > HEAVIEST_SHAPE:
        held = _posterior(seen, (HEAVIEST_SHAPE, HEAVIEST_SHAPE))
        tail = replace(tail, shape=HEAVIEST_SHAPE, scale=held.scale)
    return replace(tail, heaviest_shape=HEAVIEST_SHAPE)


def _posterior(seen: Exceedances, shape_range: tuple[float, float]) -> Tail:
    box = np.array([shape_range, LOG_SCALES])
    for _ in range(ZOOMS):
        axes = [np.linspace(low, high, GRID_POINTS) for low, high in box]
        shapes, log_scales = points = np.reshape(np.meshgrid(*axes, indexing="ij"), (2, -1))
        logs = seen.log_likelihood(shapes, np.exp(log_scales))
        logs -= ((shapes - PRIOR_SHAPE) / PRIOR_SHAPE_SPREAD) ** 2 / 2
        matters = logs > logs.max() - NEGLIGIBLE_LOG
        widths, inside = np.ptp(box, axis=1), points[:, matters]
        margin = 1.5 * widths / GRID_POINTS
        box = np.column_stack([inside.min(axis=1) - margin, inside.max(axis=1) + margin])
        box = box.clip(*np.array([shape_range, LOG_SCALES]).T[:, :, None])
        if (np.ptp(box, axis=1) >= widths / 2).all():
            break
    weights = np.exp(logs[matters] - logs.max())
    weights /= weights.sum()
    shape, log_scale = inside @ weights
    claims = float(seen.counts.sum())
    return Tail(
        float(shape), float(np.exp(log_scale)), claims, inside[0], np.exp(inside[1]), weights
    )


def _capped_mean(shape: Floats | float, scale: Floats | float, limit: Floats | float) -> Floats:
    rest = np.where(shape == 1, 1e-9, 1 - shape)
    return np.asarray(-scale * np.expm1(rest * pareto_log_survival(limit, shape, scale)) / rest)


@dataclass(frozen=True)
class Splice:
    """Where a tail joins one body."""

    tail: Tail
    threshold: float
    share: float  # of the paid claims, above the threshold

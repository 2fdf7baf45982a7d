"""Measures of risk that are integrals of the survival function."""

import warnings
from collections.abc import Callable
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._aggregate.knots import Knots
from riskmodels._numerics.arrays import Floats
from riskmodels.errors import AccuracyWarning, ModelError


def stop_loss(loss: Knots, retentions: Floats) -> Floats:
    """The integral from each retention upwards."""
    beyond = np.r_[_areas(loss, loss.survival)[::-1].cumsum()[::-1], 0]
    after = np.searchsorted(loss.amounts, retentions, side="right").clip(max=len(beyond) - 1)
    first = np.where(after == 0, 1, (loss.survival_at(retentions) + loss.survival[after]) / 2)
    return np.asarray(beyond[after] + first * np.maximum(loss.amounts[after] - retentions, 0))


def distorted(loss: Knots, function: Callable[[Floats], ArrayLike]) -> float:
    """The integral of a distortion of it, by Simpson's rule on each piece."""
    try:
        function(np.array([0.25, 0.5]))
    except (TypeError, ValueError):
        function = np.vectorize(function, otypes=[float])
    probe = np.asarray(function(np.r_[0, 1e-24, 1e-20, np.linspace(0, 1, 101)[1:]]), dtype=float)
    if abs(probe[0]) > 1e-12 or abs(probe[-1] - 1) > 1e-12 or not np.all(np.diff(probe) >= -1e-12):
        raise ModelError("a distortion must rise from g(0) = 0 to g(1) = 1")
    if (
        probe[1] > 0
        and loss.tail_index < inf
        and np.log10(probe[2] / probe[1]) / 4 * loss.tail_index <= 1 + 1e-9
    ):
        raise ModelError(f"this measure is infinite for a tail index of {loss.tail_index:.3g}")
    middles = (loss.survival[:-1] + loss.survival[1:]) / 2
    areas = _areas(loss, np.asarray(function(loss.survival), dtype=float)) / 3
    areas += 2 / 3 * np.diff(loss.amounts) * np.asarray(function(middles), dtype=float)
    guessed = areas[loss.survival[1:] < loss.accuracy.tail_mass].sum()
    if guessed > np.sqrt(loss.tolerance) * areas.sum():
        message = f"{guessed / areas.sum():.1%} of this measure comes from the extrapolated tail"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return float(loss.amounts[0] + areas.sum())


def _areas(loss: Knots, heights: Floats) -> Floats:
    return np.asarray(np.diff(loss.amounts) * (heights[:-1] + heights[1:]) / 2)

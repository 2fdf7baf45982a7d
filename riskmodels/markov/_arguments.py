"""Arguments of the chains that may be arrays, and those that may not."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, whole_number
from riskmodels.errors import ModelError


def one_whole_number(name: str, value: float, lowest: int = 0) -> int:
    if np.ndim(value):
        raise ModelError(f"{name} must be one number here, not an array: make a call for each")
    return whole_number(name, value, lowest)


def for_each_horizon(solve: Callable[[float], Floats], horizon: ArrayLike) -> Floats:
    """The results for each horizon, with the axes of `horizon` before their own."""
    horizons = np.asarray(horizon)
    if not horizons.size:
        raise ModelError("horizon must have at least one number")
    results = np.array([solve(steps) for steps in horizons.ravel().tolist()])
    return results.reshape(*horizons.shape, *results.shape[1:])

"""Where a question about delayed claims starts and ends: surplus, pending by-claims and horizon."""

from collections.abc import Sequence
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Integers, non_negative, whole_number
from riskmodels.errors import ModelError
from riskmodels.ruin._walk import Walk

MAX_SURPLUS_UNITS = 5_000_000


def solve_at(
    walk: Walk,
    penalties: list[Floats],
    surplus: ArrayLike,
    horizon: float,
    pending: Sequence[bool] = (False, False),
) -> Floats:
    units = whole_units("surplus", surplus)
    top = int(units.max(initial=0))
    return np.asarray(walk.solve(penalties, pending_set(pending), top, periods_of(horizon))[units])


def whole_units(name: str, values: ArrayLike) -> Integers:
    array = non_negative(name, values)
    if np.any((array % 1 != 0) | (array > MAX_SURPLUS_UNITS)):
        raise ModelError(f"{name} must be whole units of money, at most {MAX_SURPLUS_UNITS:,}")
    return array.astype(np.int64)


def periods_of(horizon: float) -> int | None:
    if np.ndim(horizon):
        raise ModelError("horizon must be one number, not an array: make a call for each")
    return None if horizon == inf else whole_number("horizon", horizon)


def pending_set(pending: Sequence[bool]) -> int:
    """The place of these pending by-claims in the lists of a `Walk`."""
    if np.shape(pending) != (2,) or any(flag not in (0, 1) for flag in pending):
        raise ModelError(f"pending must be a pair of True or False, one for each class: {pending}")
    return 2 * int(pending[0]) + int(pending[1])

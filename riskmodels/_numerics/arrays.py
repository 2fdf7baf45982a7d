"""Array types, quadrature nodes and argument checks."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskmodels.errors import ModelError

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
# A float where the arguments that may be arrays are all numbers, else an array of their shape.
FloatOrArray = float | Floats
Many = Sequence[Any] | NDArray[Any]  # an array argument that is not a single number
Law = Any  # a frozen scipy.stats distribution; scipy has no public type for one


@cache
def _unit_gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_points(left: Floats, right: Floats, count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on each panel, with shape (panels, count)."""
    nodes, weights = _unit_gauss(count)
    width = (right - left)[..., None]
    return left[..., None] + width * nodes, width * weights


def log1p(values: NDArray[Any]) -> NDArray[Any]:
    """log(1 + z), which keeps the digits of a small complex z. It is quicker than scipy's."""
    if not np.iscomplexobj(values):
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.log1p(values))
    x, y = values.real, values.imag
    whole, across = 1 + x, y * y
    excess = x * (1 + whole) + across  # of the squared modulus over 1
    logs = np.empty_like(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs.real = np.where(excess > -0.5, np.log1p(excess), np.log(whole * whole + across)) / 2
    logs.imag = np.arctan2(y, whole)
    return logs


def non_negative(name: str, values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=float)
    if not np.all(np.isfinite(array) & (array >= 0)):
        raise ModelError(f"{name} must be finite and not negative, got {values!s}")
    return array


def whole_number(name: str, value: float, lowest: int = 0) -> int:
    if not np.isfinite(value) or value != int(value) or value < lowest:
        raise ModelError(f"{name} must be a whole number of at least {lowest}, got {value}")
    return int(value)


def shaped_like(values: Floats, argument: ArrayLike) -> FloatOrArray:
    """A float for a scalar argument, else an array of the argument's shape."""
    shape = np.shape(argument)
    return np.reshape(values, shape) if shape else float(np.ravel(values)[0])


def checked_levels(levels: ArrayLike) -> Floats:
    array = np.asarray(levels, dtype=float)
    if not np.all((array > 0) & (array < 1)):
        raise ModelError(f"a level must be between 0 and 1, such as 0.995; got {levels!s}")
    return array


def checked_tolerance(tolerance: float) -> float:
    if not 0 < tolerance < 1:
        raise ModelError(f"tolerance must be between 0 and 1, got {tolerance}")
    return tolerance


def claim_history(times: ArrayLike, amounts: ArrayLike, now: float) -> tuple[Floats, Floats]:
    """The checked times and amounts of the claims up to `now`."""
    past, sizes = np.ravel(non_negative("times", times)), np.ravel(non_negative("amounts", amounts))
    if len(past) != len(sizes) or np.any(np.diff(np.r_[past, non_negative("now", now)]) < 0):
        raise ModelError("times must be in order and not after now, with one amount for each")
    return past, sizes


def padded_sum(*parts: Floats) -> Floats:
    """The sum of arrays that differ in length, with the shorter ones padded by zeros."""
    total = np.zeros((max(map(len, parts)), *parts[0].shape[1:]))
    for part in parts:
        total[: len(part)] += part
    return total

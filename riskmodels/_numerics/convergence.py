"""Refining a grid until a tolerance is met, and saying so when it is not."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from riskmodels._numerics.arrays import Floats
from riskmodels.errors import AccuracyWarning

CHEBYSHEV_POINTS = 25

# The size against which each value's error is judged.
Yardstick = Callable[[Floats], Floats]


def warn_if_inaccurate(quantity: str, error: float, tolerance: float) -> None:
    if not error <= tolerance:
        message = (
            f"{quantity}: estimated relative error {error:.1e}, above the tolerance {tolerance:.1e}"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)


def relative_error(difference: Floats, scale: Floats) -> float:
    return float(np.max(np.abs(difference) / np.maximum(scale, 1e-300), initial=0))


def extrapolate(
    at_three_levels: Callable[[int], list[Floats]],
    steps: int,
    max_steps: int,
    tolerance: float,
    yardstick: Yardstick = np.abs,
) -> tuple[Floats, float]:
    """Richardson's limit of a second-order method, and its estimated relative error.

    `at_three_levels(n)` gives the values with n/4, n/2 and n steps.
    """
    while True:
        coarse, middle, fine = at_three_levels(steps)
        earlier, value = (4 * middle - coarse) / 3, (4 * fine - middle) / 3
        # Dividing by 3 assumes no more than second order of the extrapolated values either.
        error = relative_error((value - earlier) / 3, yardstick(value))
        if error <= tolerance or steps * 2 > max_steps:
            return value, error
        steps *= 4 if error > 16 * tolerance and steps * 4 <= max_steps else 2


def interpolate_in_log(
    function: Callable[[Floats], Floats], points: Floats, tolerance: float, yardstick: Yardstick
) -> Floats:
    """A costly smooth function at many sorted points, which lie along its last axis.

    It is fitted by a polynomial in log(point), on ranges that are halved until the fit is good.
    """
    if len(points) <= CHEBYSHEV_POINTS:
        return function(points)
    zeros = int(points[0] == 0)
    low, high = np.log(points[zeros]), np.log(points[-1])
    nodes = chebyshev.chebpts2(CHEBYSHEV_POINTS)
    values = function(np.r_[points[:zeros], np.exp(low + (high - low) * (nodes + 1) / 2)])
    at_nodes = values[..., zeros:]
    series = at_nodes @ np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)).T
    if relative_error(series[..., -2:], yardstick(at_nodes).min(axis=-1)[..., None]) <= tolerance:
        place = 2 * (np.log(points[zeros:]) - low) / (high - low) - 1
        fitted = series @ chebyshev.chebvander(place, len(nodes) - 1).T
        return np.concatenate([values[..., :zeros], fitted], axis=-1)
    middle = int(np.clip(np.searchsorted(points, np.exp((low + high) / 2)), 1, len(points) - 1))
    halves = (points[:middle], points[middle:])
    return np.concatenate(
        [interpolate_in_log(function, h, tolerance, yardstick) for h in halves], axis=-1
    )

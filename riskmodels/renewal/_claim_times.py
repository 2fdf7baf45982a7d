"""How many claims there are, and when they fall given that number."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import (
    FloatOrArray,
    checked_tolerance,
    non_negative,
    shaped_like,
    whole_number,
)
from riskmodels._numerics.convergence import warn_if_inaccurate
from riskmodels._solvers.renewal.claim_times import ClaimTimes
from riskmodels._solvers.renewal.model import Model
from riskmodels.errors import ModelError
from riskmodels.renewal._arguments import one_time
from riskmodels.renewal._process import RenewalProcess


def claim_count_probability(
    claims: RenewalProcess,
    count: ArrayLike,
    horizon: ArrayLike,
    elapsed: float = 0,
    *,
    tolerance: float = 1e-5,
) -> FloatOrArray:
    """The chance of exactly this many claims within a horizon.

    Args:
        claims: The process. Only its gaps matter.
        count: The number of claims: a whole number or an array.
        horizon: The years ahead over which claims are counted: a finite number or an array.
        elapsed: The years that the current gap has already lasted.
        tolerance: The relative error allowed, above which there is an `AccuracyWarning`.

    Returns:
        The chance: a float, or an array of the shape to which `count` and `horizon` broadcast.

    Example:
        >>> from scipy import stats
        >>> round(claim_count_probability(RenewalProcess(stats.expon(), stats.expon()), 2, 3), 4)
        0.224
    """
    solver = ClaimTimes(
        Model.of(claims), one_time("elapsed", elapsed), checked_tolerance(tolerance)
    )
    counts, spans = np.broadcast_arrays(np.asarray(count), non_negative("horizon", horizon))
    pairs = zip(counts.flat, spans.flat, strict=True)
    values = np.array([solver.chance(whole_number("count", n), span) for n, span in pairs])
    warn_if_inaccurate("the chance of a claim count", solver.error, tolerance)
    return shaped_like(values, counts)


def claim_time_density(
    claims: RenewalProcess,
    times: ArrayLike,
    count: int,
    horizon: float,
    elapsed: float = 0,
    *,
    which: Sequence[int] | None = None,
    tolerance: float = 1e-5,
) -> FloatOrArray:
    """The joint density of the times of claims, given how many there are within a horizon.

    For Poisson claims it is that of uniform times put in order.

    Args:
        claims: The process. Only its gaps matter.
        times: The time of each chosen claim, along the last axis. Other axes hold more points.
        count: The number of claims within the horizon, at least 1.
        horizon: The years ahead over which claims are counted: one finite number.
        elapsed: The years that the current gap has already lasted.
        which: The rising numbers of the chosen claims, from 1 to `count`. By default, all of them.
        tolerance: The relative error allowed in each factor of the density, above which there is
            an `AccuracyWarning`.

    Returns:
        The density, which is 0 unless the times are positive, rising and within the horizon: a
        float, or an array of the shape of `times` without its last axis.

    Raises:
        ModelError: If the count is impossible, or there is not one time for each chosen claim.

    Example:
        >>> from scipy import stats
        >>> claims = RenewalProcess(stats.expon(), stats.expon())
        >>> round(claim_time_density(claims, [0.5], count=3, horizon=2, which=[2]), 4)
        0.5625
    """
    count, points = whole_number("count", count, 1), np.atleast_1d(non_negative("times", times))
    chosen = range(1, count + 1) if which is None else np.ravel(which)
    numbers = np.array([whole_number("which", number, 1) for number in chosen])
    if not len(numbers) or np.any(np.diff(numbers) <= 0) or numbers[-1] > count:
        raise ModelError(f"which must be rising numbers of claims from 1 to {count}, got {which}")
    if points.shape[-1] != len(numbers):
        raise ModelError(f"expected {len(numbers)} times along the last axis, one for each claim")
    solver = ClaimTimes(
        Model.of(claims), one_time("elapsed", elapsed), checked_tolerance(tolerance)
    )
    rows = points.reshape(-1, len(numbers))
    values = solver.given_count(rows, numbers, count, one_time("horizon", horizon))
    warn_if_inaccurate("the density of claim times", solver.error, tolerance)
    return shaped_like(values, points[..., 0])

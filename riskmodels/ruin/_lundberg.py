"""The Lundberg bound, given the time since the last claim, for a surplus that earns interest.

With force of interest d, premium rate c and s(t) = (exp(d t) - 1) / d, the adjustment coefficient
R solves E exp(R (X - c s(gap))) = 1, and from surplus u the chance of ruin is at most

    beta M_X(R) E exp(-R (u exp(d W) + c s(W))),

where W is the wait for the next claim and 1 / beta is the least of E[exp(R (X - x)) | X > x].
"""

from collections.abc import Callable
from math import inf
from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from riskmodels._numerics.arrays import (
    FloatOrArray,
    Floats,
    Many,
    checked_levels,
    claim_history,
    gauss_points,
    non_negative,
    shaped_like,
)
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels._solvers.renewal.gaps import wait_quadrature
from riskmodels._solvers.renewal.model import Model
from riskmodels.errors import ModelError
from riskmodels.interest import Flat
from riskmodels.renewal import FGM, RenewalProcess


def _accumulated(force: float, years: Floats) -> Floats:
    """The value after these years of 1 a year, paid continuously at this force of interest."""
    return np.asarray(years * special.exprel(np.minimum(force * years, 300)))


def _force(claims: RenewalProcess) -> float:
    """The force of interest of claims for which there is a Lundberg bound."""
    if not isinstance(claims.interest, Flat) or claims.interest.force < 0:
        raise ModelError("the Lundberg bound needs flat interest that is not negative")
    if claims.dependence not in (None, FGM(0)):
        raise ModelError("the Lundberg bound needs sizes that are independent of the gaps")
    return claims.interest.force


def adjustment_coefficient(claims: RenewalProcess, premium_rate: float) -> float:
    """The adjustment coefficient R: the rate at which the chance of ruin falls with surplus.

    With premium rate c, claim size X and s(t) the accumulated value of 1 a year for t years, R is
    the positive root of

        E[exp(R (X - c s(gap)))] = 1.

    Args:
        claims: The claims. Their interest must be flat and not negative, and their sizes
            independent of the gaps.
        premium_rate: The premium income per year, received continuously.

    Returns:
        R, per unit of money.

    Raises:
        ModelError: If the sizes are heavy-tailed, the premium does not cover the claims on average,
            or the interest or dependence is not allowed.

    Example:
        >>> from scipy import stats
        >>> from riskmodels.renewal import RenewalProcess
        >>> claims = RenewalProcess(stats.expon(), stats.expon())
        >>> round(adjustment_coefficient(claims, premium_rate=1.25), 6)
        0.2
    """
    return _adjustment(claims, Model.of(claims), premium_rate)


def _adjustment(claims: RenewalProcess, model: Model, premium_rate: float) -> float:
    force, size, gaps = _force(claims), quadrature_of(claims.sizes), claims.gaps
    non_negative("premium_rate", premium_rate)
    if size.decay_rate == 0:
        raise ModelError(
            "the Lundberg bound needs an mgf, and these claim sizes are heavy-tailed. Give them "
            "a limit"
        )
    if size.moment(1) == 0:
        raise ModelError("these claims cost nothing, so there is no Lundberg bound")
    waits, widths, (cdf,) = wait_quadrature(gaps, 0, model.edges, tilted=False)
    income = premium_rate * _accumulated(force, waits)
    slope = premium_rate * np.exp(np.minimum(force * waits, 300)) * widths

    def excess(rate: float) -> float:
        weights = rate * slope * np.exp(-rate * income)
        spent = weights @ (1 - cdf)
        with np.errstate(divide="ignore"):
            premiums = np.log1p(-spent) if spent < 0.5 else np.log(weights @ cdf)
        return float(np.log1p(min(size.mgf_less_one(np.array([rate]))[0], 1e300)) + premiums)

    low, most = 1e-8 / size.moment(1), min(size.decay_rate * (1 - 1e-8), 600 / size.moment(1))
    if excess(low) >= 0:
        raise ModelError(
            "the premium does not cover the claims on average, so there is no Lundberg bound"
        )
    while excess(high := min(2 * low, most)) < 0:
        if high == most:
            raise ModelError("Lundberg's equation has no root where the mgf of the sizes exists")
        low = high
    return float(optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-13))


def lundberg_factor(claims: RenewalProcess, premium_rate: float) -> float:
    """The factor beta by which the Lundberg bound allows for the deficit at ruin.

    With adjustment coefficient R and claim size X,

        1 / beta = the least over x of E[exp(R (X - x)) | X > x].

    Args:
        claims: The claims. Their interest must be flat and not negative, and their sizes
            independent of the gaps.
        premium_rate: The premium income per year, received continuously.

    Returns:
        beta, which is at most 1. It is taken as 1 for discrete or bounded sizes.

    Raises:
        ModelError: If the sizes are heavy-tailed, the premium does not cover the claims on average,
            or the interest or dependence is not allowed.
    """
    return _factor(claims, adjustment_coefficient(claims, premium_rate))


def _factor(claims: RenewalProcess, rate: float) -> float:
    """Lundberg's factor beta, for the adjustment coefficient `rate`."""
    size = quadrature_of(claims.sizes)
    if size.is_discrete or min(size.limit, size.law.support()[1]) < inf:
        return 1.0
    coarse = size.panels.edges
    edges = np.interp(np.arange(0, len(coarse) - 1, 1 / 16), np.arange(len(coarse)), coarse)
    points, widths = gauss_points(edges[:-1], edges[1:], 8)
    with np.errstate(all="ignore"):
        terms = np.nan_to_num(
            size.law.logpdf(points) + np.log(widths), nan=-inf, posinf=-inf, neginf=-inf
        )
        above = np.logaddexp.accumulate(np.logaddexp.reduce(terms + rate * points, axis=1)[::-1])[
            ::-1
        ]
        log_survival = size.law.logsf(edges[:-1])
    inside = (above - rate * edges[:-1] - log_survival)[
        (log_survival > -25) & (log_survival < -1e-6)
    ]
    at_start = (
        np.log1p(size.mgf_less_one(np.array([rate]))[0] / claims.sizes.survival(0))
        - rate * edges[0]
    )
    at_infinity = -np.log1p(-rate / size.decay_rate)
    return float(np.exp(-max(min(inside.min(initial=inf), at_start, at_infinity), 0)))


def _bounds(
    claims: RenewalProcess, premium_rate: float
) -> Callable[[float], Callable[[float], float]]:
    """The log of the bound, as a function of elapsed time and then of surplus."""
    model = Model.of(claims)
    force, rate = _force(claims), _adjustment(claims, model, premium_rate)
    constant = np.log(_factor(claims, rate) * claims.sizes.mgf(rate))
    edges = model.edges

    def given(elapsed: float) -> Callable[[float], float]:
        waits, widths, (cdf,) = wait_quadrature(model.first_gap, elapsed, edges, tilted=False)
        growth, weights = (
            _accumulated(force, waits),
            np.exp(np.minimum(force * waits, 300)) * widths * cdf,
        )

        def log_bound(surplus: float) -> float:
            speed = rate * (force * surplus + premium_rate)
            return float(
                constant
                - rate * surplus
                + np.log(max(speed * np.exp(-speed * growth) @ weights, 1e-300))
            )

        return log_bound

    return given


@overload
def lundberg_bound(
    claims: RenewalProcess, surplus: float, premium_rate: float, elapsed: float = 0
) -> float: ...
@overload
def lundberg_bound(
    claims: RenewalProcess, surplus: Many, premium_rate: float, elapsed: ArrayLike = 0
) -> Floats: ...
@overload
def lundberg_bound(
    claims: RenewalProcess, surplus: ArrayLike, premium_rate: float, elapsed: ArrayLike = 0
) -> FloatOrArray: ...
def lundberg_bound(
    claims: RenewalProcess, surplus: ArrayLike, premium_rate: float, elapsed: ArrayLike = 0
) -> FloatOrArray:
    """An upper bound on the chance of ruin at any time, given the time since the last claim.

        beta E[exp(R X)] E[exp(-R (surplus exp(d W) + premium_rate s(W)))]

    R is the `adjustment_coefficient`, beta the `lundberg_factor`, X a claim's size, d the force of
    interest, W the wait for the next claim, and s(W) the accumulated value of 1 a year until then.

    Args:
        claims: The claims. Their interest must be flat and not negative, and their sizes
            independent of the gaps.
        surplus: The surplus now: a number or an array.
        premium_rate: The premium income per year, received continuously.
        elapsed: The years since the last claim: a number or an array.

    Returns:
        The bound: a float, or an array of the shape to which `surplus` and `elapsed` broadcast.

    Raises:
        ModelError: If the sizes are heavy-tailed, the premium does not cover the claims on average,
            or the interest or dependence is not allowed.

    Example:
        >>> from scipy import stats
        >>> from riskmodels.renewal import RenewalProcess
        >>> claims = RenewalProcess(stats.expon(), stats.expon())
        >>> round(lundberg_bound(claims, surplus=10, premium_rate=1.25), 5)
        0.10827
    """
    amounts, times = np.broadcast_arrays(
        non_negative("surplus", surplus), non_negative("elapsed", elapsed)
    )
    given, logs = _bounds(claims, premium_rate), np.zeros(amounts.shape)
    for time in np.unique(times):
        logs[times == time] = list(map(given(time), amounts[times == time]))
    return shaped_like(np.exp(np.minimum(logs, 0)), amounts)


@overload
def lundberg_capital(
    claims: RenewalProcess, target: float, premium_rate: float, elapsed: float = 0
) -> float: ...
@overload
def lundberg_capital(
    claims: RenewalProcess, target: float, premium_rate: float, elapsed: Many
) -> Floats: ...
@overload
def lundberg_capital(
    claims: RenewalProcess, target: float, premium_rate: float, elapsed: ArrayLike
) -> FloatOrArray: ...
def lundberg_capital(
    claims: RenewalProcess, target: float, premium_rate: float, elapsed: ArrayLike = 0
) -> FloatOrArray:
    """The least surplus whose Lundberg bound meets a target. The true need is no more.

    Args:
        claims: The claims. Their interest must be flat and not negative, and their sizes
            independent of the gaps.
        target: The chance of ruin that is allowed, such as 0.005.
        premium_rate: The premium income per year, received continuously.
        elapsed: The years since the last claim: a number or an array.

    Returns:
        The surplus: a float, or an array of the shape of `elapsed`.

    Raises:
        ModelError: If the sizes are heavy-tailed, the premium does not cover the claims on average,
            or the interest or dependence is not allowed.
    """
    wanted, given = np.log(checked_levels(target)), _bounds(claims, premium_rate)

    def capital(elapsed: float) -> float:
        log_bound, high = given(elapsed), claims.sizes.moment(1)
        if log_bound(0) <= wanted:
            return 0.0
        while log_bound(high) > wanted:
            high *= 2
        return float(
            optimize.brentq(lambda surplus: log_bound(surplus) - wanted, 0, high, xtol=1e-12 * high)
        )

    return shaped_like(
        np.array([capital(float(time)) for time in non_negative("elapsed", elapsed).ravel()]),
        elapsed,
    )


def surplus_from_history(
    surplus: float,
    premium_rate: float,
    interest: Flat,
    *,
    now: float,
    times: ArrayLike,
    amounts: ArrayLike,
) -> float:
    """What the surplus of time 0 has become, after premiums, interest and the claims so far.

    Args:
        surplus: The surplus at time 0.
        premium_rate: The premium income per year, received continuously.
        interest: The flat interest that the surplus earns.
        now: The time of the result, in years.
        times: The time of each claim so far, in order.
        amounts: The size of each of those claims.

    Returns:
        The surplus at time `now`, in the money of that time.

    Raises:
        ModelError: If the times are out of order or after now, or the history is ruined already.
    """
    if not isinstance(interest, Flat):
        raise ModelError("the surplus needs flat interest")
    non_negative("surplus and premium_rate", [surplus, premium_rate])
    past, sizes = claim_history(times, amounts, now)
    moments, paid = np.r_[past, now], np.r_[sizes, 0]
    present = (
        surplus
        + premium_rate * _accumulated(-interest.force, moments)
        - (paid * interest.discount(moments)).cumsum()
    )
    if (present < 0).any():
        raise ModelError(f"this history is ruined already, at time {moments[present < 0][0]:g}")
    return float(present[-1] / interest.discount(now))

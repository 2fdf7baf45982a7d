"""Discounting inside a backward recursion for moments, with interest that may be random.

A moment of a discounted sum is a sum of terms E[D(u1)^k1 D(u2)^k2 ...] with u1 <= u2 <= ....
Under Ho-Lee-Merton interest Cov(log D(u), log D(w)) = w A(u) - B(u) for u <= w, so earlier
payments act on later ones through one number, a = sum of k A(u), as a factor exp(a k w).
The recursion therefore carries each moment as a function of a: its derivatives at zero, along
the first axis. With deterministic interest that axis has length one.
"""

from math import comb, factorial, inf

import numpy as np

from riskmodels._numerics.arrays import Floats
from riskmodels.errors import ModelError
from riskmodels.interest import Interest

MAX_TERMS = 60


class Discounter:
    """Applies discount factors, perhaps random, to moments up to an order and a horizon."""

    def __init__(self, interest: Interest, start: float, horizon: float, order: int) -> None:
        self._interest, self._start, self._unit = interest, start, max(horizon, 1.0)
        reach = float(self._exposure(np.asarray(horizon))) * comb(order, 2)
        self.terms, term = 1, reach
        while term > 1e-14:
            self.terms += 1
            term *= reach / self.terms
            if self.terms > MAX_TERMS:
                raise ModelError(
                    f"Ho-Lee-Merton moments of order {order} explode by {horizon:g} years at "
                    f"volatility {interest.volatility:g}; shorten the horizon"
                )

    def _exposure(self, years: Floats) -> Floats:
        return self._interest.volatility**2 * (self._start * years + years**2 / 2) * self._unit

    def one(self, *shape: int) -> Floats:
        """The moment of order zero."""
        series = np.zeros((self.terms, *shape))
        series[0] = 1
        return series

    def pay(self, later: Floats, later_order: int, years: Floats | float, power: int) -> Floats:
        """Multiply a moment of later payments by D(years)^power, under the expectation."""
        u, interest = np.asarray(years, dtype=float), self._interest
        if power == 0:
            return later
        own = (
            power * interest.mean_log_discount(u, self._start)
            + power**2 * interest.log_discount_covariance(u, u, self._start) / 2
            - power * later_order * interest.volatility**2 * u**3 / 6
        )
        if np.max(own) > 600:
            raise ModelError("discount factors overflow; shorten the horizon")
        if self.terms > 1:
            shift, slope = power * self._exposure(u), power * u / self._unit
            shifted = later.copy()
            for j in range(1, self.terms):
                shifted[:-j] += later[j:] * (shift**j / factorial(j))
            later = shifted.copy()
            for j in range(1, self.terms):
                ways = np.array([comb(m, j) for m in range(j, self.terms)], dtype=float)
                later[j:] += ways.reshape(-1, *[1] * (later.ndim - 1)) * shifted[:-j] * slope**j
        return np.asarray(later * np.exp(own))


def require_deterministic(interest: Interest, quantity: str) -> None:
    if interest.volatility:
        raise ModelError(
            f"{quantity} is not available under Ho-Lee-Merton interest; use moments or simulate()"
        )


def fading_horizon(interest: Interest, start: float, tolerance: float) -> float:
    """A horizon past which discounting leaves less than the tolerance, or inf if there is none."""
    if interest.volatility:
        raise ModelError("Ho-Lee-Merton expectations diverge, so the horizon must be finite")
    force = interest.long_run_force(start)
    if force <= 1e-12:
        return inf
    years = 1.0
    while interest.discount(years, start) / min(force, 1) > tolerance:
        years = np.ceil(years * 1.2)
    return float(years)

"""Discounting inside a backward recursion for moments, with interest that may be random.

A moment of a discounted sum is a sum of terms E[D(u1)^k1 D(u2)^k2 ...] with u1 <= u2 <= ....
With horizon H and reversion r, for u <= w,

    Cov(log D(u), log D(w)) = Cov(log D(u), log D(H)) - c(u) exp(-r (w - u)) b(H - w),

where c(u) is the covariance of the force at u with its integral, and b(t) = (1 - exp(-r t)) / r.
So later payments act on one at u through one number, y = sum of k exp(-r (w - u)) b(H - w). The
recursion carries each moment weighted by the powers of y, along the first axis. With deterministic
interest that axis has length one.
"""

from math import comb, factorial, inf

import numpy as np

from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.reverting import area_covariance, area_with_level, lasting
from riskmodels.errors import ModelError
from riskmodels.interest import Interest

# The series in y alternates, and loses a factor of exp(2 reach) to rounding.
MAX_REACH = 7.0


class Discounter:
    """Applies discount factors, perhaps random, to moments up to an order and a horizon.

    With `is_local`, y is as seen from the time of each payment, and the caller applies `fading` in
    between. Otherwise it is as seen from one fixed time, which limits the horizon.
    """

    def __init__(
        self,
        interest: Interest,
        start: float,
        horizon: float,
        order: int,
        *,
        is_local: bool = False,
    ) -> None:
        self._interest, self._start, self._horizon = interest, start, horizon
        self._unit = max(float(lasting(interest.reversion, horizon)), 1.0)
        self._drift = 0.0 if is_local else interest.reversion
        self.terms = 1
        if not interest.volatility:
            return
        years = np.linspace(0, horizon, 257)
        pulls = self._exposure(years) * lasting(interest.reversion, horizon - years)
        term = reach = float(pulls.max()) * comb(order, 2)
        if reach > MAX_REACH:
            raise ModelError(
                f"moments of order {order} explode by {horizon:g} years at a volatility of "
                f"interest of {interest.volatility:g}; shorten the horizon"
            )
        while term > 1e-14:
            self.terms += 1
            term *= reach / self.terms
        if (self.terms - 1) * self._drift * horizon > 1000:
            raise ModelError(
                f"{horizon:g} years is too long for moments of order {order} at a reversion of "
                f"interest of {interest.reversion:g}; shorten the horizon"
            )

    def _exposure(self, years: Floats) -> Floats:
        interest = self._interest
        return interest.volatility**2 * area_with_level(interest.reversion, years, self._start)

    def one(self, *shape: int) -> Floats:
        """The moment of order zero."""
        series = np.zeros((self.terms, *shape))
        series[0] = 1
        return series

    def fading(self, waits: Floats) -> Floats:
        """What each term keeps when seen from these waits earlier: (terms, waits).

        Where nothing fades, there is one row for all the terms.
        """
        terms = self.terms if self._interest.reversion else 1
        return np.exp(-self._interest.reversion * np.arange(terms)[:, None] * waits)

    def pay(self, later: Floats, later_order: int, years: Floats | float, power: int) -> Floats:
        """Multiply a moment of later payments by D(years)^power, under the expectation."""
        u, interest = np.asarray(years, dtype=float), self._interest
        if power == 0:
            return later
        own = power * interest.mean_log_discount(u, self._start)
        if interest.volatility:
            alone, with_horizon = (
                interest.volatility**2 * area_covariance(interest.reversion, u, w, self._start)
                for w in (u, np.asarray(self._horizon))
            )
            own = own + power**2 * alone / 2 + power * later_order * with_horizon
        if np.max(own) > 600:
            raise ModelError("discount factors overflow; shorten the horizon")
        if self.terms > 1:
            unit = self._unit * np.exp(self._drift * (u - self._horizon / 2))
            shift = -power * self._exposure(u) * unit
            slope = power * lasting(interest.reversion, self._horizon - u) / unit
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
        kind = "Vasicek" if interest.reversion else "Ho-Lee-Merton"
        raise ModelError(
            f"{quantity} is not available under {kind} interest; use moments or simulate()"
        )


def fading_horizon(interest: Interest, start: float, tolerance: float, order: int = 1) -> float:
    """A horizon past which discounting leaves less than the tolerance, or inf if there is none.

    Under random interest that depends on the order of the moment.
    """
    if interest.volatility and not interest.reversion:
        raise ModelError("Ho-Lee-Merton expectations diverge, so the horizon must be finite")
    force = interest.long_run_force(start)
    if force <= 1e-12:
        return inf
    if interest.volatility:
        least = order * (interest.volatility / interest.reversion) ** 2 / 2
        if force <= least + 1e-12:
            raise ModelError(
                f"under Vasicek interest the moment of order {order} diverges at an infinite "
                f"horizon: the long-run force is {force:g}, and must be above {least:g}"
            )
        force -= least

    def log_left(years: float) -> float:
        spread = order * interest.log_discount_covariance(years, years, start) / 2
        return float(interest.mean_log_discount(years, start) + spread)

    years = 1.0
    while log_left(years) > np.log(tolerance * min(force, 1)):
        years = np.ceil(years * 1.2)
    return float(years)

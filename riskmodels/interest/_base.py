"""What every kind of interest offers, and the kinds that are derived from another."""

from abc import ABC, abstractmethod
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import (
    FloatOrArray,
    Floats,
    Many,
    non_negative,
    shaped_like,
)
from riskmodels._numerics.reverting import area_covariance
from riskmodels.errors import ModelError


class Interest(ABC):
    """The base of every kind of interest, deterministic or random.

    D(start, years) is the value at time `start` of 1 paid `years` later. The force of interest is
    its mean plus volatility x(t), where dx = -reversion x dt + dB for a Brownian motion B.

    Attributes:
        volatility: That of the force of interest. It is 0 unless interest is random.
        reversion: The yearly rate at which a random force returns to its mean. It is 0 except
            under `Vasicek` interest.
    """

    volatility: float = 0.0
    reversion: float = 0.0

    @abstractmethod
    def _mean_log_discount(self, years: Floats, start: float) -> Floats: ...

    def long_run_force(self, start: float = 0) -> float:
        """The force of interest in the far future. A perpetuity has a value only if it is positive.

        Args:
            start: The time of the valuation, in years.

        Returns:
            The mean force 10,000 years on, or minus infinity if it falls without end.
        """
        return float(-np.diff(self._mean_log_discount(np.array([1e4, 1e4 + 1]), start))[0])

    @overload
    def discount(self, years: float, start: float = 0) -> float: ...
    @overload
    def discount(self, years: Many, start: float = 0) -> Floats: ...
    @overload
    def discount(self, years: ArrayLike, start: float = 0) -> FloatOrArray: ...
    def discount(self, years: ArrayLike, start: float = 0) -> FloatOrArray:
        """The expected value at time `start` of 1 paid `years` later.

        Args:
            years: The time from the valuation to the payment.
            start: The time of the valuation, in years.

        Returns:
            E[D(start, years)]: a float, or an array of the shape of `years`.

        Raises:
            ModelError: If a time is negative, or there are no rates for this start.
        """
        u = non_negative("years", years)
        log = self._mean_log_discount(u, start) + self.log_discount_covariance(u, u, start) / 2
        return shaped_like(np.exp(log), years)

    def mean_log_discount(self, years: ArrayLike, start: float = 0) -> Floats:
        """E[log D(start, years)], which is the log of `discount` unless interest is random.

        Args:
            years: The time from the valuation to the payment.
            start: The time of the valuation, in years.

        Returns:
            An array of the shape of `years`.
        """
        return np.asarray(self._mean_log_discount(np.asarray(years, dtype=float), start))

    def log_discount_covariance(
        self, years: ArrayLike, other_years: ArrayLike, start: float = 0
    ) -> Floats:
        """The covariance of the logs of two discount factors: zero unless interest is random.

        Args:
            years: The time from the valuation to one payment.
            other_years: The time from the valuation to the other payment.
            start: The time of the valuation, in years.

        Returns:
            An array of the shape to which the two times broadcast.
        """
        early, late = np.minimum(years, other_years), np.maximum(years, other_years)
        if not self.volatility:
            return np.zeros(np.shape(early))
        early, late = early.astype(float), late.astype(float)
        return np.asarray(self.volatility**2 * area_covariance(self.reversion, early, late, start))

    def expected(self) -> "Interest":
        """The deterministic interest whose discount factors are this one's expected values.

        Returns:
            Interest with no volatility. It gives the same expected present values, and lets a
            model give a distribution.
        """
        return _Expected(self) if self.volatility else self

    def net_of(self, inflation_rate: float) -> "Interest":
        """This interest net of inflation, for amounts that are stated in today's money.

        Args:
            inflation_rate: The annual effective rate at which amounts grow, above -1.

        Returns:
            Interest whose discount factors are (1 + inflation_rate)^years times these.
        """
        return _Net(self, float(forces_of(inflation_rate)))


def forces_of(rates: ArrayLike) -> Floats:
    array = np.asarray(rates, dtype=float)
    if not np.all(np.isfinite(array) & (array > -1)):
        raise ModelError(f"rates must be finite and above -1, got {rates!s}")
    return np.asarray(np.log1p(array))


class _Net(Interest):
    def __init__(self, gross: Interest, growth: float) -> None:
        self._gross, self._growth, self.volatility = gross, growth, gross.volatility
        self.reversion = gross.reversion

    def long_run_force(self, start: float = 0) -> float:
        return self._gross.long_run_force(start) - self._growth

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        return self._gross._mean_log_discount(years, start) + self._growth * years


class _Expected(Interest):
    def __init__(self, random: Interest) -> None:
        self._random = random

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        return (
            self._random._mean_log_discount(years, start)
            + self._random.log_discount_covariance(years, years, start) / 2
        )


class _Squeezed(Interest):
    def __init__(self, interest: Interest, start: float, factor: float) -> None:
        self._interest, self._start, self._factor = interest, start, factor

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        return self._interest._mean_log_discount(years * self._factor, self._start)


def squeezed(interest: Interest, start: float, factor: float) -> Interest:
    """For the solvers: deterministic interest from `start`, with `factor` years in each one."""
    return _Squeezed(interest, start, factor)

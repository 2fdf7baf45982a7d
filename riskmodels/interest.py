"""Interest, for all the models.

D(s, u) is the value at time s of 1 paid u years later. It is deterministic, except under
Ho-Lee-Merton and Vasicek interest, where its logarithm is normal.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, isfinite
from typing import Self, overload

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import (
    FloatOrArray,
    Floats,
    Many,
    non_negative,
    shaped_like,
    whole_number,
)
from riskmodels._numerics.piecewise import RunningIntegral
from riskmodels._numerics.reverting import area_covariance, lasting
from riskmodels.errors import ModelError

__all__ = ["Curve", "Flat", "ForceFunction", "HoLee", "Interest", "StartDependent", "Vasicek"]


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
        return _Net(self, float(_forces(inflation_rate)))


def _forces(rates: ArrayLike) -> Floats:
    array = np.asarray(rates, dtype=float)
    if not np.all(np.isfinite(array) & (array > -1)):
        raise ModelError(f"rates must be finite and above -1, got {rates!s}")
    return np.asarray(np.log1p(array))


class Flat(Interest):
    """One rate of interest for all times.

        D(start, years) = (1 + rate)^(-years) = exp(-force years)

    Args:
        rate: The annual effective rate, above -1.
        force: The continuous force of interest, in place of `rate`.

    Attributes:
        force: The force of interest, however it was given.

    Raises:
        ModelError: Unless exactly one finite value is given.

    Example:
        >>> round(Flat(rate=0.03).discount(10), 5)
        0.74409
    """

    def __init__(self, *, rate: float | None = None, force: float | None = None) -> None:
        if rate is not None and force is None:
            force = float(_forces(rate))
        elif rate is not None or force is None or not isfinite(force):
            raise ModelError("give exactly one finite value: rate or force")
        self.force: float = force

    def __repr__(self) -> str:
        return f"Flat(force={self.force})"

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        return -self.force * years

    def net_of(self, inflation_rate: float) -> "Flat":
        """This rate net of inflation, for amounts that are stated in today's money.

        Args:
            inflation_rate: The annual effective rate at which amounts grow, above -1.

        Returns:
            The flat rate (1 + rate) / (1 + inflation_rate) - 1.
        """
        return Flat(force=self.force - float(_forces(inflation_rate)))


class Curve(Interest):
    """A yield curve of annual effective spot rates.

        D(0, maturity) = (1 + rate)^(-maturity)

    The forward rate is constant between maturities, and the last one holds for ever. A later
    valuation uses the forward rates.

    Args:
        maturities: Positive, rising times in years.
        rates: The spot rate to each maturity, above -1.

    Raises:
        ModelError: If the lists differ in length, or a value is out of range or order.

    Example:
        >>> round(Curve([1, 5], [0.02, 0.03]).discount(5), 5)
        0.86261
    """

    def __init__(self, maturities: ArrayLike, rates: ArrayLike) -> None:
        times, forces = non_negative("maturities", maturities), _forces(rates)
        if times.ndim != 1 or times.shape != forces.shape or not times.size:
            raise ModelError("maturities and rates must be lists of one length")
        self._times = np.r_[0, times]
        if np.any(np.diff(self._times) <= 0):
            raise ModelError("maturities must be positive and increasing")
        self._logs = np.r_[0, -forces * times]

    @classmethod
    def from_yearly_rates(cls, rates: ArrayLike) -> Self:
        """The curve with the given one-year forward rates.

        Args:
            rates: `rates[k]` is the annual effective rate earned from time k to k + 1.

        Returns:
            A curve with a maturity at the end of each year.
        """
        forces = np.atleast_1d(_forces(rates))
        years = np.arange(1, len(forces) + 1)
        return cls(years, np.expm1(np.cumsum(forces) / years))

    def spot_rates(self) -> tuple[list[float], list[float]]:
        """The points that define the curve, so that `Curve(*curve.spot_rates())` is the same one.

        Returns:
            The maturities in years, and the annual effective spot rate to each.
        """
        return self._times[1:].tolist(), np.expm1(-self._logs[1:] / self._times[1:]).tolist()

    def _log_price(self, times: Floats) -> Floats:
        slope = np.diff(self._logs)[-1] / np.diff(self._times)[-1]
        beyond = np.maximum(times - self._times[-1], 0)
        return np.asarray(np.interp(times, self._times, self._logs) + slope * beyond)

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        return self._log_price(start + years) - self._log_price(np.asarray(start, dtype=float))


class StartDependent(Interest):
    """Yearly rates that depend on the time at which the valuation starts.

    Args:
        rates: A table in which `rates[s][k]` is earned from time k to k + 1 by a valuation that
            starts at time s. Entries with k < s are not used. A row's last rate holds for ever.

    Raises:
        ModelError: If the table has more rows than columns, or a rate is not above -1.
    """

    def __init__(self, rates: ArrayLike) -> None:
        table = np.asarray(rates, dtype=float)
        if table.ndim != 2 or not 0 < table.shape[0] <= table.shape[1]:
            raise ModelError("rates must have a row for each start, and at least as many times")
        self._curves = [Curve.from_yearly_rates(row[s:]) for s, row in enumerate(table)]

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        if whole_number("start", start) >= len(self._curves):
            raise ModelError(f"there are no rates for a start at time {start}")
        return self._curves[int(start)]._mean_log_discount(years, 0)


class ForceFunction(Interest):
    """A force of interest that is a known function of time.

        D(start, years) = exp(-integral of force(t) from start to start + years)

    Args:
        force: Takes one time in years, and returns the continuous force then. It may jump. It is
            sampled at least every six days for 128 years, so a shorter spike can be missed.

    Raises:
        ModelError: If `force` is not a function, or gives a value that is not finite.

    Example:
        >>> round(ForceFunction(lambda t: 0.02 + 0.002 * t).discount(10), 5)
        0.74082
    """

    def __init__(self, force: Callable[[float], float]) -> None:
        if not callable(force):
            raise ModelError("force must be a function of time, such as lambda t: 0.02 + t / 500")
        self._force = np.vectorize(force, otypes=[float])
        self._integral = self._over(np.linspace(0, 1, 13))

    def _over(self, edges: Floats) -> RunningIntegral:
        return RunningIntegral("the force of interest", self._force, edges)

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        times, integral = start + years, self._integral
        if (last := np.ceil(np.max(times, initial=start))) > integral.edges[-1]:
            edges = np.r_[np.arange(12 * min(last, 128) + 1) / 12, np.arange(129, last + 1)]
            integral = self._integral = self._over(edges)
        before_zero = np.minimum(times, 0) * self._force(0.0)
        return np.asarray(integral(np.asarray(start, dtype=float)) - integral(times) - before_zero)

    def long_run_force(self, start: float = 0) -> float:
        """The force of interest in the far future.

        Args:
            start: The time of the valuation, in years.

        Returns:
            The mean force over the century that begins 10,000 years on.
        """
        edges = start + 1e4 + np.arange(101)
        return float(self._over(edges)(edges[-1]) / 100)


@dataclass(frozen=True, kw_only=True)
class HoLee(Interest):
    """Ho-Lee-Merton interest, which is random and is shared by all payments.

        force at time t = force + drift t + volatility B(t), for a Brownian motion B

    Models give exact moments under it, to a finite horizon. Their distributions come from
    `simulate`.

    Args:
        force: The force of interest at time 0.
        drift: The expected change in the force each year.
        volatility: The standard deviation of the change in the force over one year.

    Raises:
        ModelError: If a value is not finite, or the volatility is negative.

    Example:
        >>> round(HoLee(force=0.03, volatility=0.01).discount(10), 5)
        0.75327
    """

    force: float
    drift: float = 0.0
    volatility: float = 0.0

    def __post_init__(self) -> None:
        non_negative("volatility", self.volatility)
        if not (isfinite(self.force) and isfinite(self.drift)):
            raise ModelError("force and drift must be finite")

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        return -(self.force + self.drift * (start + years / 2)) * years

    def long_run_force(self, start: float = 0) -> float:
        """The mean force of interest in the far future.

        Args:
            start: The time of the valuation, in years.

        Returns:
            The mean force 10,000 years on, or minus infinity if the drift is negative.
        """
        return -inf if self.drift < 0 else super().long_run_force(start)


@dataclass(frozen=True, kw_only=True)
class Vasicek(Interest):
    """Vasicek interest, which is random, returns to a mean, and is shared by all payments.

        d force = reversion (mean - force) dt + volatility dB, for a Brownian motion B

    Models give exact moments under it, and their distributions come from `simulate`. In the renewal
    model the moment of order n has a limit at an infinite horizon if

        mean > n volatility^2 / (2 reversion^2).

    Args:
        force: The force of interest at time 0.
        mean: The force to which interest returns.
        reversion: The yearly rate of that return, above 0.
        volatility: The standard deviation of the shocks to the force, per square root of a year.

    Raises:
        ModelError: If a value is not finite, or is out of range.

    Example:
        >>> round(Vasicek(force=0.02, mean=0.04, reversion=0.2, volatility=0.01).discount(10), 5)
        0.73435
    """

    force: float
    mean: float
    # A bare field() keeps the base class's zeros from becoming defaults.
    reversion: float = field()
    volatility: float = field()

    def __post_init__(self) -> None:
        non_negative("volatility", self.volatility)
        if not (isfinite(self.force) and isfinite(self.mean) and 0 < self.reversion < inf):
            raise ModelError("force and mean must be finite, and reversion finite and positive")

    def _mean_log_discount(self, years: Floats, start: float) -> Floats:
        excess = (self.force - self.mean) * np.exp(-self.reversion * start)
        return np.asarray(-self.mean * years - excess * lasting(self.reversion, years))

    def long_run_force(self, start: float = 0) -> float:
        """The mean force of interest in the far future.

        Args:
            start: The time of the valuation, in years.

        Returns:
            `mean`, whatever the start.
        """
        return self.mean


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

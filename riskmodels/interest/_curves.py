"""Interest that is known in advance."""

from collections.abc import Callable
from math import isfinite
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import (
    Floats,
    non_negative,
    whole_number,
)
from riskmodels._numerics.piecewise import RunningIntegral
from riskmodels.errors import ModelError
from riskmodels.interest._base import Interest, forces_of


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
            force = float(forces_of(rate))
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
        return Flat(force=self.force - float(forces_of(inflation_rate)))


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
        times, forces = non_negative("maturities", maturities), forces_of(rates)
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
        forces = np.atleast_1d(forces_of(rates))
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

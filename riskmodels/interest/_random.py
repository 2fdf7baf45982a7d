"""Random interest, whose log discount factors are normal."""

from dataclasses import dataclass, field
from math import inf, isfinite

import numpy as np

from riskmodels._numerics.arrays import (
    Floats,
    non_negative,
)
from riskmodels._numerics.reverting import lasting
from riskmodels.errors import ModelError
from riskmodels.interest._base import Interest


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

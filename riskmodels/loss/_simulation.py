"""Simulated totals, and what can be estimated from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskmodels._aggregate.knots import from_atoms
from riskmodels._numerics.arrays import Floats, checked_levels
from riskmodels.errors import ModelError
from riskmodels.loss._distribution import LossDistribution


class Estimate(NamedTuple):
    """A figure that is estimated from simulated paths.

    Attributes:
        value: The estimate.
        standard_error: Its standard deviation from one seed to another.
    """

    value: float
    standard_error: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated totals, from a model's `simulate`, and what can be estimated from them.

    Standard errors assume that the tail is light enough for them to exist.

    Args:
        totals: An array with one total for each path.

    Example:
        >>> import numpy as np
        >>> Simulation(np.array([1.0, 3.0])).mean()
        Estimate(value=2.0, standard_error=1.0)
    """

    totals: Floats

    def mean(self) -> Estimate:
        """The average of the simulated totals.

        Returns:
            The estimate and its standard error.
        """
        return _average(self.totals)

    def moment(self, order: int) -> Estimate:
        """The average of a power of the simulated totals.

        Args:
            order: The power.

        Returns:
            The estimate and its standard error.
        """
        return _average(self.totals**order)

    def cdf(self, amount: float) -> Estimate:
        """The share of the simulated totals that are at most an amount.

        Args:
            amount: An amount of money.

        Returns:
            The estimate and its standard error.
        """
        return _average((self.totals <= amount).astype(float))

    def value_at_risk(self, level: float) -> Estimate:
        """The quantile of the simulated totals.

        Args:
            level: A chance strictly between 0 and 1, such as 0.995.

        Returns:
            The estimate, and a standard error from the order statistics two binomial deviations
            either side.

        Raises:
            ModelError: If the level is out of range, or the paths are too few for it.
        """
        checked_levels(level)
        reach = 2 * np.sqrt(level * (1 - level) / len(self.totals))
        if not reach < level < 1 - reach:
            raise ModelError(f"{len(self.totals):,} paths are too few for the level {level}")
        low, value, high = np.quantile(
            self.totals, [level - reach, level, level + reach], method="inverted_cdf"
        )
        return Estimate(float(value), float(high - low) / 4)

    def tail_value_at_risk(self, level: float) -> Estimate:
        """The mean of the simulated quantiles above a level, or expected shortfall.

        Args:
            level: A chance strictly between 0 and 1, such as 0.995.

        Returns:
            The estimate and its standard error.

        Raises:
            ModelError: If the level is out of range, or the paths are too few for it.
        """
        quantile = self.value_at_risk(level).value
        return _average(quantile + np.maximum(self.totals - quantile, 0) / (1 - level))

    def distribution(self) -> LossDistribution:
        """The empirical distribution of the simulated totals.

        Returns:
            A distribution with an atom for each path. Its `accuracy` leaves out the error of
            sampling.
        """
        return LossDistribution(from_atoms(self.totals, np.ones(len(self.totals))))


def _average(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))

"""Simulated totals, and what can be estimated from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskmodels._aggregate.knots import from_atoms
from riskmodels._numerics.arrays import Floats, checked_levels
from riskmodels.errors import ModelError
from riskmodels.loss._distribution import LossDistribution


class Estimate(NamedTuple):
    value: float
    standard_error: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """One total for each path. Standard errors assume that the tail is light enough."""

    totals: Floats

    def mean(self) -> Estimate:
        return _average(self.totals)

    def moment(self, order: int) -> Estimate:
        return _average(self.totals**order)

    def cdf(self, amount: float) -> Estimate:
        return _average((self.totals <= amount).astype(float))

    def value_at_risk(self, level: float) -> Estimate:
        """The error comes from the order statistics two binomial deviations either side."""
        checked_levels(level)
        reach = 2 * np.sqrt(level * (1 - level) / len(self.totals))
        if not reach < level < 1 - reach:
            raise ModelError(f"{len(self.totals):,} paths are too few for the level {level}")
        low, value, high = np.quantile(
            self.totals, [level - reach, level, level + reach], method="inverted_cdf"
        )
        return Estimate(float(value), float(high - low) / 4)

    def tail_value_at_risk(self, level: float) -> Estimate:
        quantile = self.value_at_risk(level).value
        return _average(quantile + np.maximum(self.totals - quantile, 0) / (1 - level))

    def distribution(self) -> LossDistribution:
        """The paths' own distribution. Its `accuracy` leaves out the error of sampling."""
        return LossDistribution(from_atoms(self.totals, np.ones(len(self.totals))))


def _average(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))

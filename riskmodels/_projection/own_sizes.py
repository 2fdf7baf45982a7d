"""Each policy's own mean claim, laid over a projection that gave all the segment's law of sizes.

A policy's cumulant of order k is multiplied by the k-th power of its factor. The law's spread
already holds the differences between policies, so that part is first taken out.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.severity.mix import Mix
from riskmodels._numerics.arrays import Floats
from riskmodels.sizes import ClaimSize


@dataclass(frozen=True)
class OwnSizes:
    """Means over the claims expected in each cell, of the factor on a policy's mean claim."""

    mean: Floats  # (cells, years)
    square: Floats  # (cells, years), with the factor's own error
    variance: Floats  # (cells, 1): that error alone, which lasts from year to year
    mix: Mix
    size_square: float  # a claim's mean square over its squared mean; NaN if there is none

    @classmethod
    def of(cls, table: pl.DataFrame, damping: Floats, mix: Mix, size: ClaimSize) -> "OwnSizes":
        """Means follow the macro `claims_share`, by which policies share their cell's claims."""

        def over(column: str, weight: str = "weight") -> Floats:
            return floats(table, pl.col(column) / pl.col(weight))[:, None]

        def mean_of(name: str) -> Floats:
            past = over(f"past_weighted_{name}", "past_weight") - floats(table, name)[:, None]
            return np.asarray(over(f"weighted_{name}") - damping * past)

        return cls(
            mean_of("severity"),
            mean_of("severity_squared"),
            over("weighted_severity_variance"),
            mix,
            size.moment(2) / size.moment(1) ** 2 if size.has_moment(2) else np.nan,
        )

    def applied(self, claims: Floats, cumulants: Floats) -> Floats:
        """Cumulants with each policy's own sizes, from those with the segment's."""
        spread = float(np.fmin(self.mix.spread, self.size_square))
        scale, orders = self.mean / self.mix.mean, np.arange(1, len(cumulants) + 1)[:, None, None]
        # Beyond the variance, the factors are taken to be lognormal.
        widening = self.square / self.mean**2 / spread
        sized = cumulants * scale**orders * widening ** (orders * (orders - 1) / 2)
        costs, counts = np.diff(cumulants[0], prepend=0), np.diff(claims, prepend=0)
        one_by_one = self.size_square * (costs**2 / np.maximum(counts, 1e-300)).cumsum(axis=1)
        within = cumulants[1] - one_by_one * (1 - 1 / spread)
        sized[1] = (within * self.square + cumulants[0] ** 2 * self.variance) / self.mix.mean**2
        return np.asarray(sized)

    def claim_scale(self, claims: Floats) -> float:
        """The factor on the segment's sizes that keeps these claims' mean square over mean."""
        ratio = claims @ self.square[:, 0] / max(float(claims @ self.mean[:, 0]), 1e-300)
        return float(ratio / self.mix.mean / self.mix.spread) or 1.0

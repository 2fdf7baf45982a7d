"""Claim inflation: the yearly trend in the mean cost of a claim, within segments."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import optimize

from riskmodels._estimation import DAYS_PER_YEAR, Z_95
from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._estimation.years.level import Level
from riskmodels._numerics.arrays import Floats

LEAST_CLAIMS, LEAST_SPREAD_YEARS = 30, 0.25


@dataclass(frozen=True)
class Inflation:
    force: float
    error: float  # of the force

    def rate(self, z: float = 0) -> float:
        return float(np.expm1(self.force + z * self.error))

    @property
    def interval(self) -> tuple[float, float]:
        return self.rate(-Z_95), self.rate(Z_95)


def claims_in(table: pl.DataFrame) -> pl.Expr:
    """The number of claims in each row of evidence on costs."""
    if "periods" not in table:
        return pl.col("claims")
    return pl.col("periods") * pl.col(
        "claims_in_year" if "claims_in_year" in table else "claim_count"
    )


def restated(
    table: pl.DataFrame, count: str, rate: float, level: Level | None = None
) -> pl.DataFrame:
    """Evidence with its costs in valuation-date money and, given a `level`, at today's.

    Each year is also brought to its segment's usual mix of policies, so that a drift towards dear
    policies does not count both as inflation and in their relativities.
    """
    years = pl.col("days_before") / pl.col(count) / DAYS_PER_YEAR
    index = (1 + rate) ** years
    if "severity" in table:
        claims = claims_in(table)
        usual, of_year = (
            pl.col("severity").sum().over(key) / claims.sum().over(key)
            for key in (["segment"], ["segment", "years_ago"])
        )
        table = table.with_columns(mix_index=usual / of_year)
        index *= pl.col("mix_index")
    if level:
        index *= pl.Series(np.exp(level.today - level.effects)[integers(table, "years_ago")])
    return table.with_columns(years_before=years, price_index=index).with_columns(
        cost=pl.col("cost") * pl.col("price_index"),
        cost_squared=pl.col("cost_squared") * pl.col("price_index") ** 2,
    )


def estimate_inflation(
    claim_costs: pl.DataFrame, variance_of: Callable[[Floats], float] | None = None
) -> Inflation | None:
    """A quasi-likelihood fit with variance proportional to the mean squared, or None.

    `variance_of` gives any further error in a weighted sum of the log costs of the years.
    """
    table = restated(claim_costs.filter(~pl.col("is_event")), "periods", 0)
    table = table.filter(pl.col("cost").sum().over("segment") > 0)
    count, periods = floats(table, "claims_in_year"), floats(table, "periods")
    if periods.sum() < 5 or count @ periods < LEAST_CLAIMS:
        return None
    segment = integers(table, pl.col("segment").rank("dense") - 1)
    claims, cost, years = count * periods, floats(table, "cost"), floats(table, "years_before")
    years = years - (np.bincount(segment, claims * years) / np.bincount(segment, claims))[segment]
    spread = claims @ years**2
    if spread < LEAST_SPREAD_YEARS**2 * claims.sum():
        return None

    def mean_cost(force: float) -> np.ndarray:
        levels = np.bincount(segment, cost * np.exp(force * years)) / np.bincount(segment, claims)
        return np.asarray(levels[segment] * np.exp(-force * years))

    def score(force: float) -> float:
        return float(years @ (cost / mean_cost(force) - claims))

    if score(-0.6) * score(0.6) > 0:
        return None
    force = optimize.brentq(score, -0.6, 0.6)
    mean = mean_cost(force)
    squares = floats(table, "cost_squared") / mean**2 - 2 * count * cost / mean + periods * count**2
    dispersion = max((squares / count).sum(), 0) / max(periods.sum() - segment.max() - 2, 1)
    leverage = np.bincount(integers(table, "years_ago"), claims * years / spread).astype(float)
    variance = dispersion / spread + (variance_of(leverage) if variance_of else 0)
    return Inflation(float(force), float(np.sqrt(variance)))

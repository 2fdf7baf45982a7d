"""Claim-cost rewards: what a year with n claims costs, in valuation-date money.

    cost(segment, age, n) = n * mean cost of a claim(segment, age) * factor(segment, n)

The mean is graduated like the claim rate, and varies by age only where that clearly fits better.
The factor is the observed one, drawn towards 1 by credibility.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from riskmodels._estimation import Z_95
from riskmodels._estimation.fitting.columns import add_up, floats, integers, segment_numbers
from riskmodels._estimation.fitting.graduation import Graduation, graduate, independent
from riskmodels._estimation.severity.mix import book_mean
from riskmodels._numerics.arrays import Floats

# Years with this many claims or more share a factor.
TOP_CLASS = 5
# The spread that true factors are taken to have, which sets the credibility of an observed one.
FACTOR_SPREAD = 0.1
# How far the scaled deviance must fall for the cost to vary by age.
AGE_EVIDENCE = 20.0


@dataclass(frozen=True)
class Rewards:
    by_age: Graduation
    by_segment: Graduation  # with one age
    factors: Floats  # (segments, TOP_CLASS + 1); the entry for no claims is 1
    credibility: Floats  # the same shape

    def mean_cost(self, segment: int) -> float:
        return float(self.by_segment.rates(segment, 0))

    def widened(self, variance: float) -> "Rewards":
        """With a further error, of this variance, that all the log costs share."""
        by_age, by_segment = self.by_age.widened(variance), self.by_segment.widened(variance)
        return replace(self, by_age=by_age, by_segment=by_segment)

    def scales(self, segment: int, ages: ArrayLike) -> Floats:
        """A claim's cost relative to the segment's mean, by age and then by claims in the year."""
        relative = self.by_age.rates(segment, ages) / self.mean_cost(segment)
        return np.asarray(relative[..., None] * self.factors[segment])


def fit_rewards(
    costs: pl.DataFrame, segments: Sequence[str], dispersion: float, level_dispersion: float
) -> Rewards:
    """`costs` is restated evidence, and `dispersion` a claim's squared coefficient of variation.

    `level_dispersion` is that with large claims at their tail's mean, as they are in a segment's
    total. Its split by age and number of claims still has their full noise.
    """
    segment, age = segment_numbers(costs, segments), integers(costs, pl.col("age").fill_null(0))
    count, cost = integers(costs, "claims_in_year"), floats(costs, "cost")
    # A claim on a policy whose mean claim is twice the usual counts as two.
    claims = floats(costs, pl.col("severity") * pl.col("mix_index")) / book_mean(costs)

    def fit(ages: np.ndarray) -> tuple[Graduation, Floats]:
        index, shape = (segment, ages - ages.min()), (len(segments), int(np.ptp(ages)) + 1)
        paid, counted = add_up(index, cost, shape), add_up(index, claims, shape)
        graduation = graduate(
            lambda logs: independent(
                (paid * np.exp(-logs) - counted) / level_dispersion, counted / level_dispersion
            ),
            len(segments),
            int(ages.min()),
            shape[1],
            float(np.log(cost.sum() / claims.sum())),
        )
        return graduation, np.exp(graduation.log_rates[index])

    def deviance(mean: Floats) -> float:
        return float(2 * np.sum(cost / mean + claims * np.log(mean)) / dispersion)

    flat, flat_mean = fit(np.zeros_like(age))
    by_age, mean = fit(age)
    if not by_age.has_converged or deviance(flat_mean) - deviance(mean) < AGE_EVIDENCE:
        by_age, mean = flat, flat_mean
    index, shape = (segment, np.minimum(count, TOP_CLASS)), (len(segments), TOP_CLASS + 1)
    counted = add_up(index, claims, shape)
    observed = add_up(index, cost, shape) / np.maximum(add_up(index, claims * mean, shape), 1e-300)
    credibility = counted / (counted + dispersion / FACTOR_SPREAD**2)
    # Measured against the segment's own level, which has had its credibility already.
    level = np.bincount(segment, cost, len(segments)) / np.maximum(
        np.bincount(segment, claims * mean, len(segments)), 1e-300
    )
    factors = (
        1
        + credibility
        * (observed / np.where(level > 0, level, 1)[:, None] - 1)
        * (level > 0)[:, None]
    )
    return Rewards(by_age, flat, factors, credibility)


def rewards_table(costs: pl.DataFrame, segments: Sequence[str], rewards: Rewards) -> pl.DataFrame:
    is_by_age = rewards.by_age.log_rates.shape[1] > 1
    age = pl.col("age") if is_by_age else pl.lit(None, pl.Int32).alias("age")
    seen = (
        costs.with_columns(age)
        .group_by("segment", "age", "claims_in_year")
        .agg(pl.col("periods", "cost").sum())
    )
    usual = (
        pl.DataFrame({"segment": segments})
        .join(seen.select("age").unique(), how="cross")
        .join(
            pl.DataFrame({"claims_in_year": range(1, TOP_CLASS + 1)}).cast(
                seen.schema["claims_in_year"]
            ),
            how="cross",
        )
    )
    key = ["segment", "age", "claims_in_year"]
    table = usual.join(seen, on=key, how="full", coalesce=True, nulls_equal=True).sort(key)
    segment, count = segment_numbers(table, segments), integers(table, "claims_in_year")
    position = rewards.by_age.index(integers(table, pl.col("age").fill_null(0)))
    kind = np.minimum(count, TOP_CLASS)
    mean = (
        count * np.exp(rewards.by_age.log_rates[segment, position]) * rewards.factors[segment, kind]
    )
    variances = np.array([np.diag(rewards.by_age.log_covariance(s)) for s in range(len(segments))])
    unknown = (1 - rewards.credibility[segment, kind]) * FACTOR_SPREAD**2
    margin = np.exp(Z_95 * np.sqrt(variances[segment, position] + unknown))
    return table.with_columns(
        pl.col("periods").fill_null(0),
        raw_mean_cost=pl.col("cost") / pl.col("periods"),
        mean_cost=mean,
        mean_cost_low=mean / margin,
        mean_cost_high=mean * margin,
        credibility=rewards.credibility[segment, kind],
    ).drop("cost")

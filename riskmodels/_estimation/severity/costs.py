"""Everything about the cost of a claim, in order: inflation, rewards, then size laws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation import SURPRISING
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.severity.inflation import Inflation, estimate_inflation, restated
from riskmodels._estimation.severity.rewards import Rewards, fit_rewards
from riskmodels._estimation.severity.sizes import (
    LEAST_SIZES,
    Sample,
    SegmentSizes,
    SizeFit,
    by_moments,
    fit_sample,
    pooled,
    size_warnings,
    with_limit,
)
from riskmodels._estimation.years.exposure import years_observed
from riskmodels._estimation.years.level import Level
from riskmodels._estimation.years.severity import fit_severity_level
from riskmodels._evidence.counting import Evidence
from riskmodels._settings.stages import FittingSettings
from riskmodels.errors import InputError


@dataclass(frozen=True)
class Costs:
    inflation_rate: float
    observed_inflation: Inflation | None
    restated_costs: pl.DataFrame
    dispersion: float
    rewards: Rewards
    sizes: dict[str, SegmentSizes]
    level: Level  # of the sizes in each year, after inflation


def fit_costs(
    evidence: Evidence, segments: Sequence[str], fitting: FittingSettings, warnings: list[str]
) -> Costs:
    settings = fitting.estimation
    observed = estimate_inflation(evidence["claim_costs"])
    rate = _inflation_rate(fitting, observed, warnings)
    level = fit_severity_level(
        restated(evidence["size_counts"], "claims", rate),
        years_observed(evidence),
        fitting.prior_scales[1],
    )
    sizes = with_limit(restated(evidence["size_counts"], "claims", rate, level), settings)
    costs = _capped(restated(evidence["claim_costs"], "periods", rate, level), sizes)
    dispersion = _dispersion(sizes, costs)
    rewards = fit_rewards(costs, segments, dispersion)

    book: SizeFit | None = None
    fitted = {}
    for number, segment in enumerate(segments):
        sample = Sample(sizes.filter(segment=segment), settings)
        fits, selected = fit_sample(sample, settings.size_family, f"segment {segment}", warnings)
        if selected is None:
            book = book or _book_sizes(
                Sample(sizes, settings), rewards, dispersion, fitting, warnings
            )
            selected, fits = book, [book]
        warnings += size_warnings(selected, segment)
        fitted[segment] = SegmentSizes(fits, selected, selected.balance(rewards.mean_cost(number)))
    return Costs(rate, observed, costs, dispersion, rewards, fitted, level)


def _inflation_rate(
    fitting: FittingSettings, observed: Inflation | None, warnings: list[str]
) -> float:
    given = fitting.claim_inflation
    if given == "estimate":
        if observed is None:
            raise InputError(
                "assumptions.claim_inflation: the claims are too few, or too close in time, to "
                "estimate it. Give a rate."
            )
        return observed.rate()
    if observed and abs(np.log1p(given) - observed.force) > max(SURPRISING * observed.error, 0.005):
        low, high = observed.interval
        warnings.append(
            f"Claim costs have moved by {observed.rate():+.1%} a year (95% interval {low:+.1%} to "
            f"{high:+.1%}), but assumptions.claim_inflation is {given:.1%}."
        )
    return given


def _capped(costs: pl.DataFrame, sizes: pl.DataFrame) -> pl.DataFrame:
    """Yearly totals hide single claims, so they lose the share of cost that the limit removes."""
    kept = sizes.group_by("segment").agg(kept=pl.col("cost").sum() / pl.col("uncapped_cost").sum())
    share = pl.col("kept").fill_nan(1).fill_null(1)
    return costs.join(kept, on="segment", how="left", maintain_order="left").with_columns(
        cost=pl.col("cost") * share, cost_squared=pl.col("cost_squared") * share**2
    )


def _dispersion(sizes: pl.DataFrame, costs: pl.DataFrame) -> float:
    """A claim's squared coefficient of variation within segments, drawn faintly towards 1."""
    if sizes["claims"].sum() >= LEAST_SIZES:
        costs = sizes.with_columns(periods="claims", claims_in_year=1)
    count, periods = pl.col("claims_in_year"), pl.col("periods")
    mean = (pl.col("cost").sum() / (count * periods).sum()).over("segment")
    squares = pl.col("cost_squared") / mean**2 / count - 2 * pl.col("cost") / mean + periods * count
    freedom = floats(costs, "periods").sum() - costs["segment"].n_unique()
    return float((max(float(np.nansum(floats(costs, squares))), 0) + 1) / (freedom + 1))


def _book_sizes(
    sample: Sample,
    rewards: Rewards,
    dispersion: float,
    fitting: FittingSettings,
    warnings: list[str],
) -> SizeFit:
    selected = fit_sample(sample, fitting.estimation.size_family, "the book", warnings)[1]
    if selected:
        return pooled(selected)
    warnings.append(
        f"Fewer than {LEAST_SIZES} claims have a size of their own, so sizes are taken to be "
        "gamma, with the observed mean and spread. Tail figures rest on that guess."
    )
    return by_moments(sample, float(np.exp(rewards.by_segment.log_rates.mean())), dispersion)

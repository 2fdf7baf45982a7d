"""Everything about the cost of a claim, in order: inflation, size laws, then rewards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import polars as pl

from riskmodels._cautions import Caution
from riskmodels._estimation import SURPRISING
from riskmodels._estimation.development.ultimate import Development
from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._estimation.severity.checks import Worst, charge_warnings, size_warnings, worst_seen
from riskmodels._estimation.severity.inflation import Inflation, estimate_inflation, restated
from riskmodels._estimation.severity.laws import fit_laws
from riskmodels._estimation.severity.mix import Mix, book_mean, fit_mixes
from riskmodels._estimation.severity.rewards import Rewards, fit_rewards
from riskmodels._estimation.severity.sizes import (
    LEAST_SIZES,
    Sample,
    SegmentSizes,
    SizeFit,
    by_moments,
    with_limit,
)
from riskmodels._estimation.severity.unfinished import find_unfinished
from riskmodels._estimation.years.exposure import years_observed
from riskmodels._estimation.years.level import Level
from riskmodels._estimation.years.severity import fit_severity_level
from riskmodels._evidence.counting import Evidence
from riskmodels._numerics.arrays import Floats
from riskmodels._settings.stages import FittingSettings
from riskmodels.errors import InputError


@dataclass(frozen=True)
class Costs:
    inflation_rate: float
    observed_inflation: Inflation | None
    restated_costs: pl.DataFrame
    dispersion: float  # a claim's squared coefficient of variation, as observed
    rewards: Rewards
    sizes: dict[str, SegmentSizes]
    level: Level  # of the sizes in each year, after inflation
    restated_sizes: pl.DataFrame  # as `with_limit` gives them
    worst: Worst
    mixes: dict[str, Mix]

    def tail_draws(self, generator: np.random.Generator, count: int) -> dict[str, Floats]:
        """Factors on each segment's mean cost, under tails that the records would also support."""
        picks = {}
        factors: dict[str, Floats] = {}
        for segment, sizes in self.sizes.items():
            factors[segment] = np.ones(count)
            if splice := sizes.selected.splice:
                tail = splice.tail
                if tail not in picks:
                    picks[tail] = generator.choice(len(tail.weights), count, p=tail.weights)
                factors[segment] = sizes.supported_means[picks[tail]]
        return factors


def fit_costs(
    evidence: Evidence,
    development: Development,
    segments: Sequence[str],
    fitting: FittingSettings,
    warnings: list[Caution],
) -> Costs:
    """From evidence that `development` has brought to ultimate."""
    settings, years = fitting.estimation, years_observed(evidence)
    given = None if fitting.claim_inflation == "estimate" else fitting.claim_inflation
    unfinished = None if development.ladders else find_unfinished(evidence["claim_costs"], given)
    if unfinished:
        warnings.append(Caution("unfinished_claims", unfinished.warning))
    claim_costs, size_counts, total_counts = (
        evidence[name].filter(pl.col("years_ago") >= (unfinished.years if unfinished else 0))
        for name in ("claim_costs", "size_counts", "total_counts")
    )
    observed = estimate_inflation(claim_costs, development.variance_of)
    if unfinished and observed and observed.force < 0:
        warnings.append(
            Caution(
                "unfinished_claims",
                "Costs that fall towards unfinished claims are not taken for deflation.",
            )
        )
        observed = replace(observed, force=0.0)
    rate = inflation_rate(fitting, observed, warnings)
    level = fit_severity_level(
        restated(size_counts, "claims", rate),
        years,
        fitting.prior_scales[1],
        development.open_variances,
    )
    every_size = with_limit(restated(size_counts, "claims", rate, level), settings)
    # One factor gives an open year its mean, but not the spread of its final sizes.
    sizes = every_size.filter(pl.col("years_ago") >= development.open_years)
    totals = restated(total_counts, "periods", rate, level)
    laws = fit_laws(sizes, totals, segments, settings, warnings)
    recorded = restated(claim_costs, "periods", rate, level)
    costs = _charged(recorded, laws.charged)
    has_sizes = sizes["claims"].sum() >= LEAST_SIZES
    dispersion = _dispersion(
        sizes.with_columns(periods="claims", claims_in_year=1) if has_sizes else costs
    )
    of_charged = _dispersion(laws.charged.with_columns(claims_in_year="claim_count"))
    has_tail = any(selected.splice for _, selected in laws.fits.values())
    rewards = fit_rewards(costs, segments, dispersion, of_charged if has_tail else dispersion)
    claims = floats(costs, pl.col("periods") * pl.col("claims_in_year"))
    shares = np.bincount(integers(costs, "years_ago"), claims / claims.sum()).astype(float)
    rewards = rewards.widened(development.variance_of(shares))

    mixes, usual = fit_mixes(costs, sizes, segments), book_mean(costs)
    guess: SizeFit | None = None
    fitted = {}
    for number, segment in enumerate(segments):
        if segment in laws.fits:
            fits, selected = laws.fits[segment]
        else:
            guess = guess or _guessed(Sample(sizes, settings), rewards, dispersion, warnings)
            fits, selected = [guess], guess
        mean = rewards.mean_cost(number) * mixes[segment].mean / usual
        fitted[segment] = SegmentSizes(fits, selected, selected.balance(mean))
    warnings += size_warnings(fitted) + charge_warnings(laws.charged)
    worst = worst_seen(every_size, totals, settings.claim_limit or inf)
    return Costs(rate, observed, costs, dispersion, rewards, fitted, level, sizes, worst, mixes)


def inflation_rate(
    fitting: FittingSettings, observed: Inflation | None, warnings: list[Caution]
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
            Caution(
                "claim_inflation",
                f"Claim costs have moved by {observed.rate():+.1%} a year (95% interval "
                f"{low:+.1%} to {high:+.1%}), but assumptions.claim_inflation is {given:.1%}.",
            )
        )
    return given


def _charged(costs: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Yearly totals hide single claims, so the limit and the tail move them all in proportion."""
    kept = rows.group_by("segment").agg(kept=pl.col("cost").sum() / pl.col("uncapped_cost").sum())
    share = pl.col("kept").fill_nan(1).fill_null(1)
    return costs.join(kept, on="segment", how="left", maintain_order="left").with_columns(
        cost=pl.col("cost") * share, cost_squared=pl.col("cost_squared") * share**2
    )


def _dispersion(costs: pl.DataFrame) -> float:
    """A claim's squared coefficient of variation within segments, drawn faintly towards 1."""
    count, periods = pl.col("claims_in_year"), pl.col("periods")
    mean = (pl.col("cost").sum() / (count * periods).sum()).over("segment")
    squares = pl.col("cost_squared") / mean**2 / count - 2 * pl.col("cost") / mean + periods * count
    freedom = floats(costs, "periods").sum() - costs["segment"].n_unique()
    return float((max(float(np.nansum(floats(costs, squares))), 0) + 1) / (freedom + 1))


def _guessed(
    sample: Sample, rewards: Rewards, dispersion: float, warnings: list[Caution]
) -> SizeFit:
    warnings.append(
        Caution(
            "poor_size_fit",
            f"Fewer than {LEAST_SIZES} claims have a size of their own, so sizes are taken to be "
            "gamma, with the observed mean and spread. Tail figures rest on that guess.",
        )
    )
    return by_moments(sample, float(np.exp(rewards.by_segment.log_rates.mean())), dispersion)

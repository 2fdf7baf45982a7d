"""How often the published 95% intervals cover the truth, over many simulated books."""

import sys
import tempfile
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).parent.parent))

from support import PLAIN, history_of, ingested, synthetic

from riskmodels._estimation.arrivals.gaps import Histogram, fit_family
from riskmodels._estimation.frequency.credibility import fit_credibility
from riskmodels._estimation.frequency.matrices import claim_rates
from riskmodels._evidence.counting import as_floats
from riskmodels._pipeline.estimation import backtest, fit_models
from riskmodels._settings.sections import Estimation
from riskmodels._settings.stages import FittingSettings

SIMULATIONS, POLICIES = 200, 10_000
WEIBULL = replace(PLAIN, gap_shape=0.8, age_effect=0, risk_shape=None)
SLOW = replace(PLAIN, report_lag_days=240)


@contextmanager
def book(base, seed):
    with (
        tempfile.TemporaryDirectory() as folder,
        ingested(synthetic(Path(folder), POLICIES, seed, base=base)) as opened,
    ):
        yield opened


def tables(seed):
    with book(PLAIN, seed) as (connection, portfolio, records):
        history = history_of(connection, portfolio)
    settings = FittingSettings.of(portfolio)
    findings = fit_models(as_floats(history.current), records.shape, settings)[1]
    return (findings + backtest(history, records.shape, settings, portfolio.valuation_date)).tables


def covered(table, column, truth):
    return ((table[f"{column}_low"] <= truth) & (table[f"{column}_high"] >= truth)).mean()


def with_true_rates(table):
    parts = table.partition_by("segment", as_dict=True).items()
    return pl.concat(
        part.with_columns(truth=PLAIN.rate(name, part["age"].to_numpy())) for (name,), part in parts
    )


def coverage(seed):
    found = tables(seed)
    rates = with_true_rates(found["claim_rates"])
    yield "claim rate, all ages and segments", covered(rates, "claim_rate", rates["truth"])
    for name, truth in (("risk_shape", 2), ("claim_inflation", 0.03), ("fgm_theta", 0)):
        yield name, covered(found["parameters"].filter(parameter=name), "estimate", truth)
    rewards = found["claim_cost_rewards"].filter(claims_in_year=1)
    yield (
        "cost of a year with one claim",
        covered(rewards, "mean_cost", pl.Series(map(PLAIN.mean_cost, rewards["segment"]))),
    )
    # At the youngest age nobody has a past, so the chance of no claim has a closed form.
    first = with_true_rates(
        found["transition_matrices"].filter(
            pl.col("age") == pl.col("age").min(), from_state=0, to_state=0
        )
    )
    yield (
        "chance of no claim at the youngest age",
        covered(first, "probability", (1 + first["truth"] / 2) ** -2),
    )
    scores = found["backtest_breakdown"].filter(model="markov", dimension="book")
    yield "back-test, claims", covered(scores, "claims_ratio", 1)
    yield "back-test, cost", covered(scores, "cost_ratio", 1)

    with book(WEIBULL, seed) as (connection, portfolio, _):
        gaps = history_of(connection, portfolio).current["gap_counts"]
    for (segment,), counts in gaps.partition_by("segment", as_dict=True).items():
        fit = fit_family(Histogram(counts), "weibull").maximum
        errors = np.exp(fit.parameters) - [WEIBULL.gap_scale_years(segment), 0.8]
        yield from zip(
            ("Weibull scale", "Weibull shape"),
            abs(errors) <= 1.96 * fit.errors * np.exp(fit.parameters),
            strict=True,
        )


def frequency_bias(seed):
    with book(SLOW, seed) as (connection, portfolio, _):
        for name, setting in (("corrected", True), ("uncorrected", False)):
            chosen = portfolio.model_copy(
                update={"estimation": Estimation(correct_late_reporting=setting)}
            )
            counts = as_floats(history_of(connection, chosen).current)["transitions"]
            segments = sorted(set(counts["segment"]))
            rates = with_true_rates(
                claim_rates(counts, segments, fit_credibility(counts, segments))
            )
            yield (
                name,
                rates["claim_rate"].dot(rates["exposure_years"])
                / rates["truth"].dot(rates["exposure_years"]),
            )


def over_seeds(study):
    results = defaultdict(list)
    for seed in range(SIMULATIONS):
        for name, value in study(seed):
            results[name].append(value)
    return {name: np.array(values) for name, values in results.items()}


if __name__ == "__main__":
    for name, shares in over_seeds(coverage).items():
        verdict = "" if 0.91 <= shares.mean() <= 0.99 else "  OUTSIDE 91% to 99%"
        print(f"Coverage of {name}: {shares.mean():.1%}{verdict}", flush=True)
    for name, ratios in over_seeds(frequency_bias).items():
        error = ratios.std(ddof=1) / np.sqrt(len(ratios))
        print(
            f"Fitted over true frequency with long lags, {name}: {ratios.mean():.4f} +- {error:.4f}"
        )

"""Whole runs against direct simulation of the book's future, from its true laws."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from support import PLAIN, run_of, write_portfolio

from riskmodels._results.published import read_table
from riskmodels._synthetic.draws import simulate_book

SEGMENTS = tuple(replace(segment, share=0.5) for segment in PLAIN.segments[:2])
BOOK = replace(PLAIN, segments=SEGMENTS, base_frequency=0.3, nil_share=0)
YEARS, PATHS, KEPT = 3, 40_000, 600
FIXED = "horizon_years = 3\ninterest_rate = 0.05\nclaim_inflation = 0.03"
RANDOM = FIXED + "\nlapses = true\nho_lee = { drift = 0.002, volatility = 0.06 }"
NEVER = 'dependence = "never"'


def run_book(folder, parameters, assumptions):
    """All 60,000 policies inform the fits. Most end a day early, so that few need simulating."""
    policies, claims = simulate_book(60_000, 7, parameters)
    is_kept = pl.col("end_date").is_null().cum_sum() <= KEPT
    last = pl.col("end_date").fill_null(pl.when(~is_kept).then(date(2024, 12, 30)))
    published = run_of(
        write_portfolio(
            folder,
            policies.with_columns(end_date=last),
            claims,
            assumptions=assumptions,
            estimation=NEVER,
        )
    )
    return published, read_table(published, "policy_values").join(
        policies.select("policy_id", "start_date"), on="policy_id"
    )


def present_values(generator, segment, path, times, discounts):
    """Each path's total, for claims at these times."""
    sizes = generator.lognormal(*BOOK.size_law(segment), len(path))
    return np.bincount(path, sizes * 1.03**times * discounts[path, (times * 48).astype(int)], PATHS)


def discount_paths(generator, is_random):
    times = (np.arange(48 * YEARS) + 0.5) / 48
    motion = generator.normal(0, 48**-0.5, (PATHS, len(times))).cumsum(axis=1)
    return 1.05**-times * np.exp(
        -is_random * (0.001 * times**2 + 0.06 * (motion.cumsum(axis=1) - motion / 2) / 48)
    )


def assert_agrees(folder, model, totals):
    key = {"model": model, "horizon_years": YEARS}
    moments = (
        read_table(folder, "portfolio_moments")
        .filter(pl.col("segment").is_null(), **key)
        .row(0, named=True)
    )
    risk = (
        read_table(folder, "portfolio_risk")
        .filter(pl.col("segment").is_null(), level=0.995, **key)
        .row(0, named=True)
    )
    found = (
        moments["expected_cost"],
        moments["sd_cost"],
        risk["value_at_risk"] - moments["expected_cost"],
    )
    assert found == pytest.approx(
        (totals.mean(), totals.std(), np.quantile(totals, 0.995) - totals.mean()), rel=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("is_random", [False, True])
def test_the_markov_model(tmp_path, is_random):
    folder, policies = run_book(tmp_path, BOOK, RANDOM if is_random else FIXED)
    generator = np.random.default_rng(0)
    discounts, totals = discount_paths(generator, is_random), 0
    for (segment,), part in policies.partition_by("segment", as_dict=True).items():
        age, state = part["age"].to_numpy(), part["state"].to_numpy()
        past = (date(2025, 1, 1) - part["start_date"]).dt.total_days().to_numpy() / 365.25
        before = sum(np.clip(past - k, 0, 1) * BOOK.rate(segment, age - 1 - k) for k in range(9))
        levels = generator.gamma(2 + state, 1 / (2 + before), (PATHS, len(part)))
        lapses = (
            generator.exponential(-1 / np.log1p(-BOOK.lapse_rate), levels.shape)
            if is_random
            else np.inf
        )
        for year in range(YEARS):
            counts = generator.poisson(
                levels * np.clip(lapses - year, 0, 1) @ BOOK.rate(segment, age + year)
            )
            path = np.repeat(np.arange(PATHS), counts)
            totals += present_values(
                generator, segment, path, year + generator.random(len(path)), discounts
            )
    assert_agrees(folder, "markov", totals)


@pytest.mark.slow
@pytest.mark.parametrize("is_random", [False, True])
def test_the_renewal_model(tmp_path, is_random):
    parameters = replace(BOOK, gap_shape=0.7, age_effect=0, risk_shape=None)
    folder, policies = run_book(tmp_path, parameters, RANDOM if is_random else FIXED)
    generator = np.random.default_rng(0)
    discounts, totals = discount_paths(generator, is_random), 0
    for segment, elapsed in policies.select("segment", "elapsed_years").rows():
        scale, path = parameters.gap_scale_years(segment), np.arange(PATHS)
        times = (
            scale * ((elapsed / scale) ** 0.7 + generator.exponential(size=PATHS)) ** (1 / 0.7)
            - elapsed
        )
        ends = (
            generator.exponential(-1 / np.log1p(-BOOK.lapse_rate), PATHS)
            if is_random
            else np.full(PATHS, np.inf)
        )
        while (is_inside := times < np.minimum(ends[path], YEARS)).any():
            path, times = path[is_inside], times[is_inside]
            totals += present_values(generator, segment, path, times, discounts)
            times = times + scale * generator.weibull(0.7, len(path))
    assert_agrees(folder, "renewal", totals)

"""Calendar effects and events: the filter against closed forms, and fits against known books."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import PLAIN, fitted, synthetic, write_portfolio

from riskmodels._estimation.years.exposure import YearSplit
from riskmodels._estimation.years.level import GRID, fit_level, log_ratios
from riskmodels._evidence.event_days import with_events

ONE_SEGMENT = (replace(PLAIN.segments[0], share=1),)


def test_the_filter_equals_conditioning_a_multivariate_normal():
    logs, variances = np.array([0.1, 0.25, -0.05, 0.0, -0.2]), np.array([1, 2, 1, 4, 3]) * 1e-3
    level, time = fit_level(logs, variances, 0.06), np.arange(5, 0, -1)
    prior = stats.t(4).pdf(GRID) * GRID
    weights, effects, forecasts = [], [], []
    for step, shock in zip(level.step_variances, level.shock_variances, strict=True):
        of_levels = 1e4 + step * np.minimum.outer(time, time)
        covariance = of_levels + np.diag(shock + variances)
        solved = np.linalg.solve(covariance, logs)
        weights.append(np.exp(-logs @ solved / 2) / np.sqrt(np.linalg.det(covariance)))
        effects.append(logs - variances * solved)
        forecasts.append(np.exp(of_levels[0] @ solved + shock / 2))
    weights = np.outer(prior, prior).ravel() * weights
    weights /= weights.sum()
    assert level.weights == pytest.approx(weights, rel=1e-5)
    assert level.effects == pytest.approx(weights @ effects, abs=1e-7)
    assert np.exp(level.today) == pytest.approx(weights @ forecasts, rel=1e-6)


def test_without_a_prior_spread_all_years_are_pooled():
    level = fit_level(np.array([0.3, 0.0]), np.array([0.01, 0.02]), 0)
    assert [level.today, *level.effects] == pytest.approx([0.2] * 3, abs=1e-6)
    assert level.future_variances(np.ones(4) / 4) == pytest.approx([0], abs=1e-8)


@pytest.mark.parametrize("expected", [0.3, 4, 2000])
def test_todays_level_is_unbiased_however_thin_the_years(expected):
    counts = np.random.default_rng(0).poisson(expected, (200, 8)).astype(float)
    todays = [fit_level(*log_ratios(row, np.full(8, expected)), 0.06).today for row in counts]
    observed = np.maximum(counts.sum(axis=1), 0.5).mean() / 8 / expected
    assert np.exp(todays).mean() == pytest.approx(observed, rel=0.04)


def test_the_factors_of_a_book_are_found_beside_its_age_curve(tmp_path):
    laws = replace(
        PLAIN,
        segments=ONE_SEGMENT,
        base_frequency=1.0,
        entry_years=5,
        frequency_shock=0.15,
        severity_shock=0.15,
        frequency_trend=0.05,
    )
    estimates = fitted(synthetic(tmp_path, 8000, seed=2, base=laws))[0]
    levels = estimates.calendar.level, estimates.costs.level
    for level, truth in zip(levels, laws.year_factors(2), strict=True):
        misses = level.effects[:4] - np.log(truth[:4])
        assert np.ptp(np.log(truth[:4])) > 0.2
        assert misses - misses.mean() == pytest.approx(np.zeros(4), abs=0.04)


def test_exposure_is_split_between_the_years_that_end_on_the_valuation_date(tmp_path):
    policies = "policy_id,start_date,end_date\nA,2021-10-01,2023-12-31\nB,2022-07-01,\n"
    claims = "policy_id,loss_date,amount\nA,2023-06-30,1\nA,2023-07-01,2\n"
    path = write_portfolio(tmp_path, policies, claims, top="valuation_date = 2024-06-30")
    evidence = fitted(path)[1]
    transitions = evidence["transitions"]
    by_year = YearSplit(transitions).add_up(transitions["exposure_years"].to_numpy(), 3)
    assert by_year == pytest.approx([0.5 + 1, 1 + 1, 0.75], abs=0.005)
    assert evidence["year_claims"].select("years_ago", "cost").rows() == [(0, 2), (1, 1)]


def test_years_observed_are_not_told_from_the_calendar_in_a_book_of_one_intake(tmp_path):
    generator = np.random.default_rng(0)
    policies = pl.DataFrame({"policy_id": range(300), "start_date": "2020-01-01", "end_date": ""})
    claims = pl.DataFrame(
        {
            "policy_id": generator.integers(300, size=400),
            "loss_date": [date(2020, 1, 1) + timedelta(int(n)) for n in np.linspace(0, 1825, 400)],
            "amount": 100,
        }
    )
    path = write_portfolio(tmp_path, policies, claims, top="valuation_date = 2025-06-30")
    rates = fitted(path)[2].tables["claim_rates"]["claim_rate"]
    assert rates.n_unique() == 1
    assert 0.6 * 80 < 300 * rates[0] < 80


def event_days(days):
    table = pl.DataFrame({"loss_date": days}).group_by("loss_date").agg(claims=pl.len())
    return with_events(table).filter("is_event")["loss_date"].sort().to_list()


def random_days(count, seed=0):
    days = np.datetime64("2020-01-01") + np.random.default_rng(seed).integers(1461, size=count)
    return pl.Series(days)


@pytest.mark.parametrize("count", [100, 3000, 200_000])
def test_storms_are_found_and_ordinary_days_are_not(count):
    storms = [date(2021, 2, 3), date(2021, 2, 10), date(2023, 12, 31)]
    extra = pl.Series(storms * (30 + 5 * count // 1461))
    assert event_days(random_days(count)) == []
    assert event_days(pl.concat([random_days(count), extra])) == storms


@pytest.mark.parametrize(
    "heap",
    [
        lambda days: days.dt.month_start(),
        lambda days: days.dt.month_end(),
        lambda days: days.dt.truncate("1q"),
        lambda days: days.dt.truncate("1y"),
        lambda days: days.dt.truncate("1w"),
    ],
)
@pytest.mark.parametrize("share", [0.3, 1])
def test_heaped_dates_are_no_events(heap, share):
    days = random_days(20_000)
    heaped = round(share * len(days))
    assert event_days(pl.concat([heap(days[:heaped]), days[heaped:]])) == []

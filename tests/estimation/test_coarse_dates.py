"""Dates that cannot show gaps must not pass for clustering, and those that can must show it."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import fitted, run_of, write_portfolio

from riskmodels._estimation.arrivals.arrivals import fit_arrivals
from riskmodels._estimation.arrivals.resolution import date_resolution
from riskmodels._results.published import read_table
from riskmodels._settings.sections import Estimation

START, END = date(2019, 1, 1), date(2024, 12, 31)
DAYS = (END - START).days + 1
DAY = pl.col("loss_date")
BOOKINGS = {
    "exact": (DAY, "day"),
    "first of month": (DAY.dt.month_start(), "month"),
    "mid-month": (DAY.dt.month_start().dt.offset_by("14d"), "month"),
    "last of month": (DAY.dt.month_end(), "month"),
    "quarter": (DAY.dt.truncate("1q"), "quarter"),
    "mid-year": (DAY.dt.truncate("1y").dt.offset_by("6mo"), "year"),
    "a third on the first": (
        pl.when(pl.col("luck") < 0.3).then(DAY.dt.month_start()).otherwise(DAY),
        "month",
    ),
    "weekends on Friday": (DAY - pl.duration(days=(DAY.dt.weekday() - 5).clip(0)), "week"),
}


def losses(per_year, policies=1, shape=1.0, seed=0):
    """Stationary gamma gaps, whose counts have 1 / shape times the variance of Poisson's."""
    generator = np.random.default_rng(seed)
    size = (policies, int(14 * per_year) + 60)
    days = generator.gamma(shape, 365.25 / per_year / shape, size).cumsum(axis=1)
    days -= 20 * 365.25 / per_year
    policy, _ = np.nonzero(is_seen := (days >= 0) & (days < DAYS))
    dates = np.datetime64(START) + days[is_seen].astype(int)
    return pl.DataFrame(
        {"policy": policy, "loss_date": dates, "luck": generator.random(len(dates))}
    )


def arrivals(claims, booking=DAY, policies=1):
    """The gaps and notes, from evidence counted as the SQL counts it."""
    claims = claims.with_columns(loss_date=booking).sort("policy", "loss_date")
    day = (DAY - START).dt.total_days() + 1
    ended = claims.select(
        is_first=pl.col("policy").is_first_distinct(),
        is_censored=False,
        gap_days=day - day.shift(fill_value=0).over("policy"),
    )
    last = np.zeros(policies, dtype=np.int64)
    last[claims["policy"]] = claims.select(day).to_series()
    censored = pl.DataFrame({"is_first": last == 0, "is_censored": True, "gap_days": DAYS - last})
    evidence = {
        "gap_counts": pl.concat([ended, censored]).with_columns(segment=pl.lit("all"), gaps=1),
        "loss_days": claims.group_by(DAY)
        .len("claims")
        .with_columns(days_before=(END - DAY).dt.total_days()),
        "report_lags": pl.DataFrame(),
    }
    shape = SimpleNamespace(has_loss_dates=True, has_policies=policies > 1)
    gaps, notes = fit_arrivals(evidence, shape, ["all"], None, Estimation(), [])
    return gaps["all"], " ".join(notes)


def dispersion_of(gaps):
    law = gaps.selected.law
    return law.var() / law.mean() ** 2


@pytest.mark.parametrize("booking", BOOKINGS)
@pytest.mark.parametrize(("per_year", "policies"), [(80, 1), (4000, 1), (0.5, 2000)])
def test_poisson_claims_stay_poisson_however_they_are_dated(booking, per_year, policies):
    claims, (dated, period) = losses(per_year, policies), BOOKINGS[booking]
    gaps, notes = arrivals(claims, dated, policies)
    assert gaps.histogram.resolution.period == period
    assert period == "day" or period in notes
    assert 1 / gaps.selected.law.mean() == pytest.approx(len(claims) / policies / 6, rel=0.005)
    assert dispersion_of(gaps) == pytest.approx(1, abs=0.1)
    if gaps.selected.family == "exponential":
        assert gaps.selected.maximum.errors[0] == pytest.approx(len(claims) ** -0.5, rel=0.05)


@pytest.mark.parametrize("shape", [0.3, 3])
@pytest.mark.parametrize(
    ("booking", "per_year", "policies"),
    [
        ("exact", 100, 1),
        ("exact", 8000, 1),
        ("weekends on Friday", 8000, 1),
        ("a third on the first", 8000, 1),
        ("first of month", 0.5, 2000),
        ("last of month", 0.5, 2000),
        ("weekends on Friday", 0.5, 2000),
    ],
)
def test_true_clustering_and_regularity_are_found(booking, per_year, policies, shape):
    gaps, _ = arrivals(losses(per_year, policies, shape), BOOKINGS[booking][0], policies)
    assert dispersion_of(gaps) == pytest.approx(1 / shape, rel=0.25)


def test_clustering_shows_in_monthly_counts():
    gaps, notes = arrivals(losses(300, shape=0.2), BOOKINGS["first of month"][0])
    # 53 degrees of freedom give a standard error of 20%.
    assert dispersion_of(gaps) == pytest.approx(5, rel=0.5)
    assert "times the variance of Poisson's" in notes


@pytest.mark.parametrize("booking", ["exact", "first of month"])
def test_seasons_trend_weekdays_and_holidays_are_not_clustering(booking):
    season = 0.7 + 0.3 * (2 * np.pi * DAY.dt.ordinal_day() / 365).cos()
    growth = 1.1 ** (DAY.dt.year() - 2024)
    is_open = (DAY.dt.weekday() < 6) & ~DAY.dt.ordinal_day().is_in([1, 121, 359, 360])
    claims = losses(12_000).filter(pl.col("luck") < season * growth)
    if booking == "exact":
        claims = claims.filter(is_open)
    gaps, _ = arrivals(claims, BOOKINGS[booking][0])
    assert gaps.selected.family == "exponential"
    assert gaps.selected.maximum.errors[0] == pytest.approx(len(claims) ** -0.5)


def test_storms_are_not_heaps():
    days = losses(300).group_by(DAY).len("claims")
    is_storm = DAY.is_in([date(2020, 2, 1), date(2022, 2, 1), date(2023, 11, 1)])
    storms = days.with_columns(claims=pl.col("claims") + 500 * is_storm)
    assert storms["claims"].max() > 500
    assert date_resolution(storms).period == "day"


def claims_alone(folder, claims, top=""):
    amounts = stats.gamma(2, scale=500).ppf(claims["luck"]).round(2)
    table = claims.select("loss_date", amount=amounts)
    return write_portfolio(
        folder,
        None,
        table,
        top=top,
        assumptions="horizon_years = 1",
        estimation='calendar_effects = "none"',
    )


def test_month_only_dates_give_the_compound_poisson_spread(tmp_path):
    claims = losses(80).with_columns(DAY.dt.month_end())
    folder = run_of(claims_alone(tmp_path, claims))
    amounts = pl.read_csv(tmp_path / "claims.csv")["amount"]
    values = read_table(folder, "portfolio_values").row(0, named=True)
    # Observation starts with the first loss's month, not on its last day.
    assert values["expected_claims"] == pytest.approx(len(claims) / 6, rel=1e-3)
    assert values["sd_cost"] == pytest.approx(np.sqrt((amounts**2).sum() / 6), rel=0.03)
    assert read_table(folder, "interarrival_fits")["date_resolution"].to_list() == ["month"]


@pytest.mark.slow
def test_a_busy_clustered_book_is_projected_at_its_rate(tmp_path):
    claims = losses(1500, shape=0.3)
    values = read_table(run_of(claims_alone(tmp_path, claims)), "portfolio_values").row(
        0, named=True
    )
    assert values["expected_claims"] == pytest.approx(len(claims) / 6, rel=2e-3)
    # Var = claims x (the variance of a size + its squared mean x the dispersion).
    assert values["sd_cost"] == pytest.approx(np.sqrt(1500 * (5e5 + 1e6 / 0.3)), rel=0.1)


def test_a_thin_segment_leans_on_a_book_known_by_its_counts(tmp_path):
    claims = pl.concat([losses(100), losses(3, seed=1).with_columns(pl.col("policy") + 1)])
    claims = claims.select(DAY.dt.month_start(), policy_id="policy", amount=100 * pl.col("luck"))
    policies = "policy_id,start_date,end_date,segment\n0,2019-01-01,,a\n1,2019-01-01,,b\n"
    gaps = fitted(write_portfolio(tmp_path, policies, claims))[0].gaps
    assert 3 < 1 / gaps["b"].selected.law.mean() < 15
    assert gaps["a"].is_from_counts

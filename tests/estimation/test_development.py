from datetime import date

import numpy as np
import polars as pl
import pytest
from open_books import INFLATION, RATE, movements_of, next_year_cost, policies_of, snapshots_of
from polars.testing import assert_frame_equal
from support import fitted, history_of, ingested, write_portfolio

from riskmodels._estimation.development.tables import development_tables
from riskmodels.errors import InputError

POLICIES, YEAR_END = 20_000, date(2024, 12, 31)
ESTIMATE = 'claim_inflation = "estimate"'
# The yearly payments in the triangle of Taylor and Ashe (1983).
TAYLOR_ASHE = """
357848 766940 610542 482940 527326 574398 146342 139950 227229 67948
352118 884021 933894 1183289 445745 320996 527804 266172 425046
290507 1001799 926219 1016654 750816 146923 495992 280405
310608 1108250 776189 1562400 272482 352053 206286
443160 693190 991983 769488 504851 470639
396132 937085 847498 805037 705960
440832 847631 1131398 1063269
359480 1061648 1443370
376686 986608
344014
"""


def reserves_of(path):
    estimates, evidence, _ = fitted(path)
    return development_tables(estimates.development, evidence, 2024)["claim_reserves"]


def total(reserves):
    return reserves.filter(pl.col("segment").is_null(), pl.col("accident_year").is_null())


def yearly_cost(estimates):
    """Of the policies in `policies_of`, in the middle of next year."""
    rates, rewards = estimates.credibility.rates_by_age, estimates.costs.rewards
    each = [rates.rates(number, 8) * rewards.mean_cost(number) for number in (0, 1)]
    return POLICIES * np.dot([0.75, 0.25], each) * np.sqrt(1 + estimates.costs.inflation_rate)


@pytest.fixture(scope="module")
def movements():
    return movements_of(POLICIES, seed=1)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    def fit(claims, **sections):
        sections.setdefault("assumptions", ESTIMATE)
        folder = tmp_path_factory.mktemp("book")
        return fitted(write_portfolio(folder, policies_of(POLICIES), claims, **sections))

    return fit


@pytest.fixture(scope="module")
def developed(fit, movements):
    return fit(movements)


def taylor_ashe(folder, **sections):
    rows = [
        (year, date(year, 6, 1), date(year + since, 9, 1), int(paid))
        for year, line in enumerate(TAYLOR_ASHE.strip().splitlines(), 2015)
        for since, paid in enumerate(line.split())
    ]
    names = ["claim_id", "loss_date", "transaction_date", "amount"]
    return write_portfolio(folder, None, pl.DataFrame(rows, names, orient="row"), **sections)


def test_the_reserve_and_its_error_are_those_that_mack_published(tmp_path):
    reserves = reserves_of(taylor_ashe(tmp_path))
    assert total(reserves)["reserve"].item() == pytest.approx(18_680_856, rel=1e-6)
    assert total(reserves)["reserve_standard_error"].item() == pytest.approx(2_447_095, rel=1e-6)
    latest = reserves.filter(segment="all", accident_year=2024)
    assert latest["reserve_standard_error"].item() == pytest.approx(1_363_155, rel=1e-6)


def test_a_tail_factor_multiplies_every_ultimate(tmp_path):
    reserves = total(reserves_of(taylor_ashe(tmp_path, estimation="tail_factor = 1.05")))
    paid = reserves["amount_to_date"].item()
    assert reserves["ultimate_cost"].item() == pytest.approx(1.05 * (paid + 18_680_856), rel=1e-6)


def test_open_claims_are_costed_at_ultimate_and_late_ones_once(developed, movements):
    estimates, evidence, findings = developed
    assert yearly_cost(estimates) == pytest.approx(next_year_cost(POLICIES), rel=0.05)
    assert estimates.credibility.rates_by_age.rates(0, 8) == pytest.approx(RATE, rel=0.03)
    low, high = estimates.costs.observed_inflation.interval
    assert 0.02 < low < INFLATION < high < 0.06
    assert not findings.warnings
    reserve = total(development_tables(estimates.development, evidence, 2024)["claim_reserves"])
    unpaid = movements.filter(pl.col("transaction_date") > YEAR_END)["amount"].sum()
    error = reserve["reserve_standard_error"].item()
    assert abs(reserve["reserve"].item() - unpaid) < 3 * error < 0.3 * unpaid


def test_movements_and_snapshots_give_the_same_evidence(fit, developed, movements):
    estimates, evidence, _ = fit(snapshots_of(movements))
    for name in evidence.keys() - {"snapshot_ages"}:
        assert_frame_equal(evidence[name], developed[1][name])
    assert yearly_cost(estimates) == yearly_cost(developed[0])


def test_late_claims_are_allowed_for_without_report_dates(fit, movements):
    estimates = fit(movements.drop("report_date"))[0]
    assert estimates.credibility.rates_by_age.rates(0, 8) == pytest.approx(RATE, rel=0.03)


def test_snapshots_that_begin_late_show_only_the_steps_between_them(fit, developed, movements):
    days = [date(year, 12, 31) for year in (2022, 2023, 2024)]
    factors = fit(snapshots_of(movements, days))[0].development.ladders[None].factors
    assert factors == pytest.approx(developed[0].development.ladders[None].factors, rel=0.05)


def test_years_from_before_the_first_movement_give_no_factors(fit, developed, movements):
    estimates, _, findings = fit(movements.filter(pl.col("transaction_date").dt.year() >= 2019))
    whole = developed[0].development.ladders[None].factors
    assert estimates.development.ladders[None].factors == pytest.approx(whole, rel=0.05)
    assert "ended before the first movement" in " ".join(findings.warnings)


def test_snapshots_that_are_not_years_apart_show_no_development(fit, movements):
    days = [date(2022, 6, 30), date(2023, 6, 30), YEAR_END]
    estimates, _, findings = fit(snapshots_of(movements, days))
    assert not estimates.development.ladders
    assert "cannot show development" in " ".join(findings.warnings)


@pytest.mark.parametrize(
    ("kept_as", "dated_by"), [(pl.DataFrame, "transaction_date"), (snapshots_of, "as_at_date")]
)
@pytest.mark.slow
def test_a_past_date_and_the_backtest_see_the_extract_as_it_stood(tmp_path, kept_as, dated_by):
    def history(claims, day):
        path = write_portfolio(tmp_path, policies_of(2000), claims, top=f"valuation_date = {day}")
        with ingested(path) as (connection, portfolio, _):
            return history_of(connection, portfolio)

    claims, day = kept_as(movements_of(2000, seed=2)), date(2022, 12, 31)
    as_it_stood = history(claims.filter(pl.col(dated_by) <= day), day).current
    for name, table in history(claims, day).current.items():
        assert_frame_equal(table, as_it_stood[name])
    earlier = history(claims, date(2023, 12, 31)).earlier
    for name in ("claim_development", "claim_costs", "size_counts", "report_lags", "gap_counts"):
        assert_frame_equal(earlier[name], as_it_stood[name])


def test_a_thin_segment_takes_the_factors_of_the_book(tmp_path):
    path = write_portfolio(tmp_path, policies_of(600), movements_of(600, seed=1))
    development = fitted(path)[0].development
    car, van, book = (development.ladders[name].factors[0] for name in ("car", "van", None))
    assert van == book != car


def test_unfinished_claims_with_no_history_are_not_read_as_deflation(fit, movements):
    paid = movements.filter(pl.col("transaction_date") <= YEAR_END).drop("transaction_date")
    estimates, _, findings = fit(paid)
    assert "Recent claims look unfinished" in " ".join(findings.warnings)
    assert estimates.costs.inflation_rate == pytest.approx(INFLATION, abs=0.02)
    true_mean = next_year_cost(1) / RATE / np.sqrt(1 + INFLATION)
    assert estimates.costs.rewards.mean_cost(0) == pytest.approx(true_mean, rel=0.08)


def test_costs_that_fall_steadily_do_not_look_unfinished(fit, movements):
    falling = pl.col("amount") * 0.85 ** (pl.col("loss_date").dt.epoch("d") / 365.25 - 50)
    estimates, _, findings = fit(movements.drop("transaction_date").with_columns(falling.round(2)))
    assert "unfinished" not in " ".join(findings.warnings)
    assert estimates.costs.inflation_rate == pytest.approx(0.85 * 1.04 - 1, abs=0.01)


@pytest.mark.slow
def test_a_net_basis_takes_recoveries_off_the_cost(tmp_path):
    def mean_cost(recovery, basis):
        days = pl.date_range(date(2021, 1, 1), YEAR_END, "4d", eager=True)[:360]
        claims = pl.DataFrame({"loss_date": days, "amount": [800, 1200, recovery] * 120})
        settings = f'negative_claims = "{basis}"\ncalendar_effects = "none"'
        estimates = fitted(write_portfolio(tmp_path, None, claims, estimation=settings))[0]
        return estimates.costs.sizes["all"].size.moment(1)

    assert mean_cost(-500, "nil") == pytest.approx(2000 / 3)
    assert mean_cost(-500, "net") == pytest.approx(1500 / 3)
    with pytest.raises(InputError, match="recoveries exceed"):
        mean_cost(-2500, "net")

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import estimates_of, run_of, synthetic, tables_of, warnings_of, write_portfolio

from riskmodels._results.published import read_table
from riskmodels.errors import InputError
from riskmodels.renewal import FGM, RenewalProcess

START = date(2021, 1, 1)


def book_of(folder, amounts, **sections):
    days = np.random.default_rng(0).integers(0, 1461, len(amounts))
    claims = pl.DataFrame(
        {"loss_date": [START + timedelta(int(d)) for d in days], "amount": np.round(amounts, 2)}
    )
    return write_portfolio(folder, None, claims, top=f"observation_start = {START}", **sections)


@pytest.mark.parametrize(
    ("family", "law", "settings"),
    [
        ("gamma", stats.gamma(0.7, scale=900), ""),
        ("lognormal", stats.lognorm(1.3, scale=500), ""),
        ("pareto", stats.lomax(1.6, loc=1000, scale=800), "reporting_threshold = 1000"),
        ("pareto", stats.lomax(0.9, scale=800), "claim_limit = 20000"),
    ],
)
@pytest.mark.slow
def test_size_laws_come_back_with_nil_claims_thresholds_and_limits(tmp_path, family, law, settings):
    amounts = law.rvs(20_000, random_state=1) * (np.arange(20_000) % 10 > 0)
    if "limit" in settings:
        amounts = np.minimum(amounts, 20_000)
    settings += '\nlarge_claims = "none"\ncalendar_effects = "none"'
    sizes = estimates_of(book_of(tmp_path, amounts, estimation=settings)).costs.sizes["all"]
    assert sizes.selected.family == family
    assert np.exp(sizes.selected.maximum.parameters) == pytest.approx(
        [law.kwds["scale"], law.args[0]], rel=0.06
    )
    assert sizes.size.nil_probability == pytest.approx(0.1, abs=1e-3)
    assert sizes.size.moment(1) == pytest.approx(amounts.mean(), rel=1e-4)


def test_a_limit_caps_the_mean_cost(tmp_path):
    amounts = stats.lognorm(1.5, scale=500).rvs(5000, random_state=1)
    settings = 'claim_limit = 3000\ncalendar_effects = "none"'
    costs = estimates_of(book_of(tmp_path, amounts, estimation=settings)).costs
    assert costs.rewards.mean_cost(0) == pytest.approx(np.minimum(amounts, 3000).mean(), rel=1e-3)


def test_claims_below_the_threshold_are_refused(tmp_path):
    with pytest.raises(InputError, match="2 claims cost less"):
        estimates_of(book_of(tmp_path, [5, 6, 2000], estimation="reporting_threshold = 1000"))


@pytest.mark.slow
def test_infinite_variance_and_a_poor_tail_are_stated(tmp_path):
    heavy = book_of(
        tmp_path / "heavy",
        stats.lomax(1.5, scale=100).rvs(5000, random_state=1),
        assumptions="horizon_years = 1",
    )
    assert "infinite variance" in warnings_of(heavy)
    assert read_table(run_of(heavy), "portfolio_values").select("sd_cost").rows() == [(None,)]
    forced = book_of(
        tmp_path,
        stats.lognorm(1.5, scale=100).rvs(5000, random_state=1),
        estimation='size_family = "gamma"\nlarge_claims = "none"',
    )
    assert "fits the tail poorly" in warnings_of(forced)


@pytest.mark.slow
def test_inflation_is_estimated_and_a_wrong_assumption_is_questioned(tmp_path):
    path = synthetic(tmp_path, 20_000, claim_inflation=0.1)
    given = path.read_text()
    path.write_text(given.replace("claim_inflation = 0.1 ", 'claim_inflation = "estimate" '))
    row = tables_of(path)["parameters"].filter(parameter="claim_inflation").row(0, named=True)
    assert row["is_used"]
    assert 0.07 < row["estimate_low"] < 0.1 < row["estimate_high"] < 0.13
    path.write_text(given.replace("claim_inflation = 0.1 ", "claim_inflation = 0 "))
    assert "claim_inflation is 0.0%" in warnings_of(path)


@pytest.mark.parametrize("young_factor", [1, 2])
def test_rewards_follow_the_number_of_claims_and_age_where_the_data_show_it(tmp_path, young_factor):
    generator = np.random.default_rng(0)
    age, count = generator.integers(20, 70, 40_000), generator.poisson(0.4, 40_000)
    each = 1000 * np.where(count == 2, 0.8, 1) * (1 + (young_factor - 1) * (70 - age) / 50)
    amount = np.round(each * generator.gamma(np.maximum(count, 1e-9)), 2) * (count > 0)
    panel = pl.DataFrame(
        {
            "policy_id": range(40_000),
            "year": 2024,
            "age": age,
            "claim_count": count,
            "claim_amount": amount,
        }
    )
    table = tables_of(write_portfolio(tmp_path, panel, None))["claim_cost_rewards"]
    if young_factor == 1:
        assert table["age"].null_count() == len(table)
        assert table["mean_cost"][:2].to_list() == pytest.approx([1000, 1600], rel=0.03)
        assert table.filter(claims_in_year=5)["credibility"].item() < 0.3
    else:
        assert table.filter(pl.col("age").is_in([25, 65]), claims_in_year=1)[
            "mean_cost"
        ].to_list() == pytest.approx([1900, 1100], rel=0.07)


def dependent_book(folder, theta, seed):
    generator, policies = np.random.default_rng(seed), 30_000
    gap_rank, draw, other = generator.random((3, policies, 12))
    # With chance |pull| the size's rank is the lesser or greater of two, which is the FGM copula.
    pull = theta * (1 - 2 * gap_rank)
    tied = np.where(pull > 0, np.minimum(draw, other), np.maximum(draw, other))
    sizes = stats.expon(scale=1000).ppf(
        np.where(generator.random(pull.shape) < abs(pull), tied, draw)
    )
    days = (stats.expon(scale=3).ppf(gap_rank).cumsum(axis=1) * 365.25).astype(int)
    owner, _ = seen = np.nonzero(days < 1461)
    claims = pl.DataFrame(
        {
            "policy_id": owner,
            "loss_date": np.datetime64(START) + days[seen],
            "amount": sizes[seen].round(2),
        }
    )
    book = pl.DataFrame({"policy_id": range(policies), "start_date": START, "end_date": None})
    return write_portfolio(folder, book, claims, assumptions="horizon_years = 3")


@pytest.mark.slow
@pytest.mark.parametrize("theta", [0, 0.9])
def test_dependence_is_found_although_long_gaps_go_unseen(tmp_path, theta):
    rows = pl.concat(
        tables_of(dependent_book(tmp_path, theta, seed))["parameters"].filter(parameter="fgm_theta")
        for seed in range(9)
    )
    # True 95% intervals miss three of nine books less than once in a hundred.
    assert ((rows["estimate_low"] < theta) & (theta < rows["estimate_high"])).sum() >= 7
    assert rows["is_used"].to_list() == [bool(theta)] * 9


@pytest.mark.parametrize("theta", [0, 0.9])
@pytest.mark.slow
def test_dependence_is_priced(tmp_path, theta):
    folder = run_of(dependent_book(tmp_path, theta, seed=3))
    values = read_table(folder, "policy_values")
    truth = RenewalProcess(stats.expon(scale=3), stats.expon(scale=1000), dependence=FGM(theta))
    assert values["renewal_expected_cost"].sum() == pytest.approx(
        truth.moment(1, 3, values["elapsed_years"]).sum(), rel=0.02
    )

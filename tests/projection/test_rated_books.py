"""Books with rating factors and units, against simulations of one policy at a time."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import PLAIN, evidence_of, fitted, run_of, synthetic, write_portfolio

from riskmodels._projection.basis import Basis
from riskmodels._projection.book import project_book
from riskmodels._projection.cells import policies_in_force
from riskmodels._results.published import read_table
from riskmodels._results.reuse import read_evidence
from riskmodels._synthetic.draws import simulate_book
from riskmodels._synthetic.factors import Category, Number
from riskmodels.interest import Flat

FACTORS = (
    Category("region", levels=("A", "B", "C"), frequency=(0.5, 1, 2), severity=(1.4, 1, 0.7)),
    Number("power", 40, 200, frequency_exponent=0.8),
)
ONE_SEGMENT = (replace(PLAIN.segments[0], share=1, size_sigma=0.7),)
BOOK = replace(
    PLAIN, segments=ONE_SEGMENT, factors=FACTORS, mean_units=2, base_frequency=0.15, nil_share=0
)
RATED = 'factors = { region = "category", power = "number" }'
PLAIN_LAWS = """dependence = "never"
calendar_effects = "none"
large_claims = "none"
size_family = "lognormal"
"""
YEARS, PATHS, KEPT = 3, 200_000, 150


def run_book(folder, parameters, estimation=""):
    """The run, its policies' values, and the lognormal law of a claim at a relativity of 1."""
    policies, claims = simulate_book(12_000, 7, replace(parameters, claim_inflation=0))
    is_kept = pl.col("end_date").is_null().cum_sum() <= KEPT
    last = pl.col("end_date").fill_null(pl.when(~is_kept).then(date(2024, 12, 30)))
    path = write_portfolio(
        folder,
        policies.with_columns(end_date=last),
        claims,
        in_policies=RATED,
        assumptions=f"horizon_years = {YEARS}\ninterest_rate = 0.05",
        estimation=PLAIN_LAWS + estimation,
    )
    run = run_of(path)
    values = read_table(run, "policy_values").join(
        policies.select("policy_id", "start_date"), on="policy_id"
    )
    days = (pl.col("end_date").fill_null(date(2024, 12, 31)) - pl.col("start_date")).dt.total_days()
    policies = policies if "units" in policies else policies.with_columns(units=1)
    mean_units = np.average(policies["units"], weights=policies.select(days + 1).to_series())
    weight = pl.col("units") / mean_units * pl.col("frequency_relativity")

    # The fitted law holds the differences between policies, which a policy's own law does not.
    levels = read_table(run, "rating_factors").filter(target="severity", factor="region")
    mean = np.average(levels["relativity"], weights=levels["claims"])
    square = np.average(levels["relativity"] ** 2, weights=levels["claims"])
    size = fitted(path)[0].costs.sizes["compact"].size
    variance = np.log(size.moment(2) / size.moment(1) ** 2 / (square / mean**2))
    law = np.log(size.moment(1) / mean) - variance / 2, np.sqrt(variance)
    return run, values.with_columns(weight=weight), law


def assert_agrees(run, model, values, costs):
    """`costs` has a row of paths for each policy."""
    totals, key = costs.sum(axis=0), {"model": model, "horizon_years": YEARS}
    book = pl.col("segment").is_null()
    moments = read_table(run, "portfolio_moments").filter(book, **key)
    risk = read_table(run, "portfolio_risk").filter(book, level=0.995, **key)
    found = (*moments.select("expected_cost", "sd_cost").row(0), risk["value_at_risk"].item())
    assert found == pytest.approx(
        (totals.mean(), totals.std(), np.quantile(totals, 0.995)), rel=0.01
    )
    assert values[f"{model}_expected_cost"].sum() == pytest.approx(found[0], rel=1e-9)
    assert values[f"{model}_expected_cost"].to_numpy() == pytest.approx(costs.mean(1), rel=0.05)
    assert values[f"{model}_sd_cost"].to_numpy() == pytest.approx(costs.std(1), rel=0.08)


@pytest.mark.slow
def test_the_markov_model(tmp_path):
    run, values, law = run_book(tmp_path, BOOK)
    shape = read_table(run, "parameters").filter(parameter="risk_shape")["estimate"].item()
    ages, rates = read_table(run, "claim_rates").select("age", "claim_rate")
    generator, costs = np.random.default_rng(0), np.zeros((len(values), PATHS))
    for cost, policy in zip(costs, values.rows(named=True), strict=True):
        past, back = (date(2025, 1, 1) - policy["start_date"]).days / 365.25, np.arange(9)
        yearly = policy["weight"] * np.interp(policy["age"] + np.arange(-9, YEARS), ages, rates)
        before = np.clip(past - back, 0, 1) @ yearly[8::-1]
        levels = generator.gamma(shape + policy["state"], 1 / (shape + before), PATHS)
        for year, rate in enumerate(yearly[9:]):
            path = np.repeat(np.arange(PATHS), generator.poisson(levels * rate))
            sizes = generator.lognormal(*law, len(path)) * policy["severity_relativity"]
            cost += np.bincount(path, sizes, PATHS) / 1.05 ** (year + 0.5)
    assert_agrees(run, "markov", values, costs)


@pytest.mark.slow
def test_the_renewal_model(tmp_path):
    parameters = replace(BOOK, gap_shape=0.7, age_effect=0, risk_shape=None, mean_units=None)
    settings = 'gap_family = "weibull"\nfirst_gap = "ordinary"'
    run, values, law = run_book(tmp_path, parameters, settings)
    fit = read_table(run, "interarrival_fits").filter(is_selected=True)
    shape, scale = fit.select("shape", "scale_years").row(0)
    assert shape == pytest.approx(0.7, abs=0.02)
    generator, costs = np.random.default_rng(0), np.zeros((len(values), PATHS))
    for cost, policy in zip(costs, values.rows(named=True), strict=True):
        own, elapsed, path = scale / policy["weight"], policy["elapsed_years"], np.arange(PATHS)
        hazard = (elapsed / own) ** shape + generator.exponential(size=PATHS)
        times = own * hazard ** (1 / shape) - elapsed
        while (is_inside := times < YEARS).any():
            path, times = path[is_inside], times[is_inside]
            sizes = generator.lognormal(*law, len(path)) * policy["severity_relativity"]
            cost += np.bincount(path, sizes / 1.05**times, PATHS)
            times = times + own * generator.weibull(shape, len(path))
    assert_agrees(run, "renewal", values, costs)


@pytest.mark.slow
def test_the_scale_of_units_does_not_matter_and_claims_are_in_proportion(tmp_path):
    policies, claims = simulate_book(3000, 3, replace(BOOK, factors=(), risk_shape=None))
    found = []
    for scale in (1, 1e9):
        sized = policies.with_columns(pl.col("units") * scale)
        estimates, evidence, _ = fitted(write_portfolio(tmp_path, sized, claims))
        basis = Basis(1, Flat(force=0), 0, is_mid_year=True)
        parts = project_book(estimates, policies_in_force(evidence), basis, order=1).cells
        found.append([(part.policies @ part.claims).item() for part in parts])
    assert found[0] == pytest.approx(found[1], rel=1e-6)
    in_force = policies.filter(pl.col("end_date").is_null())
    ages = (date(2025, 7, 1) - in_force["birth_date"]).dt.total_days().to_numpy() // 365.25
    truth = in_force["units"].to_numpy() @ BOOK.rate("compact", ages)
    assert found[0] == pytest.approx([truth, truth], rel=0.06)
    assert estimates.credibility.shape > 10


def test_a_change_within_a_year_weights_each_day_by_its_own_units(tmp_path):
    policies = """policy_id,start_date,end_date,units
a,2023-01-01,2023-12-31,1
a,2024-01-01,2024-07-01,1
a,2024-07-02,,5
"""
    path = write_portfolio(tmp_path, policies, "policy_id,loss_date,amount\na,2024-12-21,9\n")
    evidence = evidence_of(path)
    mean = (365 + 183 + 5 * 183) / 731
    periods = evidence["transitions"].sort("years_observed").cast({pl.Decimal: pl.Float64})
    assert periods["exposure_years"].to_list() == pytest.approx([1, 3])
    assert periods["rated_years"].to_list() == pytest.approx([1 / mean, 3 / mean])
    assert periods["past_rated_years"].to_list() == pytest.approx([0, 1 / mean])
    assert float(evidence["state_cells"]["weight"].item()) == pytest.approx(5 / mean)
    assert float(evidence["state_cells"]["past_weight"].item()) == pytest.approx(2 / mean)
    assert (
        10 * 5 / mean - 1 <= evidence["elapsed_cells"]["elapsed_days"].item() <= 11 * 5 / mean + 1
    )


@pytest.mark.slow
def test_shards_give_the_same_values_and_factors_lift_the_backtest(tmp_path):
    runs = [
        run_of(synthetic(tmp_path / name, 6000, horizon=2, base=BOOK, extra=extra))
        for name, extra in (("whole", ""), ("split", "[engine]\nshards = 3"))
    ]
    for name, table in read_evidence(runs[0]).items():
        assert table.equals(read_evidence(runs[1])[name]), name
    for name in ("policy_values", "rating_factors", "portfolio_risk", "backtest_lift"):
        whole, split = (read_table(run, name).drop("run_id") for run in runs)
        assert_frame_equal(whole, split, check_row_order=False, rel_tol=1e-9)
    lift = read_table(runs[0], "backtest_lift")
    deviance = (pl.col("poisson_deviance") * pl.col("policies")).sum() / pl.col("policies").sum()
    totals = lift.group_by("has_factors").agg(deviance, pl.sum("actual_claims")).sort("has_factors")
    book = read_table(runs[0], "backtest_breakdown").filter(model="markov", dimension="book")
    assert totals.row(1)[1:] == pytest.approx(
        book.select("poisson_deviance", "actual_claims").row(0)
    )

    path = tmp_path / "whole/portfolio.toml"
    lines = path.read_text().splitlines()
    path.write_text("\n".join(line for line in lines if not line.startswith("factors")))
    unrated = read_table(run_of(path), "backtest_breakdown").filter(
        model="markov", dimension="book"
    )
    assert totals["poisson_deviance"][0] == pytest.approx(unrated["poisson_deviance"][0], abs=0.003)
    assert totals["poisson_deviance"][1] < totals["poisson_deviance"][0] - 0.02

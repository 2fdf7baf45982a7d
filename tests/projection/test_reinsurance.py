"""A run's ceded and net figures, against a simulation of each claim and against the gross ones."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from support import fitted, run_of, write_portfolio

from riskmodels import Portfolio
from riskmodels._results.published import read_table
from riskmodels.errors import InputError

LAYERS = "layers = [{ retention = 4000, limit = 6000 }, { retention = 10000, limit = 40000 }]"
TREATY = f"{LAYERS}\nquota_share = 0.3\nstop_loss = {{ retention = 55000, limit = 15000 }}"
PLAIN = 'gap_family = "exponential"\nlarge_claims = "none"\ndependence = "never"'
BOOK = pl.col("segment").is_null()


def claims_file(folder, treaty):
    generator = np.random.default_rng(5)
    days = generator.integers(0, 3650, 400)
    claims = pl.DataFrame(
        {
            "loss_date": [date(2024, 12, 31) - timedelta(int(day)) for day in days],
            "amount": generator.lognormal(7, 1.1, len(days)).round(2),
        }
    )
    path = write_portfolio(
        folder, None, claims, assumptions="horizon_years = 2", estimation=PLAIN, reinsurance=treaty
    )
    return path, claims


def simulated(generator, rates, law, severity):
    """Each path's ceded and net totals before the stop loss."""
    path = np.repeat(np.arange(len(rates)), generator.poisson(rates))
    sizes = severity[path] * law.rvs(len(path), random_state=generator)
    net = 0.7 * (sizes - np.clip(sizes - 4000, 0, 46_000))
    return np.array([np.bincount(path, part, len(rates)) for part in (sizes - net, net)])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path, claims = claims_file(tmp_path_factory.mktemp("treaty"), TREATY)
    return run_of(path), fitted(path)[0], claims


@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.slow
def test_ceded_and_net_agree_with_a_simulation_of_each_claim(run, is_shared):
    folder, estimates, _ = run
    book = read_table(folder, "portfolio_moments").filter(BOOK, horizon_years=1).row(0, named=True)
    generator, paths = np.random.default_rng(0), 200_000

    def factors(variances):
        return np.exp(is_shared * generator.normal(-variances / 2, np.sqrt(variances), paths))

    def years(level):
        point = generator.choice(len(level.weights), paths, p=level.weights)
        walk = factors(level.today_variances[point])
        for _ in range(2):
            walk = walk * factors(level.step_variances[point])
            yield walk * factors(level.shock_variances[point])

    claims = book["expected_claims"] * factors(1 / 400)
    error, law = factors(estimates.costs.dispersion / 400), estimates.costs.sizes["all"].size.law
    first, second = (
        simulated(generator, claims * frequency, law, error * severity)
        for frequency, severity in zip(
            years(estimates.calendar.level), years(estimates.costs.level), strict=True
        )
    )
    first += np.clip(first[1] - 55_000, 0, 15_000) * [[1], [-1]]
    values = read_table(folder, "reinsurance_values").filter(BOOK)
    suffix = "_with_systemic_risk" * is_shared
    mean = "expected_cost" if is_shared else "expected_cost_by_chance_alone"
    for horizon, totals in ((1, first), (2, first + second)):
        for basis, total in zip(("ceded", "net"), totals, strict=True):
            row = values.filter(horizon_years=horizon, basis=basis)
            found = row.select(mean, f"sd_cost{suffix}", f"value_at_risk{suffix}").row(0)
            expected = total.mean(), total.std(), np.quantile(total, 0.995)
            assert found == pytest.approx(expected, rel=0.04 if is_shared else 0.015)


def test_past_years_are_what_the_covers_would_have_paid(run):
    folder, _, claims = run
    paid = (pl.col("amount") - 4000).clip(0, 6000).sum()
    expected = claims.group_by(year=pl.col("loss_date").dt.year()).agg(paid).sort("year")
    found = read_table(folder, "reinsurance_years").filter(cover="layer 1").sort("year")
    assert found["recovery"].to_list() == pytest.approx(expected["amount"].to_list(), rel=0.01)
    covers = read_table(folder, "reinsurance_covers")
    ceded = read_table(folder, "reinsurance_values").filter(BOOK, horizon_years=1, basis="ceded")
    assert covers["expected_cost"].min() > 0
    assert covers["expected_cost"].sum() == pytest.approx(ceded["expected_cost"].item())
    assert "Each cover in past years" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_quota_share_scales_every_gross_figure(tmp_path):
    values = read_table(
        run_of(claims_file(tmp_path, "quota_share = 0.25")[0]), "reinsurance_values"
    )
    figures = pl.col("^(expected_cost|.*value_at_risk.*)$")
    gross, ceded, net = (
        values.filter(basis=basis).select(figures).to_numpy() for basis in ("gross", "ceded", "net")
    )
    assert ceded == pytest.approx(0.25 * gross, rel=1e-3)
    assert net == pytest.approx(0.75 * gross, rel=1e-3)


@pytest.mark.parametrize(
    ("treaty", "words"),
    [
        ({"layers": [{"retention": 1, "limit": 5}, {"retention": 4}]}, "overlap"),
        ({"layers": [{"retention": -1, "limit": 5}]}, "layers.*retention"),
        ({"stop_loss": {"retention": 1, "limit": -5}}, "stop_loss.limit"),
        ({"quota_share": 30}, "quota_share"),
        ({}, "cedes nothing"),
    ],
)
def test_a_bad_treaty_is_refused_by_name(treaty, words):
    with pytest.raises(InputError, match=words):
        Portfolio(valuation_date="2024-12-31", claims="claims.csv", reinsurance=treaty)

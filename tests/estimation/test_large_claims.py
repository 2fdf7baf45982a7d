from datetime import date
from math import inf

import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats
from support import fitted, tables_of, write_portfolio

from riskmodels._estimation.severity.checks import Worst, size_warnings
from riskmodels._estimation.severity.laws import fit_laws, fit_whole
from riskmodels._estimation.severity.sizes import with_limit
from riskmodels._estimation.severity.spliced import Spliced
from riskmodels._settings.sections import Estimation
from riskmodels.sizes import ClaimSize

# Lognormal(log 1000, 1), but for a top 5% that is Pareto(1.8).
JOIN = 1000 * np.exp(-special.ndtri(0.05))
MEAN = 1000 * np.exp(0.5) * special.ndtr(-special.ndtri(0.05) - 1) + 0.05 * JOIN / (1 - 1 / 1.8)


def heavy(count, seed=1):
    larger = np.random.default_rng(seed).random(count)
    body = 1000 * np.exp(-special.ndtri(larger))
    return np.where(larger < 0.05, JOIN * (0.05 / larger) ** (1 / 1.8), body)


def evidence(settings, **amounts):
    cost = pl.col("cost")
    rows = pl.concat(pl.DataFrame({"segment": s, "cost": x}) for s, x in amounts.items())
    band = pl.when(cost > 0).then((16 * cost.log(2)).floor().cast(pl.Int32))
    sums = rows.group_by("segment", size_band=band).agg(
        cost.sum(), claims=pl.len().cast(pl.Float64), cost_squared=(cost**2).sum()
    )
    return with_limit(sums.with_columns(price_index=1.0), settings)


def whole(amounts, **changes):
    settings = Estimation(**changes)
    return fit_whole(evidence(settings, all=amounts), settings)


def test_the_spliced_law_agrees_with_its_parts():
    body, tail = stats.lognorm(1, scale=100), stats.genpareto(0.4, loc=300, scale=500)
    law, amounts = Spliced(body, 300, 0.1, 0.4, 500), np.array([5, 299, 301, 1e5])
    expected = np.where(amounts < 300, 1 - 0.9 * body.cdf(amounts) / body.cdf(300), 0)
    expected[2:] = 0.1 * tail.sf(amounts[2:])
    assert law.sf(amounts) == pytest.approx(expected)
    assert np.exp(law.logsf(amounts)) == pytest.approx(expected)
    assert law.isf(expected) == pytest.approx(amounts)
    assert law.ppf(1 - expected) == pytest.approx(amounts)
    below = 0.9 * integrate.quad(lambda x: x**2 * body.pdf(x), 0, 300)[0] / body.cdf(300)
    assert ClaimSize(law).moment(2) == pytest.approx(below + 0.1 * tail.moment(2), rel=1e-8)
    assert ClaimSize(law).tail_index == pytest.approx(2.5)


@pytest.mark.parametrize(
    "settings",
    [{}, {"claim_limit": 50_000}, {"reporting_threshold": 500}, {"size_family": "gamma"}],
)
def test_a_pareto_top_comes_back(settings):
    amounts = heavy(30_000)
    is_kept = amounts > settings.get("reporting_threshold", 0)
    amounts = np.r_[amounts[is_kept], np.zeros(3000)]
    sizes = whole(amounts, **settings).sizes
    low, high = sizes.selected.splice.tail.shape_interval
    assert low < 1 / 1.8 < high < low + 0.2
    levels = np.array([10_000, 40_000])
    truth = 30_000 * 0.05 * (JOIN / levels) ** 1.8
    assert len(amounts) * sizes.size.survival(levels) == pytest.approx(truth, rel=0.2)


def test_plain_books_keep_their_law_and_their_mean():
    generator = np.random.default_rng(1)
    for amounts in (generator.lognormal(7, 1, 5000), generator.gamma(0.8, 900, 5000)):
        sizes = whole(amounts).sizes
        assert not sizes.selected.splice
        assert sizes.size.moment(1) == pytest.approx(amounts.mean())
        assert not sizes.unforeseen_survival(np.array([1e4, 1e6])).any()
    assert not whole(heavy(5000), large_claims="none").sizes.selected.splice
    assert whole(heavy(20)) is None
    assert whole(np.full(100, 250.0)).sizes.size.moment(1) == pytest.approx(250)


def test_one_huge_claim_moves_the_price_little():
    amounts = np.r_[heavy(5000), 5000 * MEAN]
    assert whole(amounts).sizes.size.moment(1) == pytest.approx(MEAN, rel=0.15)


@pytest.mark.slow
def test_the_mean_is_unbiased_and_its_error_covers():
    fits = [whole(heavy(5000, seed)) for seed in range(100)]
    misses = np.log([fit.sizes.size.moment(1) / MEAN for fit in fits])
    assert abs(misses.mean()) < 0.02
    assert np.mean(np.abs(misses) < [1.96 * fit.mean_error for fit in fits]) >= 0.9


@pytest.mark.parametrize("limit", [None, 1e6])
def test_the_tails_error_adds_to_the_chance_of_the_largest_claims(limit):
    sizes = whole(heavy(3000), claim_limit=limit).sizes
    law, tail = sizes.size.law, sizes.selected.splice.tail
    scales = tail.scales * law.scale / tail.scale
    average = tail.weights @ stats.genpareto.sf(9e5, tail.shapes, law.threshold, scales)
    body, far, beyond = sizes.unforeseen_survival(np.array([100, 9e5, 1e6]))
    assert far == pytest.approx(law.share * average - law.sf(9e5))
    assert (body, far > 0, beyond > 0) == (0, True, limit is None)


def test_a_tail_with_no_mean_is_held_and_says_so():
    amounts = stats.lomax(0.8, scale=100).rvs(5000, random_state=1)
    sizes = whole(amounts).sizes
    assert sizes.size.tail_index == pytest.approx(1 / 0.9)
    assert "hold the shape at 0.9" in size_warnings({"all": sizes})[0]
    assert whole(amounts, claim_limit=1e6).sizes.size.law.shape == pytest.approx(1.25, abs=0.2)


def test_segments_share_a_tail_unless_they_clearly_differ():
    settings = Estimation()
    glass = np.random.default_rng(1).gamma(9, 40, 3000)
    amounts = {"a": heavy(6000), "b": 10 * heavy(6000, 2), "thin": heavy(8, 3), "glass": glass}
    laws = fit_laws(evidence(settings, **amounts), None, [*amounts, "empty"], settings, [])
    splices = {name: selected.splice for name, (_, selected) in laws.fits.items()}
    assert splices.pop("glass") is None
    assert len({splice.tail for splice in splices.values()}) == 1
    assert splices["b"].threshold / splices["a"].threshold == pytest.approx(10, rel=0.1)


def test_totals_of_several_claims_inform_the_tail(tmp_path):
    counts = np.random.default_rng(1).poisson(3, 6000)
    totals = np.bincount(np.repeat(range(6000), counts), heavy(counts.sum()), 6000).round(2)
    panel = pl.DataFrame(
        {"policy_id": range(6000), "year": 2024, "claim_count": counts, "claim_amount": totals}
    )
    estimates, _, findings = fitted(write_portfolio(tmp_path, panel, None))
    tail = findings.tables["large_claim_tails"].row(0, named=True)
    assert tail["tail_shape_low"] < 1 / 1.8 < tail["tail_shape_high"]
    assert tail["tail_claims"] > 0.15 * (counts == 1).sum()
    assert tail["charged_mean"] == pytest.approx(MEAN, rel=0.06)
    assert 0.003 < estimates.costs.tail_draws(np.random.default_rng(1), 500)["all"].std() < 0.1


def test_a_value_at_risk_below_what_has_happened_is_questioned():
    worst = Worst(claim=400, year=550)
    assert not worst.warnings(inf)
    assert "one claim" not in worst.warnings(500)[0]
    assert "one claim cost 400" in worst.warnings(300)[0]


@pytest.mark.slow
@pytest.mark.parametrize("years", ["", 'calendar_effects = "none"'])
def test_french_panel_has_about_as_many_large_claims_as_fitted(public, tmp_path, years):
    claims = pl.read_csv(public / "french_panel/fremotor2sev9907.csv.gz").select(
        loss_date=pl.date("Year", 1, 1) + pl.duration(days=pl.int_range(pl.len()) % 365),
        amount="ClaimAmount",
    )
    top = f"valuation_date = {date(2007, 12, 31)}"
    path = write_portfolio(tmp_path, None, claims, top=top, estimation=years)
    counts = tables_of(path)["large_claim_counts"].filter(pl.col("segment").is_null())
    for level in (20_000, 100_000):
        seen = (claims["amount"] > level).sum()
        row = counts.filter(claim_size=level).row(0, named=True)
        if years:  # otherwise past sizes are restated to today's level
            assert row["observed_larger_claims"] == pytest.approx(seen, rel=0.02)
        assert row["fitted_larger_claims"] == pytest.approx(seen, rel=1 / 3)

"""The figures with systemic risk, against closed forms and simulation, and in whole runs."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

import riskmodels
from riskmodels._aggregate.polyline import Polyline
from riskmodels._estimation.years.events import Events
from riskmodels._estimation.years.level import fit_level
from riskmodels._projection.basis import Basis
from riskmodels._projection.claim_counts import count_law
from riskmodels._projection.horizon_ruin import worst_shortfalls
from riskmodels._projection.systemic import SharedRisk
from riskmodels.interest import Flat
from riskmodels.loss import LossDistribution
from riskmodels.renewal import RenewalProcess
from riskmodels.ruin import simulate_ruin
from riskmodels.sizes import ClaimSize

LEVELS = np.array([0.05, 0.5, 0.995, 0.9999])
CALM = fit_level(np.zeros(1), np.ones(1), 0)


def loss_of(polyline):
    return LossDistribution.from_survival(polyline.amounts, polyline.survival)


@pytest.mark.parametrize("own", [1e-5, 0.02, 1])
def test_a_product_of_lognormals_is_lognormal_however_narrow_one_is(own):
    total = Polyline.sampled(stats.lognorm(own).isf, 1)
    found = loss_of(total.times_lognormals(np.array([0.01]), np.ones(1)))
    exact = stats.lognorm(np.hypot(own, 0.1), scale=np.exp(-0.005))
    assert found.value_at_risk(LEVELS) == pytest.approx(exact.ppf(LEVELS), rel=2e-3)


def test_a_sum_of_gammas_is_gamma_and_a_rare_heavy_tail_is_kept():
    narrow, wide = (Polyline.sampled(stats.gamma(shape).isf, 1) for shape in (2, 300))
    for total in (narrow.plus(wide), wide.plus(narrow)):
        assert loss_of(total).value_at_risk(LEVELS) == pytest.approx(
            stats.gamma(302).ppf(LEVELS), rel=2e-4
        )
    rare = stats.pareto(1.5, scale=50)
    found = loss_of(wide.plus(Polyline.sampled(lambda chance: rare.isf(chance / 0.01), 0.01)))
    for amount in (330, 500, 1e5):
        with_rare = integrate.quad(
            lambda x, t=amount: stats.gamma(300).pdf(x) * rare.sf(t - x), 200, 450
        )
        exact = 0.99 * stats.gamma(300).sf(amount) + 0.01 * with_rare[0]
        assert found.survival(amount) == pytest.approx(exact, rel=0.01)
    assert found.mean() == pytest.approx(300 + 0.01 * rare.mean(), rel=1e-4)


def test_three_years_with_everything_agree_with_simulation():
    level = fit_level(np.array([0.1, -0.1, 0.05]), np.full(3, 1e-3), 0.06)
    risk = SharedRisk(0.002, [level], np.full(3, 1 / 3), Events(0.3, 0.7, pl.DataFrame()), 0.1)
    loss = RenewalProcess(stats.expon(scale=1 / 100), stats.expon()).distribution(3)

    generator, paths = np.random.default_rng(0), 400_000
    point = generator.choice(len(level.weights), paths, p=level.weights)

    def factors(variances, years=1):
        deviates = generator.standard_normal((years, paths))
        return np.exp(np.sqrt(variances) * deviates - variances / 2)

    by_year = factors(level.step_variances[point], 3).cumprod(axis=0)
    by_year *= factors(level.shock_variances[point], 3)
    by_year *= factors(0.002 + level.today_variances[point])
    ordinary = generator.gamma(generator.poisson(100, (3, paths))) * by_year
    owners = np.repeat(np.arange(paths), generator.poisson(0.9, paths))
    events = generator.lognormal(np.log(30 / 0.9) - 0.7**2 / 2, 0.7, len(owners))
    totals = 0.9 * ordinary.sum(axis=0) + np.bincount(owners, events, paths)

    found = risk.with_systemic_risk(loss)
    assert found.value_at_risk(LEVELS[:3]) == pytest.approx(
        np.quantile(totals, LEVELS[:3]), rel=0.01
    )
    assert found.mean() == pytest.approx(300, rel=1e-3)
    assert risk.sd_with_systemic_risk(300, loss.sd()) == pytest.approx(totals.std(), rel=0.01)


@pytest.mark.parametrize(
    "law", [stats.poisson(0.3), stats.poisson(1e6), stats.nbinom(5, 0.01), stats.binom(40, 0.5)]
)
def test_counts_have_the_quantiles_of_their_law(law):
    found = np.round(count_law(*law.stats()).value_at_risk(LEVELS))
    assert found == pytest.approx(law.ppf(LEVELS), rel=2e-3)


@pytest.mark.parametrize(("rate", "surplus"), [(2, 6), (60, 20)])
def test_ruin_within_the_horizon_agrees_with_paths_of_single_claims(rate, surplus):
    size, interest, premium = stats.lognorm(0.8, scale=np.exp(-0.32)), Flat(rate=0.03), 1.1 * rate
    basis = Basis(3, interest, 0, is_mid_year=True)
    risk = SharedRisk(levels=[CALM, CALM])
    *_, worst = worst_shortfalls([(rate, ClaimSize(size))], risk, basis, premium, seed=0)
    claims = RenewalProcess(stats.expon(scale=1 / rate), size, interest=interest)
    exact = simulate_ruin(claims, surplus, premium, 3, paths=40_000).mean()
    assert exact.value > 0.04
    assert np.mean(worst > surplus) == pytest.approx(exact.value, rel=0.1)


def claims_alone(counts, *, storm=0, seed=0):
    """Dated claims of exponential size, in the years up to 2024."""
    generator = np.random.default_rng(seed)
    years = np.repeat(np.arange(2025 - len(counts), 2025), counts)
    starts = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    days = starts + generator.integers(365, size=len(years))
    days = np.r_[days, np.full(storm, np.datetime64("2023-03-09"))]
    amounts = generator.gamma(2, 500, len(days))
    return pl.DataFrame({"loss_date": days.astype("datetime64[D]"), "amount": amounts})


def run(folder, claims, **sections):
    keys = {"assumptions": {"horizon_years": 1}} | sections
    start = date(claims["loss_date"].min().year, 1, 1)
    portfolio = riskmodels.Portfolio(
        valuation_date=date(2024, 12, 31),
        observation_start=start,
        output=folder,
        claims=claims,
        **keys,
    )
    return riskmodels.run(portfolio)


def headline(published, horizon=1):
    book = pl.col("segment").is_null() & (pl.col("horizon_years") == horizon)
    risk = published.table("portfolio_risk").filter(book, "is_recommended", level=0.995)
    return published.table("portfolio_moments").filter(book).row(0, named=True) | risk.row(
        0, named=True
    )


@pytest.mark.slow
def test_a_book_is_projected_from_todays_level_with_a_growing_spread(tmp_path):
    counts = np.round(1000 * 1.06 ** np.arange(8)).astype(int)
    claims = claims_alone(counts)
    published = run(tmp_path, claims, assumptions={"horizon_years": 2})
    assert headline(published)["expected_claims"] == pytest.approx(counts[-1], rel=0.03)
    assert any("calendar trend of about +6%" in warning for warning in published.warnings)
    future = published.table("calendar_effects").filter("is_future")
    assert future["year"].to_list() == [2025, 2026]
    assert 1.06 < future["frequency_factor_high"][0] < future["frequency_factor_high"][1]
    years = published.table("backtest_years")
    assert years["actual_claims"].to_list() == counts[1:].tolist()
    assert years["actual_cost"].sum() == pytest.approx(claims["amount"][int(counts[0]) :].sum())
    assert (years["claims_percentile"] > 0.5).all()

    stated = run(tmp_path, claims, assumptions={"horizon_years": 2, "frequency_trend": 0.06})
    figures = headline(stated, 2)
    assert figures["expected_claims"] == pytest.approx(counts[-1] * (1.06 + 1.06**2), rel=0.02)
    assert figures["expected_cost"] == pytest.approx(1000 * figures["expected_claims"], rel=0.03)
    assert not any("calendar trend" in warning for warning in stated.warnings)

    figures = headline(run(tmp_path, claims, estimation={"calendar_effects": "none"}))
    assert figures["expected_claims"] == pytest.approx(counts.mean(), rel=0.01)
    for name in ("value_at_risk", "tail_value_at_risk", "sd_cost"):
        assert figures[f"{name}_with_systemic_risk"] == figures[f"{name}_with_estimation_error"]


def test_a_storm_is_named_and_is_in_the_mean_and_the_tail_but_not_the_trend(tmp_path):
    claims = claims_alone([30] * 10, storm=200)
    published = run(tmp_path, claims)
    figures, (event,) = headline(published), published.table("claim_events").to_dicts()
    assert (event["first_day"], event["claims"] >= 200) == (date(2023, 3, 9), True)
    assert ["2023-03-09" in warning for warning in published.warnings] == [True]
    assert figures["expected_claims"] == pytest.approx(50, rel=0.05)
    assert (
        figures["value_at_risk"]
        < float(event["cost"])
        < figures["value_at_risk_with_systemic_risk"]
    )
    assert (
        published.table("interarrival_fits").filter("is_selected")["family"].item() == "exponential"
    )
    assert published.table("calendar_effects")["frequency_factor"].max() < 1.05


@pytest.mark.slow
def test_shared_years_do_not_diversify_across_segments(sample_run):
    moments = riskmodels.open_run(sample_run).table("portfolio_moments")
    moments = moments.filter("is_recommended", horizon_years=10).with_columns(
        shared=(
            pl.col("sd_cost_with_systemic_risk") ** 2 - pl.col("sd_cost_with_estimation_error") ** 2
        ).sqrt()
    )
    book, segments = moments.filter(pl.col("segment").is_null()), moments.drop_nulls("segment")
    assert book["model"].item() == "markov"
    assert book["shared"].item() == pytest.approx(segments["shared"].sum(), rel=0.02)
    assert book["sd_cost"].item() < 0.6 * segments["sd_cost"].sum()


def test_a_book_without_amounts_gets_the_risk_of_its_number_of_claims(cli, tmp_path):
    generator = np.random.default_rng(1)
    panel = pl.DataFrame(
        {"policy_id": np.repeat(np.arange(1000), 4), "year": [*range(2021, 2025)] * 1000}
    )
    panel.with_columns(claim_count=generator.poisson(0.5, 4000)).write_csv(tmp_path / "panel.csv")
    (path := tmp_path / "portfolio.toml").write_text(
        'valuation_date = 2024-12-31\npolicies.path = "panel.csv"\nassumptions.horizon_years = 1'
    )
    assert "Claims at 99.5%" in cli("run", path, "--direct").out
    risk = riskmodels.open_run(tmp_path / "out").table("claim_count_risk")
    row = risk.filter(pl.col("segment").is_null(), level=0.995).row(0, named=True)
    assert row["claims_quantile"] == pytest.approx(
        stats.poisson(row["expected_claims"]).ppf(0.995), abs=3
    )
    assert row["claims_quantile"] + 20 < row["claims_quantile_with_systemic_risk"] < 800

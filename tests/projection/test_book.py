from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import PLAIN, fitted, run_of, synthetic, write_portfolio

from riskmodels._evidence.counting import key_of
from riskmodels._projection.approximations import approximations
from riskmodels._projection.basis import Basis
from riskmodels._projection.book import project_book
from riskmodels._projection.cells import policies_in_force
from riskmodels._projection.distributions import policy_distributions, segment_distributions
from riskmodels._projection.elapsed import elapsed_effects
from riskmodels._projection.premiums import cell_premiums
from riskmodels._projection.renewal import renewal_process
from riskmodels._projection.shared_interest import InterestFactor
from riskmodels._projection.totals import book_totals
from riskmodels._results.published import read_table
from riskmodels._settings.sections import Premiums
from riskmodels.errors import InputError
from riskmodels.interest import Flat, HoLee
from riskmodels.loss import LossDistribution
from riskmodels.markov import RewardProcess
from riskmodels.renewal import hazard_direction

BASIS = Basis(2, Flat(rate=0.03), 0.01, is_mid_year=True)
ONE_SEGMENT = (replace(PLAIN.segments[0], share=1),)
KEYS = {*key_of("state_cells"), *key_of("elapsed_cells")}
BOOK = pl.col("segment").is_null()


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder, extra = tmp_path_factory.mktemp("book"), '[estimation]\ncalendar_effects = "none"'
    return fitted(synthetic(folder, 8000, segments=ONE_SEGMENT, extra=extra))


@pytest.fixture(scope="module")
def estimates(book):
    return book[0]


@pytest.fixture(scope="module")
def in_force(book):
    return policies_in_force(book[1])


def totals_of(book, change, basis=BASIS):
    """The book's last total under each model, with other policies in force."""
    estimates, evidence, _ = book
    changed = {model: change(cells) for model, cells in policies_in_force(evidence).items()}
    totals = book_totals(estimates, project_book(estimates, changed, basis).cells, basis, seed=0)
    return {total.model: total for total in totals}


def times(factor):
    return lambda cells: cells.with_columns(pl.exclude(*KEYS) * factor)


def test_one_policy_has_the_distribution_of_its_model(book, estimates, in_force):
    def first_policy(cells):
        return cells.filter(policies=1).head(1)

    totals = totals_of(book, first_policy)
    cell = first_policy(in_force["renewal"]).row(0, named=True)
    elapsed = (cell["elapsed_days"] + 0.5 * (not cell["is_first_gap"])) / 365.25
    gaps = estimates.gaps[segment := estimates.segments[0]]
    basis = replace(BASIS, ageing=gaps.pace)
    is_stationary = cell["is_first_gap"] and gaps.histogram.is_stationary
    process = renewal_process(estimates, segment, basis, is_stationary=is_stationary)
    exact = process.distribution(basis.clock_time(2), elapsed)
    assert totals["renewal"].loss.value_at_risk([0.95, 0.995]) == pytest.approx(
        exact.value_at_risk([0.95, 0.995]), rel=1e-3
    )
    assert totals["markov"].loss.accuracy.sd_error < 2e-3
    assert 0.3 < totals["markov"].loss.mass_at_zero() < 0.9


def test_ten_million_policies_follow_the_cornish_fisher_expansion(book):
    for total in totals_of(book, times(1900)).values():
        loss, z = total.loss, stats.norm.ppf(0.995)
        assert total.policies > 10_000_000
        assert (loss.value_at_risk(0.995) - loss.mean()) / loss.sd() == pytest.approx(
            z + (z * z - 1) * loss.skewness() / 6, rel=3e-3
        )
        # Here the estimates' error dwarfs chance, and the total is all but lognormal.
        spread = total.risk.estimation_sd
        assert total.with_error.value_at_risk(0.995) / loss.mean() - 1 == pytest.approx(
            np.expm1(z * spread - spread**2 / 2), rel=0.01
        )


def test_merging_ages_keeps_the_mean_of_empirical_matrices(tmp_path):
    extra = '[estimation]\ntransitions = "empirical"'
    estimates, evidence, _ = fitted(synthetic(tmp_path, 300, segments=ONE_SEGMENT, extra=extra))
    markov = project_book(estimates, policies_in_force(evidence), BASIS).cells[0]
    for loss in segment_distributions(estimates, markov, BASIS):
        assert abs(loss.accuracy.mean_error) < 1e-5


def test_shared_interest_does_not_diversify(book):
    basis = replace(BASIS, horizon=1, interest=HoLee(force=0.03, volatility=0.05))
    totals = totals_of(book, times(1900), basis)
    # The mean of B's integral over a year has variance 1/20, and its mid-year value 1/24.
    for model, variance in (("renewal", 1 / 20), ("markov", 1 / 24)):
        loss = totals[model].loss
        assert loss.sd() / loss.mean() == pytest.approx(0.05 * np.sqrt(variance), rel=0.04)


def test_estimation_error_is_that_of_the_mean_of_the_claims_seen(book, estimates):
    claims = book[1]["size_counts"]["claims"].sum()
    of_mean = np.sqrt((1 + estimates.costs.dispersion) / claims)
    totals = totals_of(book, times(1))
    assert totals["markov"].risk.estimation_sd == pytest.approx(of_mean, rel=0.15)
    # The renewal model also leans on the shape of its gap law.
    assert of_mean < totals["renewal"].risk.estimation_sd < 1.5 * of_mean


def test_interpolated_distortion_premiums_match_solved_ones(estimates, in_force):
    for cells in project_book(estimates, in_force, BASIS).staying:
        rows = list(range(0, len(cells.table), len(cells.table) // 12))
        solved = [
            loss.proportional_hazard(1.1)
            for loss in policy_distributions(estimates, cells, rows, BASIS)
        ]
        priced = cell_premiums(estimates, cells, BASIS, Premiums())[rows]
        found = priced["first_year_cost"] + priced["distortion_loading"]
        assert found.to_list() == pytest.approx(solved, rel=0.01)


def test_premiums_follow_their_principles(sample_run):
    policy = read_table(sample_run, "policy_values").row(0, named=True)
    mean = policy["renewal_loss_ratio"] * float(policy["premium"])
    first_years = read_table(sample_run, "policy_values").select(
        (pl.col("renewal_loss_ratio") * pl.col("premium").cast(pl.Float64)).sum(),
        (
            (
                pl.col("renewal_standard_deviation_premium")
                - pl.col("renewal_expected_value_premium") / 1.1
            )
            ** 2
        )
        .sum()
        .sqrt()
        / 0.05,
    )
    book = read_table(sample_run, "portfolio_moments").filter(
        BOOK, model="renewal", horizon_years=1
    )
    assert first_years.row(0) == pytest.approx(
        book.select("expected_cost", "sd_cost").row(0), rel=1e-3
    )
    premium = float(policy["premium"])
    due = RewardProcess(
        [[1]],
        state_rewards=premium * 1.03 ** np.arange(10)[:, None],
        timing="due",
        interest=Flat(rate=0.03),
    )
    assert policy["renewal_expected_value_premium"] == pytest.approx(1.1 * mean)
    assert policy["renewal_net_present_value"] == pytest.approx(
        due.moment(1, 10)[0] - policy["renewal_expected_cost"]
    )
    segments = read_table(sample_run, "segment_premiums").filter(model="markov")
    assert segments["net_present_value"].sum() == pytest.approx(
        read_table(sample_run, "policy_values")["markov_net_present_value"].sum()
    )
    assert (segments["distortion_premium"] > segments["expected_cost"]).all()


def test_risk_figures_are_ordered_and_accurate(sample_run):
    risk = read_table(sample_run, "portfolio_risk").filter(level=0.995)
    assert (risk["value_at_risk"] < risk["tail_value_at_risk"]).all()
    assert (risk["value_at_risk"] < risk["value_at_risk_with_estimation_error"]).all()
    errors = read_table(sample_run, "numerical_accuracy").select(
        "inversion_error", "mean_error", "sd_error"
    )
    assert errors.to_numpy().max() < 2e-3


def test_risk_falls_with_elapsed_time_where_the_hazard_does(estimates):
    segment, basis = estimates.segments[0], Basis(10, Flat(rate=0), 0, is_mid_year=True)
    assert hazard_direction(estimates.gaps[segment].selected.law) == "falling"
    effects = (
        elapsed_effects(estimates, segment, basis).filter(horizon_years=10).sort("elapsed_years")
    )
    assert effects["elapsed_years"][0] is None
    assert effects["expected_cost"][1] > effects["expected_cost"][-1]
    # Nearly Poisson, with no net interest: the first of ten like years.
    assert effects["first_year_correlation"].to_numpy() == pytest.approx(0.1**0.5, rel=0.15)


@pytest.mark.slow
def test_a_scenario_equals_a_run_on_its_assumptions_and_a_flat_curve_its_rate(tmp_path):
    extra = "[scenarios.dear]\ninterest_shift = -0.01\n[scenarios.busy]\nfrequency_factor = 1.2"
    path = synthetic(tmp_path, 3000, horizon=2, extra=extra, segments=ONE_SEGMENT)
    scenarios = read_table(run_of(path), "scenario_values")
    base, busy, dear = (scenarios.filter(scenario=name) for name in ("base", "busy", "dear"))
    assert (busy["expected_claims"] / base["expected_claims"]).to_list() == pytest.approx(
        [1.2] * 4, rel=0.02
    )

    (tmp_path / "curve.csv").write_text("Maturity years;Rate\n5;0,02\n1;0,02\n")
    path.write_text(path.read_text().replace("interest_rate = 0.03", 'yield_curve = "curve.csv"'))
    assert read_table(run_of(path), "portfolio_values")["expected_cost"].to_list() == pytest.approx(
        dear["expected_cost"].to_list(), rel=1e-6
    )
    (tmp_path / "curve.csv").write_text("maturity_years,rate\n1,2.5\n")
    with pytest.raises(InputError, match=r"curve\.csv: data row 1.*0\.03 for 3%"):
        run_of(path)


def test_random_interest_over_twenty_years_has_the_margin_of_its_paths():
    basis = Basis(20, HoLee(force=0.03, volatility=0.01), 0.03, is_mid_year=True)
    flows, generator = basis.yearly_values, np.random.default_rng(0)
    times = np.arange(20) + 0.5
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    covariance = 0.01**2 * (late * early**2 / 2 - early**3 / 6)
    logs = generator.multivariate_normal(-np.diag(covariance) / 2, covariance, 600_000)
    margin = np.quantile(np.exp(logs) @ flows, 0.995) - flows.sum()

    certain = LossDistribution.from_survival(flows.sum() * np.array([0.9999, 1.0001]), [1, 0])
    factor = InterestFactor.of(basis, "markov", flows.cumsum())
    loss = factor.applied(certain, np.array([flows.sum(), 0]), np.inf)
    assert loss.value_at_risk(0.995) - loss.mean() == pytest.approx(margin, rel=0.02)


def test_a_scenario_multiplies_both_models_claims_by_its_factor(estimates, in_force):
    base, more = (
        project_book(estimates, in_force, replace(BASIS, frequency_factor=factor), order=1).cells
        for factor in (1, 1.5)
    )
    for usual, cells in zip(base, more, strict=True):
        assert cells.claims == pytest.approx(1.5 * usual.claims)


def test_a_run_says_when_the_prior_or_an_approximation_sets_a_figure(tmp_path):
    estimates = fitted(write_portfolio(tmp_path, "exposure,claim_count\n1,1\n1,0\n", None))[0]
    random = replace(BASIS, interest=HoLee(force=0.03, volatility=0.01))
    prior, interest = approximations(estimates, random, has_layers=True)
    assert "too few years" in prior
    assert "Random interest" in interest

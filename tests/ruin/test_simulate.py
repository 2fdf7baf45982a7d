import numpy as np
import pytest
from scipy import stats
from support import assert_within_error

from riskmodels.interest import Flat
from riskmodels.renewal import FGM, RenewalProcess
from riskmodels.ruin import _runs, _simulate, ruin_probability, simulate_ruin
from riskmodels.sizes import ClaimSize

INTEREST = Flat(rate=0.03)
POISSON = stats.expon(scale=1 / 2000)
WEIBULL = stats.weibull_min(0.7, scale=1 / 2532)


@pytest.mark.parametrize("horizon", [1, pytest.param(10, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("gaps", "sizes", "surplus"),
    [
        (POISSON, stats.expon(), 80),
        (WEIBULL, stats.lognorm(1.5, scale=np.exp(-1.125)), 200),
        (POISSON, stats.lomax(1.8, scale=0.8), 300),
    ],
)
def test_a_large_book_agrees_with_the_equation(gaps, sizes, surplus, horizon):
    claims = RenewalProcess(gaps, sizes, interest=INTEREST)
    simulated = simulate_ruin(claims, surplus, 2040, horizon)
    assert len(simulated.totals) == 100_000
    exact = ruin_probability(claims, surplus, 2040, horizon=horizon, tolerance=1e-5)
    assert_within_error(simulated.mean(), exact)


def test_ruin_by_one_claim_in_millions_is_not_missed():
    sizes = stats.lomax(1.5, scale=0.5)
    found = simulate_ruin(RenewalProcess(POISSON, sizes), 10_000, 2000, 1).mean()
    # So far out, the surplus hardly moves until one claim takes it all.
    assert found.value == pytest.approx(2000 * sizes.sf(10_000), abs=4 * found.standard_error)


def test_the_horizon_cuts_a_run_at_the_right_claim():
    # With no premium, ruin is the 2,001st claim, and one claim more or less moves it by 0.12.
    gaps = stats.gamma(200, scale=1 / 400_000)
    claims = RenewalProcess(gaps, ClaimSize(stats.uniform(2, 1), limit=1))
    exact = stats.gamma(200 * 2001, scale=1 / 400_000).cdf(1)
    assert_within_error(simulate_ruin(claims, 2000, 0, 1).mean(), exact)


@pytest.mark.parametrize(("force", "theta"), [(-0.5, 1), (1, -1)])
def test_runs_agree_with_drawing_every_claim(monkeypatch, force, theta):
    claims = RenewalProcess(
        stats.weibull_min(0.7, scale=1 / 253),
        ClaimSize(stats.expon(scale=1.5), limit=4, nil_probability=0.3),
        interest=Flat(force=force),
        dependence=FGM(theta),
    )
    by_runs = simulate_ruin(claims, 15, 200, 1, 0.03).mean()
    monkeypatch.setattr(_simulate, "FEW_CLAIMS", np.inf)
    by_claims = simulate_ruin(claims, 15, 200, 1, 0.03, paths=20_000, seed=1).mean()
    error = np.hypot(by_runs.standard_error, by_claims.standard_error)
    assert by_runs.value == pytest.approx(by_claims.value, abs=4 * error)


def test_the_standard_error_owns_up_to_poor_pools(monkeypatch):
    for name, value in {"POOL": 377, "STRIDE": 233, "RAREST": 8}.items():
        monkeypatch.setattr(_runs, name, value)
    claims = RenewalProcess(POISSON, stats.expon(), interest=INTEREST)
    simulated = simulate_ruin(claims, 80, 2040, 10)
    found = simulated.mean()
    assert found.standard_error > 2 * np.sqrt(found.value * (1 - found.value) / 100_000)
    assert simulated.cdf(0).standard_error == pytest.approx(found.standard_error)
    exact = ruin_probability(claims, 80, 2040, horizon=10)
    assert found.value == pytest.approx(exact, abs=4 * found.standard_error)


@pytest.mark.parametrize(("surplus", "chance"), [(0, 1), (1e6, 0)])
def test_a_sure_outcome_on_two_paths_has_no_error(surplus, chance):
    found = simulate_ruin(RenewalProcess(POISSON, stats.expon()), surplus, 0, 1, paths=2).mean()
    assert (found.value, found.standard_error) == (chance, 0)

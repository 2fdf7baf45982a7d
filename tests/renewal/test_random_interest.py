from math import inf

import numpy as np
import pytest
from scipy import stats

from riskmodels._numerics.arrays import gauss_points
from riskmodels.errors import ModelError
from riskmodels.interest import HoLee, Vasicek
from riskmodels.markov import RewardProcess
from riskmodels.renewal import RenewalProcess


def vasicek(reversion, volatility=0.03):
    return Vasicek(force=0.02, mean=0.06, reversion=reversion, volatility=volatility)


def expected_product(interest, times, start=0):
    """E[D(t1) D(t2) ...], from the normal law of the logs."""
    logs = sum(interest.mean_log_discount(t, start) for t in times)
    spread = sum(interest.log_discount_covariance(t, u, start) for t in times for u in times)
    return np.exp(logs + spread / 2)


def over_claims(interest, horizon, start=0, known=()):
    """E[Z^2] and E[Z], times the known claims' discount factors, for Poisson(1) and exp(1)."""
    edges = np.linspace(0, 1, 13) ** 2
    shares, widths = (part.ravel() for part in gauss_points(edges[:-1], edges[1:], 12))
    low, high = horizon
    late, weights = low + (high - low) * shares, (high - low) * widths
    early = low + shares[:, None] * (late - low)
    pairs = widths @ expected_product(interest, [early, late, *known], start) * (late - low)
    alone = expected_product(interest, [late, late, *known], start)
    return 2 * (pairs + alone) @ weights, expected_product(
        interest, [late, *known], start
    ) @ weights


@pytest.mark.parametrize("after", [0, 3])
@pytest.mark.parametrize("reversion", [1e-6, 0.1, 2])
def test_the_second_moment_is_the_double_integral(reversion, after):
    interest = vasicek(reversion)
    claims = RenewalProcess(stats.expon(), stats.expon(), interest=interest)
    expected = over_claims(interest, (0, 15), after)[0]
    assert claims.moment(2, 15, after=after) == pytest.approx(expected, rel=2e-7)


def test_a_known_claim_shares_the_interest_of_later_ones():
    interest = vasicek(0.4, 0.1)
    claims = RenewalProcess(stats.expon(), stats.expon(), interest=interest)
    expected = 25 * expected_product(interest, [2, 2]) + over_claims(interest, (4, 9))[0]
    expected += 10 * over_claims(interest, (4, 9), known=[2])[1]
    found = claims.moment_given_history(2, 9, now=4, times=[2], amounts=[5])
    assert found == pytest.approx(expected, rel=2e-7)


def test_an_infinite_horizon_where_it_exists():
    interest = vasicek(0.3, 0.05)
    claims = RenewalProcess(stats.expon(), stats.expon(), interest=interest, tolerance=1e-6)
    assert claims.moment(2, inf) == pytest.approx(over_claims(interest, (0, 900))[0], rel=2e-6)
    with pytest.raises(ModelError, match="order 5 diverges"):
        claims.moment(5, inf)
    with pytest.raises(ModelError, match="Vasicek"):
        claims.distribution(1)


@pytest.mark.parametrize(
    "interest", [vasicek(0.3, 0.1).net_of(0.01), HoLee(force=0, volatility=0.03)]
)
def test_an_annuity_in_the_markov_model(interest):
    chain = RewardProcess([[1.0]], transition_rewards=[[1.0]], interest=interest)
    expected = expected_product(interest, np.meshgrid(*[np.arange(1.0, 9)] * 3), 2).sum()
    assert chain.moment(3, 8, 2)[0] == pytest.approx(expected, rel=1e-10)
    estimate = chain.simulate(8, 2, state=0, paths=100_000).moment(3)
    assert abs(estimate.value - expected) < 4 * estimate.standard_error

from math import inf

import numpy as np
import pytest
from scipy import stats

from riskmodels._solvers.renewal.horizons import by_horizon
from riskmodels._solvers.renewal.model import Model
from riskmodels.errors import ModelError
from riskmodels.interest import Curve, Flat, ForceFunction
from riskmodels.renewal import FGM, RenewalProcess

INTEREST, SIZES = Flat(force=0.05), stats.expon()


@pytest.mark.parametrize("first_gap", [None, "stationary"])
@pytest.mark.parametrize("interest", [INTEREST, ForceFunction(lambda t: 0.05)])
def test_a_million_poisson_claims_a_year(interest, first_gap):
    claims = RenewalProcess(stats.expon(scale=1e-6), SIZES, interest=interest, first_gap=first_gap)
    n = np.arange(1, 5)
    exact = 1e6 * np.array([1, 2, 6, 24]) * -np.expm1(-0.05 * n) / (0.05 * n)
    assert claims.cumulants(4, 1) == pytest.approx(exact, rel=1e-10)
    assert claims.covariance((3, 1)) == pytest.approx(exact[1], rel=1e-10)
    passed = by_horizon(Model.of(claims), 4, np.array([2.0]), np.ones(1), np.zeros(1), 1e-6)
    assert passed.ravel() == pytest.approx(2 * np.r_[1e6, exact], rel=1e-10)
    z = stats.norm.ppf(0.995)
    margin = z * np.sqrt(exact[1]) + (z**2 - 1) * exact[2] / exact[1] / 6
    assert claims.distribution(1).value_at_risk(0.995) - exact[0] == pytest.approx(margin, rel=1e-4)


def test_the_closed_form_agrees_with_the_lattice_under_a_curve():
    interest = Curve([0.7, 3], [0.01, 0.2])
    exact = RenewalProcess(stats.expon(), SIZES, interest=interest)
    lattice = RenewalProcess(stats.expon(), SIZES, interest=interest, first_gap=stats.expon())
    for ask in (
        lambda claims: claims.joint_moment((1, 2, 1), (4, 1, 2), after=0.5),
        lambda claims: claims.distribution(4).tail_value_at_risk(0.99),
    ):
        assert ask(exact) == pytest.approx(ask(lattice), rel=1e-5)


def test_a_poisson_perpetuity_has_a_gamma_law():
    loss = RenewalProcess(stats.expon(), SIZES, interest=INTEREST).distribution(inf)
    assert loss.value_at_risk(0.995) == pytest.approx(stats.gamma(20).ppf(0.995), rel=1e-5)


@pytest.mark.parametrize("rate", [5e3, 1e6])
def test_many_erlang_claims_have_their_exact_mean_and_variance(rate):
    # The count is half of a Poisson count of mean 2 rate, rounded down.
    count, spread = rate - 1 / 4, rate / 2 + 1 / 16
    claims = RenewalProcess(stats.gamma(2, scale=0.5 / rate), SIZES)
    assert claims.expected_claims(1) == pytest.approx(count, rel=1e-9)
    assert claims.cumulants(2, 1) == pytest.approx([count, count + spread], rel=1e-7)


@pytest.mark.parametrize("theta", [0, 1])
@pytest.mark.parametrize("shape", [0.7, 1, 3])
def test_a_million_claims_have_the_variance_of_the_central_limit_theorem(shape, theta):
    gaps = stats.weibull_min(shape, scale=1e-6)
    claims = RenewalProcess(gaps, SIZES, interest=INTEREST, dependence=FGM(theta), tolerance=1e-5)
    covariance = theta * (1 - 2 ** (-1 / shape)) / 2  # of size and gap, over the mean gap
    yearly = (1 + gaps.var() / gaps.mean() ** 2 - 2 * covariance) / gaps.mean()
    expected = yearly * -np.expm1(-0.1) / 0.1
    assert claims.variance(1) == pytest.approx(expected, rel=1e-5)
    assert claims.covariance((1, 2)) == pytest.approx(expected, rel=1e-5)


def test_what_no_method_can_resolve_is_refused():
    with pytest.raises(ModelError, match="too many"):
        RenewalProcess(stats.lomax(2.2, scale=1e-6), SIZES).variance(1)
    with pytest.raises(ModelError, match="too many"):
        RenewalProcess(stats.gamma(2, scale=1e-6), SIZES).distribution(1)


@pytest.mark.slow
def test_rare_long_gaps_are_not_overlooked():
    # One gap in a million is 10,000 times as long, and such gaps make most of the variance.
    unit = stats.make_distribution(stats.gamma)(a=1.0)
    gaps = stats.Mixture([unit * 1e-6, unit * 1e-2], weights=[1 - 1e-6, 1e-6])
    with pytest.raises(ModelError, match="too many"):
        RenewalProcess(gaps, SIZES).variance(1)

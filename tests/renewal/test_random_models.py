"""Random gap laws, sizes, copulas and interest, against simulation."""

import warnings

import numpy as np
import pytest
from scipy import stats

from riskmodels.errors import AccuracyWarning
from riskmodels.interest import Curve, Flat, ForceFunction, HoLee, Vasicek
from riskmodels.renewal import FGM, Copula, RenewalProcess
from riskmodels.sizes import ClaimSize


def random_process(seed):
    """The kinds turn with the seed, in cycles of unlike lengths, and their numbers are random."""
    draw = np.random.default_rng(seed).uniform
    gaps = [
        stats.gamma(draw(0.6, 4), scale=draw(0.2, 0.6)),
        stats.weibull_min(draw(0.7, 2.5), scale=draw(0.4, 1.5)),
        stats.lognorm(draw(0.3, 1.2), scale=draw(0.4, 1)),
        stats.lomax(draw(2.5, 5), scale=draw(1, 3)),
        stats.uniform(0, draw(1, 2)),
        stats.expon(scale=draw(0.3, 2)),
        stats.expon(scale=draw(0.3, 2)),
    ][seed % 7]
    sizes = [
        stats.gamma(draw(0.8, 5), scale=draw(1, 1000)),
        ClaimSize(stats.lognorm(draw(0.5, 1.5)), limit=draw(3, 9), nil_probability=draw(0, 0.4)),
        stats.poisson(draw(1, 6)),
    ][seed % 3]
    dependence = [
        lambda: None,
        lambda: FGM(draw(-1, 1)),
        lambda: Copula.gaussian(draw(-0.8, 0.8)),
        lambda: Copula.clayton(draw(0.3, 2)),
        lambda: Copula.gumbel(draw(1.1, 2)),
    ][seed % 5]()
    level = draw(-0.02, 0.1)
    interest = [
        Flat(force=level),
        Curve([0.7, 2], draw(0, 0.1, 2)),
        ForceFunction(lambda t: level + 0.1 * np.sin(3 * t)),
        Vasicek(force=level, mean=0.04, reversion=draw(0.01, 2), volatility=0.1)
        if seed % 8 == 3
        else HoLee(force=level, volatility=0.05),
    ][seed % 4]
    first_gap = [None, "stationary", stats.gamma(2)][seed // 3 % 3]
    options = {"interest": interest, "dependence": dependence, "first_gap": first_gap}
    return RenewalProcess(gaps, sizes, tolerance=1e-5, **options), draw(1, 3), draw(0, 0.8)


def assert_close(estimate, value, slack=0.0):
    assert abs(estimate.value - value) <= 4 * estimate.standard_error + slack


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=[pytest.mark.slow] * (s in (4, 8, 28))) for s in range(30)]
)
def test_a_random_model_agrees_with_its_simulation(seed):
    claims, horizon, elapsed = random_process(seed)
    paths = claims.simulate(horizon, elapsed, paths=60_000, seed=seed)
    for order in (1, 2):
        assert_close(paths.moment(order), claims.moment(order, horizon, elapsed))
    if claims.interest.volatility:
        return
    with warnings.catch_warnings():
        if seed % 3:
            # Discounting smears an atom into a spike, whose shape the inversion says it misses.
            warnings.filterwarnings("ignore", "the loss distribution", AccuracyWarning)
        loss = claims.distribution(horizon, elapsed, tolerance=1e-3)
    # A simulation with no total of zero has no standard error there.
    assert_close(paths.cdf(0), loss.mass_at_zero(), slack=5 / 60_000)
    assert_close(paths.tail_value_at_risk(0.95), loss.tail_value_at_risk(0.95))
    argument = -1 / loss.mean()
    amounts = np.linspace(0, 12 * loss.mean(), 2001)
    middles = (amounts[1:] + amounts[:-1]) / 2
    expected = -np.diff(np.exp(argument * amounts)) @ loss.cdf(middles)
    assert claims.mgf(argument, horizon, elapsed) == pytest.approx(expected, rel=2e-3)

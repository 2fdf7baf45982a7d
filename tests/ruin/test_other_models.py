"""Each function handles, or refuses by name, each copula and each kind of interest."""

from functools import partial

import pytest
from scipy import stats
from support import assert_within_error

from riskmodels import ruin
from riskmodels.errors import ModelError
from riskmodels.interest import Flat, ForceFunction, Vasicek
from riskmodels.renewal import FGM, Copula, RenewalProcess

book = partial(RenewalProcess, stats.expon(), stats.expon())
BOUNDS = [
    partial(ruin.adjustment_coefficient, premium_rate=2),
    partial(ruin.lundberg_factor, premium_rate=2),
    partial(ruin.lundberg_bound, surplus=5, premium_rate=2),
    partial(ruin.lundberg_capital, target=0.01, premium_rate=2),
]


@pytest.mark.parametrize(
    "interest",
    [
        Vasicek(force=0.02, mean=0.04, reversion=0.2, volatility=0.01),
        Vasicek(force=0.02, mean=0.04, reversion=0.2, volatility=0),
        ForceFunction(lambda t: 0.02 + t / 500),
    ],
)
def test_interest_that_moves_is_refused(interest):
    for function in [
        *BOUNDS,
        partial(ruin.ruin_probability, surplus=5, premium_rate=2),
        partial(ruin.simulate_ruin, surplus=5, premium_rate=2, horizon=1),
    ]:
        with pytest.raises(ModelError, match="flat interest"):
            function(book(interest=interest))
    with pytest.raises(ModelError, match="flat interest"):
        ruin.surplus_from_history(5, 2, interest, now=1, times=[0.5], amounts=[1])


@pytest.mark.parametrize(
    "family", [Copula.gaussian, Copula.clayton, lambda x: Copula.gumbel(1 + x)]
)
def test_other_copulas_are_simulated_and_otherwise_refused(family):
    claims = book(dependence=family(0.5))
    for function in BOUNDS:
        with pytest.raises(ModelError, match="independent of the gaps"):
            function(claims)
    with pytest.raises(ModelError, match="no copula but FGM"):
        ruin.ruin_probability(claims, 5, 2)
    # Large claims come after long gaps, whose premium pays for them.
    found = ruin.simulate_ruin(claims, 2, 1.2, 5, paths=5000).mean()
    independent = ruin.ruin_probability(book(), 2, 1.2, horizon=5)
    assert 0 < found.value < independent - 4 * found.standard_error


@pytest.mark.parametrize("horizon", [5, 120])
def test_a_copula_given_as_a_function_is_simulated_rightly(horizon):
    tie, interest = Copula(lambda u, v: u * v * (1 + (1 - u) * (1 - v))), Flat(force=0.01)
    found = ruin.simulate_ruin(book(interest=interest, dependence=tie), 1, 1, horizon, paths=3000)
    exact = ruin.ruin_probability(book(interest=interest, dependence=FGM(1)), 1, 1, horizon=horizon)
    assert_within_error(found.mean(), exact)

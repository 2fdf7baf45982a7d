from math import inf

import numpy as np
import pytest
from scipy import integrate, stats

from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.interest import Flat
from riskmodels.renewal import FGM, Copula, RenewalProcess
from riskmodels.sizes import ClaimSize

ERLANG, INTEREST = stats.gamma(2, scale=0.5), Flat(force=0.05)


@pytest.mark.parametrize("first_gap", [None, "stationary"])
@pytest.mark.parametrize(
    "sizes", [stats.lomax(2.5), ClaimSize(stats.expon(), 3, 0.2), stats.poisson(2)]
)
def test_fgm_given_as_a_function_is_fgm(sizes, first_gap):
    def figures(dependence):
        claims = RenewalProcess(
            ERLANG, sizes, interest=INTEREST, dependence=dependence, first_gap=first_gap
        )
        return [*claims.moment(2, 2, [0, 12]), claims.moment(2, inf), claims.mgf(-0.3, 1, 0.5)]

    function = Copula(lambda u, v: u * v * (1 - 0.7 * (1 - u) * (1 - v)))
    assert figures(function) == pytest.approx(figures(FGM(-0.7)), rel=1e-6)


@pytest.mark.parametrize("correlation", [-0.9, 0.3, 0.8])
@pytest.mark.parametrize("elapsed", [0, 3])
def test_a_gaussian_copula_between_lognormal_laws(correlation, elapsed):
    gaps, spread = stats.lognorm(0.6), 1.2

    def discounted(order, start):
        """E[X^order exp(-0.05 n wait)] for n = 1 and 2, from the size's law given the gap."""

        def part(gap):
            shift = order * spread * correlation * np.log(gap) / 0.6
            size = np.exp(shift + (order * spread) ** 2 * (1 - correlation**2) / 2)
            return size * np.exp(-0.05 * np.array([1, 2]) * (gap - start)) * gaps.pdf(gap)

        return integrate.quad_vec(part, start, inf)[0] / gaps.sf(start)

    fresh, first = (np.array([discounted(k, e) for k in range(3)]) for e in (0, elapsed))
    mean = fresh[1, 0] / (1 - fresh[0, 0])
    square = (fresh[2, 1] + 2 * fresh[1, 1] * mean) / (1 - fresh[0, 1])
    claims = RenewalProcess(
        gaps, stats.lognorm(spread), interest=INTEREST, dependence=Copula.gaussian(correlation)
    )
    expected = first[2, 1] + 2 * first[1, 1] * mean + first[0, 1] * square
    assert claims.moment(2, inf, elapsed) == pytest.approx(expected, rel=1e-5)


def test_a_copula_with_no_density_is_reported():
    claims = RenewalProcess(ERLANG, stats.expon(), dependence=Copula(np.minimum))
    with pytest.warns(AccuracyWarning, match="copula"):
        claims.variance(2)


def test_an_elapsed_time_beyond_the_table_of_ranks_is_reported():
    claims = RenewalProcess(stats.expon(), stats.expon(), dependence=Copula.gaussian(0.5))
    with pytest.warns(AccuracyWarning, match="copula"):
        claims.moment(1, 1, elapsed=30)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: Copula(lambda u, v: 1 + (1 - 2 * u) * (1 - 2 * v)), "margins"),
        (lambda: Copula(lambda u, v: u * v * (1 + 1.2 * (1 - u) * (1 - v))), "not a copula"),
        (lambda: Copula(min), "two arrays"),
        (lambda: Copula.gaussian(1), "between"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(ModelError, match=cause):
        ask()

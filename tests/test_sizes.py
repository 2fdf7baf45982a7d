import numpy as np
import pytest
from scipy import special, stats

from riskmodels.errors import ModelError
from riskmodels.sizes import ClaimSize


@pytest.mark.parametrize(
    ("law", "order", "exact"),
    [
        (stats.gamma(0.1, scale=1e6), 3, 0.1 * 1.1 * 2.1 * 1e18),
        (stats.lognorm(2.5, scale=1e-3), 4, 1e-12 * np.exp(8 * 2.5**2)),
        (stats.lognorm(0.001), 2, np.exp(2e-6)),
        (stats.lomax(2.02), 2, 2 / (1.02 * 0.02)),
        (stats.pareto(1.1), 1, 11),
        (stats.weibull_min(0.3), 2, special.gamma(1 + 2 / 0.3)),
        (stats.beta(0.5, 0.5), 2, 0.375),
        (stats.invgauss(50), 1, 50),
        (stats.uniform(5, 1), 1, 5.5),
        (stats.geom(0.25), 2, 28),
        (stats.rv_discrete(values=([1.5, 40], [0.9, 0.1]))(), 1, 5.35),
    ],
)
def test_moments_match_closed_forms(law, order, exact):
    assert ClaimSize(law).moment(order) == pytest.approx(exact, rel=1e-8)


def test_a_limit_and_nil_claims():
    size = ClaimSize(stats.lomax(0.5), limit=99, nil_probability=0.25)
    assert size.moment(1) == pytest.approx(0.75 * 18, rel=1e-10)
    assert size.survival([-1, 0, 3, 99]) == pytest.approx([1, 0.75, 0.375, 0])


def test_the_mgf_holds_close_to_where_it_ends():
    assert ClaimSize(stats.gamma(0.5)).mgf([-50, 0.9999]) == pytest.approx(
        [51**-0.5, 100], rel=1e-8
    )


@pytest.mark.parametrize(
    "law", [stats.lomax(2), stats.fisk(1.5), stats.invgamma(2), stats.halfcauchy()]
)
def test_an_infinite_moment_is_refused(law):
    with pytest.raises(ModelError, match="no moment of order 2"):
        ClaimSize(law).moment(2)


@pytest.mark.parametrize(
    ("law", "argument"),
    [
        (stats.lognorm(0.1), 1e-6),
        (stats.weibull_min(0.99), 1e-6),
        (stats.expon(), 1),
        (stats.geom(0.5), 0.7),
    ],
)
def test_an_infinite_mgf_is_refused(law, argument):
    with pytest.raises(ModelError, match="mgf"):
        ClaimSize(law).mgf(argument)


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gamma(-1), stats.gamma, -3.0, "3", [], None, [1, None], [[1, 2]]]
)
def test_what_is_no_law_of_sizes_is_refused(law):
    with pytest.raises(ModelError):
        ClaimSize(law)


def test_the_tail_says_which_moments_exist():
    pareto, capped = ClaimSize(stats.lomax(2.5)), ClaimSize(stats.lomax(2.5), limit=100)
    assert pareto.tail_index == pytest.approx(2.5)
    assert [pareto.has_moment(n) for n in (2, 3)] == [True, False]
    assert capped.has_moment(9)
    sizes = (pareto, ClaimSize(stats.lognorm(1)), capped, ClaimSize(stats.gamma(2)))
    assert [size.is_heavy_tailed for size in sizes] == [True, True, False, False]


@pytest.mark.parametrize("shape", [0.5, 0.7, 0.9])
def test_a_density_may_be_infinite_at_a_threshold(shape):
    law = stats.gamma(shape, loc=1000, scale=800)
    assert ClaimSize(law).moment(1) == pytest.approx(law.mean(), rel=1e-6)

import numpy as np
import pytest
from scipy import stats
from support import assert_within_error

from riskmodels.errors import ModelError
from riskmodels.interest import Curve, Flat
from riskmodels.renewal import FGM, RenewalProcess
from riskmodels.ruin import (
    adjustment_coefficient,
    lundberg_bound,
    lundberg_capital,
    lundberg_factor,
    simulate_ruin,
    surplus_from_history,
)
from riskmodels.sizes import ClaimSize

INTEREST = Flat(force=0.05)


@pytest.mark.parametrize(
    ("shape", "coefficient", "bounds"),
    [
        (2, 0.6304634240, [0.0488173331, 0.0342533741]),
        (0.5, 0.3712512010, [0.1193205822, 0.1572522652]),
    ],
)
def test_example_5(shape, coefficient, bounds):
    surplus = surplus_from_history(5, 2, INTEREST, now=1, times=[0.1, 0.25], amounts=[1.5, 2])
    claims = RenewalProcess(stats.gamma(shape, scale=1 / shape), stats.expon(), interest=INTEREST)
    assert surplus == pytest.approx(3.6617335529, rel=1e-9)
    assert adjustment_coefficient(claims, 2) == pytest.approx(coefficient, rel=1e-8)
    assert lundberg_factor(claims, 2) == pytest.approx(1 - coefficient, rel=1e-8)
    assert lundberg_bound(claims, surplus, 2, [0.75, 0]) == pytest.approx(bounds, rel=1e-7)
    assert lundberg_capital(claims, bounds[0], 2, 0.75) == pytest.approx(surplus, rel=1e-7)


def test_the_bound_is_exact_for_exponential_sizes_without_interest():
    classical = RenewalProcess(stats.expon(), stats.expon())
    surplus = np.array([0, 5, 300])
    assert lundberg_bound(classical, surplus, 1.25) == pytest.approx(
        0.8 * np.exp(-0.2 * surplus), rel=1e-8
    )
    claims = RenewalProcess(stats.weibull_min(1.5), stats.expon())
    assert_within_error(
        simulate_ruin(claims, 2, 2, 40, 0.8).mean(), lundberg_bound(claims, 2, 2, 0.8)
    )


@pytest.mark.parametrize(
    "sizes",
    [
        stats.gamma(0.5, scale=2),
        stats.gamma(3, scale=1 / 3),
        ClaimSize(stats.lognorm(1, scale=0.6), 8),
    ],
)
def test_the_bound_lies_above_simulated_ruin(sizes):
    claims = RenewalProcess(stats.weibull_min(0.8), sizes, interest=Flat(force=0.01))
    simulated = simulate_ruin(claims, 3, 1.5, 40, 0.5, paths=20_000).mean().value
    assert simulated < lundberg_bound(claims, 3, 1.5, 0.5) < 2.5 * simulated


def test_the_factor_is_the_least_residual_mgf():
    # The residual life of a gamma law is least at the start if its shape is below 1, else far out.
    for shape, least in ((0.5, lambda r: (1 - r) ** -0.5), (3, lambda r: 1 / (1 - r))):
        claims = RenewalProcess(stats.expon(), stats.gamma(shape))
        assert 1 / lundberg_factor(claims, 4) == pytest.approx(
            least(adjustment_coefficient(claims, 4)), rel=1e-6
        )


@pytest.mark.parametrize(
    ("sizes", "options", "cause"),
    [
        (stats.lognorm(0.5), {}, "heavy-tailed"),
        (stats.expon(scale=2.1), {}, "does not cover"),
        (stats.expon(), {"dependence": FGM(1)}, "independent"),
        (stats.expon(), {"interest": Curve([1], [0.03])}, "flat interest"),
        (stats.expon(), {"interest": Flat(rate=-0.01)}, "not negative"),
    ],
)
def test_no_number_is_given_where_the_bound_does_not_hold(sizes, options, cause):
    with pytest.raises(ModelError, match=cause):
        lundberg_bound(RenewalProcess(stats.expon(), sizes, **options), 5, 2)


def test_a_ruined_history_is_refused():
    with pytest.raises(ModelError, match=r"ruined already, at time 0\.1"):
        surplus_from_history(1, 2, INTEREST, now=5, times=[0.1], amounts=[2])

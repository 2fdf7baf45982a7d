"""Distributions that are built from given points, and from each other."""

import numpy as np
import pytest
from scipy import stats

from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.loss import LossDistribution, sum_independent
from riskmodels.renewal import RenewalProcess


def test_atoms_may_repeat_and_come_in_any_order():
    loss = LossDistribution.from_atoms([5, 0, 5, 9], [1, 2, 1, 0])
    assert (loss.mean(), loss.sd(), loss.mass_at_zero(), loss.numerical_error) == (2.5, 2.5, 0.5, 0)
    assert loss.inverse_survival([0, 0.4, 0.5, 1]).tolist() == [5, 5, 0, 0]


def test_a_straight_survival_function_is_the_uniform_law():
    loss = LossDistribution.from_survival([2, 8], [1, 0])
    found = loss.mean(), loss.variance(), loss.skewness(), loss.excess_kurtosis()
    assert found == pytest.approx(stats.uniform(2, 6).stats("mvsk"), abs=1e-12)
    assert loss.tail_value_at_risk(0.5) == pytest.approx(6.5)


def test_one_point_is_a_certain_total():
    loss = LossDistribution.from_survival([3], [0])
    assert (loss.mean(), loss.sd(), loss.value_at_risk(0.5)) == (3, 0, 3)


def test_a_certain_total_times_a_lognormal_factor_is_lognormal():
    loss, law = LossDistribution.from_atoms([100]), stats.lognorm(0.2, scale=100 * np.exp(-0.02))
    product = loss.times_lognormal(0.2)
    assert product.value_at_risk([0.5, 0.995]) == pytest.approx(law.ppf([0.5, 0.995]), rel=1e-3)
    assert product.sd() == pytest.approx(law.std(), rel=1e-12)


def test_the_far_tail_warns_by_level_and_not_by_chance():
    loss = RenewalProcess(stats.expon(), stats.expon()).distribution(1)
    with pytest.warns(AccuracyWarning):
        far = loss.value_at_risk(1 - 1e-11)
    assert loss.inverse_survival(1e-11) == pytest.approx(far, rel=1e-5)


def test_a_sum_can_report_its_error_without_warning():
    steps = LossDistribution.from_survival([0, 1, 1, 2], [0.5, 0.4, 0.1, 0])
    with pytest.warns(AccuracyWarning):
        warned = steps + steps
    assert sum_independent([steps, steps], warn=False).numerical_error == warned.numerical_error > 0


@pytest.mark.parametrize(
    "build",
    [
        lambda: LossDistribution.from_atoms([]),
        lambda: LossDistribution.from_atoms([1, np.inf]),
        lambda: LossDistribution.from_atoms([1, 2], [1]),
        lambda: LossDistribution.from_atoms([1, 2], [2, -1]),
        lambda: LossDistribution.from_survival([], []),
        lambda: LossDistribution.from_survival([2, 1], [1, 0]),
        lambda: LossDistribution.from_survival([1, 2], [1.5, 0]),
        lambda: LossDistribution.from_survival([1, 2], [1, 0.5]),
        lambda: LossDistribution.from_atoms([1]).inverse_survival(2),
        lambda: LossDistribution.from_atoms([1]).times_lognormal(-0.1),
        lambda: LossDistribution.from_atoms([-1, 1]).times_lognormal(0.1),
    ],
)
def test_impossible_arguments_are_refused(build):
    with pytest.raises(ModelError):
        build()


@pytest.mark.parametrize("sigma", [0.05, 0.5])
def test_atoms_times_a_lognormal_are_a_mixture_of_lognormals(sigma):
    product = LossDistribution.from_atoms([100, 1000]).times_lognormal(sigma)
    factor = stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))
    levels = np.array([0.1, 0.4, 0.6, 0.9, 0.995])
    amounts = product.value_at_risk(levels)
    above = (factor.sf(amounts / 100) + factor.sf(amounts / 1000)) / 2
    assert above == pytest.approx(1 - levels, rel=0.01)
    layers = [(150, 500)]
    assert product.ceded(layers).mean() + product.net(layers).mean() == pytest.approx(550, rel=1e-3)

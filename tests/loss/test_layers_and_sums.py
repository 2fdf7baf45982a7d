from math import inf

import numpy as np
import pytest
from scipy import special, stats

from riskmodels.errors import AccuracyWarning
from riskmodels.interest import Flat
from riskmodels.loss import LossDistribution, sum_independent
from riskmodels.renewal import RenewalProcess
from riskmodels.sizes import ClaimSize


def total(sizes, rate=1, force=0):
    claims = RenewalProcess(stats.expon(scale=1 / rate), sizes, interest=Flat(force=force))
    return claims.distribution(1)


def test_the_density_of_a_discounted_poisson_sum_of_exponentials():
    x, force, n = np.array([0, 1e-3, 0.01, 0.1, 0.5, 1, 2, 4, 8]), 0.05, 20
    growth = np.expm1(force)
    exact = np.exp(-1 - x) * n * growth * special.hyp1f1(1 - n, 2, -growth * x)
    loss = total(stats.expon(), force=force)
    assert loss.pdf(x) == pytest.approx(exact, rel=1e-3)
    assert loss.pdf(-1) == 0


def test_a_density_that_is_infinite_at_zero():
    x, n = np.array([1e-8, 1e-4, 0.01, 1, 5]), np.arange(1, 40)
    exact = stats.gamma.pdf(x[:, None], n / 2) @ stats.poisson.pmf(n, 1)
    assert total(stats.gamma(0.5)).pdf(x) == pytest.approx(exact, rel=2e-2)


def test_the_density_leaves_out_atoms():
    loss = LossDistribution.from_survival([0, 10, 10, 20], [0.8, 0.5, 0.1, 0])
    assert loss.pdf([0, 5, 10, 20]) == pytest.approx([0.03, 0.03, 0.01, 0])
    assert LossDistribution.from_atoms([1, 2]).pdf(1) == 0


def test_layers_of_a_total_match_a_sum_of_gammas():
    loss, n = total(stats.expon(), 3), np.arange(1, 60)

    def above(r):
        return stats.poisson.pmf(n, 3) @ (n * stats.gamma.sf(r, n + 1) - r * stats.gamma.sf(r, n))

    assert loss.layer(4, 5).mean() == pytest.approx(above(4) - above(9), rel=1e-5)
    assert loss.layer(12).mean() == pytest.approx(above(12), rel=1e-4)
    assert loss.layer(4, 5).mass_at_zero() == pytest.approx(loss.cdf(4))
    assert loss.layer(4, 5).value_at_risk(0.999) == 5
    assert loss.net(quota_share=0.25).sd() == pytest.approx(0.75 * np.sqrt(6), rel=1e-5)
    assert loss.ceded().mean() == 0


def test_a_stop_loss_holds_the_mean_of_a_heavy_tail():
    with pytest.warns(AccuracyWarning):  # the knots miss some of the mean
        loss, layers = total(stats.lomax(1.05)), [(1e5, inf)]
    # So far out, one claim makes the total.
    assert loss.ceded(layers).mean() == pytest.approx(1e5**-0.05 / 0.05, rel=1e-4)
    assert loss.ceded(layers, 0.3).mean() + loss.net(layers, 0.3).mean() == pytest.approx(20)
    assert loss.net(layers).sd() > 0


def test_the_atoms_of_a_layered_total_are_exact():
    loss = total(ClaimSize(stats.expon()).layer(1, 2), 5)
    full = 5 * np.exp(-3)
    for n in (1, 2):
        chance = np.exp(-5 * np.exp(-1)) * full**n / special.factorial(n)
        assert loss.cdf(2 * n) - loss.cdf(2 * n - 1e-9) == pytest.approx(chance, rel=1e-5)


def test_many_coins_are_binomial():
    loss = sum_independent([LossDistribution.from_atoms([5, 105], [0.9, 0.1])] * 3000)
    heads = np.array([250, 300, 380])
    assert loss.survival(15_000 + 100 * heads) == pytest.approx(stats.binom.sf(heads, 3000, 0.1))


@pytest.mark.parametrize("law", [stats.gamma(2), stats.lomax(2.5)])
def test_many_different_parts_add_up_as_their_rates_do(law):
    policy, levels = total(law, 0.5), [0.1, 0.5, 0.995, 0.9999]
    copies = [policy.net() for _ in range(100)]
    found = sum_independent(copies + copies[:20]).value_at_risk(levels)
    assert found == pytest.approx(total(law, 60).value_at_risk(levels), rel=1e-4)


@pytest.mark.filterwarnings("ignore::riskmodels.errors.AccuracyWarning")
def test_means_and_quantiles_match_gemact():
    """The figures are from GEMAct 1.3.0, by tests/benchmarks/peers.py."""
    gross = ClaimSize(stats.lognorm(1))
    for loss, figures in [
        (total(gross.layer(2, 3), 5), [1.78328, 4.54715, 8.14228, 9]),
        (total(gross.net([(4, inf)]), 5), [7.01789, 12.522, 18.53482, 20.10792]),
        (total(gross, 5).layer(10, 30), [1.60786, 5.83594, 18.8125, 23.33105]),
        (total(gross, 5).net([(30, inf)]), [8.18113, 15.83594, 28.8125, 30]),
    ]:
        found = [loss.mean(), *loss.value_at_risk([0.9, 0.99, 0.995])]
        assert found == pytest.approx(figures, rel=1e-4)

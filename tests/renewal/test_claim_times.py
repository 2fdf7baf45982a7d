import numpy as np
import pytest
from scipy import stats

from riskmodels.errors import ModelError
from riskmodels.renewal import RenewalProcess, claim_count_probability, claim_time_density


@pytest.mark.parametrize("first_gap", [None, "stationary"])
def test_poisson_times_are_uniform_order_statistics(first_gap):
    claims = RenewalProcess(stats.expon(), stats.expon(), first_gap=first_gap)
    points = [[0.2, 0.5, 1.9], [0.5, 0.2, 1.9], [0.2, 0.5, 2.1]]
    assert claim_time_density(claims, points, 3, 2, 0.4) == pytest.approx([6 / 8, 0, 0], rel=1e-5)
    times = np.array([0.3, 1, 1.7])
    found = claim_time_density(claims, times[:, None], 7, 2, which=[3])
    assert found == pytest.approx(stats.beta(3, 5, scale=2).pdf(times), rel=3e-5)
    counts = np.array([0, 1, 5, 20])
    expected = stats.poisson(2).pmf(counts)
    assert claim_count_probability(claims, counts, 2) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_sums_of_gamma_gaps(shape):
    def chance(count, span):
        return stats.gamma.cdf(span, count * shape) - stats.gamma.cdf(span, (count + 1) * shape)

    expected = stats.gamma.pdf(1, 2 * shape) * stats.gamma.pdf(2.5, 3 * shape) * chance(1, 1.5)
    claims = RenewalProcess(stats.gamma(shape), stats.expon())
    found = claim_time_density(claims, [1, 3.5], 6, 5, which=[2, 5])
    assert found == pytest.approx(expected / chance(6, 5), rel=3e-5)


def test_elapsed_time_changes_only_the_first_wait():
    gaps = stats.gamma(2)
    claims, times = RenewalProcess(gaps, stats.expon()), np.linspace(1e-9, 3, 2001)
    shape = gaps.pdf(1.5 + times) * gaps.sf(3 - times)
    found = claim_time_density(claims, times[::500, None], 1, 3, elapsed=1.5)
    assert found == pytest.approx(shape[::500] / np.trapezoid(shape, times), rel=1e-5)


def test_an_impossible_count_is_refused():
    with pytest.raises(ModelError, match="impossible"):
        claim_time_density(RenewalProcess(stats.uniform(1, 1), stats.expon()), [1], 5, 2, which=[1])

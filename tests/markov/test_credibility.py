"""The matrix-free credibility chain against the general solver, given its matrices."""

import numpy as np
import pytest
from scipy import stats

from riskmodels.errors import ModelError
from riskmodels.interest import Flat, HoLee
from riskmodels.markov import CredibilityChain, RewardProcess, counting_chain

RATES = np.array([0.3, 0.2, 0.25])
SIZE = stats.lognorm(0.8, scale=100)


@pytest.mark.parametrize("factors", [[1.0], [1.0, 1.1, 0.8, 0.7]])
def test_cumulants_equal_those_of_the_explicit_chain(factors):
    a, before, states = 1.5, 0.9, np.array([0, 3])
    scales = np.outer([0.98, 0.95, 0.9], factors)
    chain = CredibilityChain(RATES, a + states, a + before, sizes=SIZE, size_scales=scales)
    found = chain.cumulants(4)

    weights = (a + before + RATES.cumsum() - RATES)[:, None, None]
    chances = stats.nbinom.pmf(
        np.arange(25), a + np.arange(45)[:, None], weights / (weights + RATES[:, None, None])
    )
    transitions, counts = counting_chain(chances / chances.sum(axis=-1, keepdims=True))
    explicit = RewardProcess(
        transitions,
        sizes=SIZE,
        claim_counts=counts,
        size_scales=scales[:, np.minimum(counts, len(factors) - 1)],
    )
    for horizon in (1, 2, 3):
        assert found[..., horizon - 1] == pytest.approx(
            explicit.cumulants(4, horizon)[:, states], rel=1e-7
        )
    levels = [0.9, 0.995]
    assert chain.distribution(3, policies=[0, 1]).value_at_risk(levels) == pytest.approx(
        explicit.distribution(3, state=3).value_at_risk(levels), rel=2e-4
    )
    numbers = RewardProcess(transitions, transition_rewards=counts).moment(1, 3)
    assert chain.expected_claims()[:, -1] == pytest.approx(numbers[states], rel=1e-9)


def test_a_busy_policy_has_the_negative_binomial_variance():
    chain = CredibilityChain(np.full(10, 200.0), 402, 302, size_scales=np.ones((10, 6)))
    mean, variance = chain.cumulants(2)[:, -1]
    assert (mean, variance) == pytest.approx(stats.nbinom.stats(402, 302 / 2302), rel=1e-12)


def test_the_claims_of_like_policies_are_negative_binomial():
    counts = np.arange(40)
    loss = CredibilityChain(RATES, 1.5, 2.4).distribution(2, policies=20)
    assert loss.cdf(counts) == pytest.approx(stats.nbinom.cdf(counts, 30, 2.4 / 2.9), abs=1e-9)


def test_each_cohort_is_a_chain_of_its_own():
    both = CredibilityChain([RATES, 2 * RATES], [2, 3], sizes=SIZE, size_scales=[1, 2, 3])
    second = CredibilityChain(2 * RATES, 3, sizes=SIZE, size_scales=[1, 2, 3])
    assert both.cumulants(3)[:, 1] == pytest.approx(second.cumulants(3), rel=1e-12)


def test_claims_are_paid_at_the_end_of_their_year():
    mean = CredibilityChain(RATES, 2, interest=Flat(rate=0.1)).cumulants(1)[0]
    assert mean == pytest.approx((RATES / 1.1 ** np.arange(1, 4)).cumsum(), rel=1e-12)


def test_a_year_with_no_cost_leaves_the_total_alone():
    chain = CredibilityChain(RATES, 2, sizes=SIZE, size_scales=[0, 1, 0])
    assert chain.distribution(1).mass_at_zero() == 1
    assert chain.distribution(3).mass_at_zero() == pytest.approx((2 / 2.2) ** 2, rel=1e-12)


FACTORS = np.array([9, 1.0, 0.8, 0.3])


@pytest.mark.parametrize(
    "rates", [[0.01, 2], [0.01, 0.1, 3, 0.02], [1.5] * 12, [40, 40, 40], [0.1, 60, 0.1]]
)
def test_costs_by_count_have_the_exact_mean_however_frequencies_run(rates):
    counts = np.arange(3000)
    chances = stats.nbinom.pmf(counts, 5, 4 / (4 + np.array(rates)[:, None]))
    exact = chances @ (counts * FACTORS[np.minimum(counts, 3)])
    chain = CredibilityChain(rates, 5, 4, size_scales=FACTORS[None])
    assert chain.cumulants(1)[0] == pytest.approx(exact.cumsum(), rel=1e-7)


def test_steeply_rising_frequencies_have_the_simulated_variance():
    generator, rates = np.random.default_rng(0), np.array([0.01, 3])
    counts = generator.poisson(generator.gamma(5, 1 / 5, (400_000, 1)) * rates)
    totals = (counts * FACTORS[np.minimum(counts, 3)]).sum(axis=1)
    chain = CredibilityChain(rates, 5, size_scales=FACTORS[None])
    assert chain.cumulants(2)[1, -1] == pytest.approx(totals.var(), rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_no_year_depends_on_those_after_it(seed):
    generator = np.random.default_rng(seed)
    rates, scales = generator.lognormal(0, 1.5, (3, 8)), generator.uniform(0.2, 2, (3, 8, 4))
    shape, weight = generator.lognormal(1.5, 1.5, 12), generator.lognormal(1.5, 1, 12)

    def cumulants(years):
        return CredibilityChain(
            rates[:, :years],
            shape,
            weight,
            cohort=np.arange(12) % 3,
            sizes=SIZE,
            size_scales=scales[:, :years],
        ).cumulants(3)

    for years in (1, 2, 5):
        assert cumulants(years) == pytest.approx(cumulants(8)[..., :years], rel=1e-10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequencies": []}, "frequencies must have shape"),
        ({"frequencies": [0.1, 0]}, "frequencies must be finite and positive"),
        ({"shape": np.nan}, "shape must be finite and positive"),
        ({"shape": [1, 2], "weight": [1, 2, 3]}, "one for each policy"),
        ({"cohort": 1}, "cohort must name rows"),
        ({"size_scales": [1, 2]}, "size_scales must broadcast"),
        ({"sizes": "five"}, "size"),
        ({"interest": 0.03}, "interest must be like"),
        ({"interest": HoLee(force=0.03, volatility=0.01)}, "deterministic"),
    ],
)
def test_impossible_chains_are_refused(change, message):
    with pytest.raises(ModelError, match=message):
        CredibilityChain(**{"frequencies": RATES, "shape": 2} | change)


@pytest.mark.parametrize(("horizon", "policies"), [(0, 1), (4, 1), (1, 0.5), (1, [1, 1])])
def test_impossible_totals_are_refused(horizon, policies):
    with pytest.raises(ModelError):
        CredibilityChain(RATES, 2).distribution(horizon, policies=policies)

"""The matrix-free credibility chain against the general solver, given its matrices."""

import numpy as np
import pytest
from scipy import stats

from riskmodels.markov import RewardProcess, counting_chain
from riskmodels.markov._credibility import MOMENTS, CredibilityChain

RATES = np.array([0.3, 0.2, 0.25])
SIZE = stats.lognorm(0.8, scale=100)


@pytest.mark.parametrize("factors", [[1.0], [1.0, 1.1, 0.8, 0.7]])
def test_cumulants_equal_those_of_the_explicit_chain(factors):
    a, before, states = 1.5, 0.9, np.array([0, 3])
    scales = np.outer([0.98, 0.95, 0.9], factors)
    chain = CredibilityChain(RATES[None], np.zeros(2, int), a + states, np.full(2, a + before))
    powers = np.arange(1, 5)
    found = chain.log_transforms(
        scales[None, ..., None] ** powers * [SIZE.moment(n) for n in powers], MOMENTS
    )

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
        assert found[:, horizon - 1] == pytest.approx(
            explicit.cumulants(4, horizon)[:, states].T, rel=1e-7
        )
    numbers = RewardProcess(transitions, transition_rewards=counts).moment(1, 3)
    assert chain.expected_claims()[:, -1] == pytest.approx(numbers[states], rel=1e-9)


def test_a_busy_policy_has_the_negative_binomial_variance():
    chain = CredibilityChain(
        np.full((1, 10), 200.0), np.zeros(1, int), np.array([402.0]), np.array([302.0])
    )
    mean, variance = chain.log_transforms(np.ones((1, 10, 6, 2)), MOMENTS)[0, -1]
    assert (mean, variance) == pytest.approx(stats.nbinom.stats(402, 302 / 2302), rel=1e-12)

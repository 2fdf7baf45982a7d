"""Random chains against a list of all their paths, and infinite horizons against long ones."""

import itertools
import warnings
from collections import Counter
from math import inf

import numpy as np
import pytest
from scipy import stats

from riskmodels.errors import ModelError
from riskmodels.interest import Curve, Flat, HoLee, StartDependent
from riskmodels.markov import CredibilityChain, RewardProcess, counting_chain

AMOUNTS, CHANCES = (1, 4), (0.7, 0.3)
SIZES = stats.rv_discrete(values=(AMOUNTS, CHANCES))()
TIMES = 3


def random_chain(seed):
    """The arguments of a chain, a start, and the rate for each year from that start."""
    generator = np.random.default_rng(seed)
    states, start = generator.integers(1, 4), generator.integers(2)

    def shape(*own, most_axes=2):
        return (*[(), (TIMES,), (2, TIMES)][generator.integers(most_axes + 1)], *own)

    square = states, states
    moves = generator.random(shape(*square, most_axes=1))
    moves *= (moves > 0.4) | (moves == moves.max(axis=-1, keepdims=True))
    table = generator.uniform(0.1, 0.3, (2, 4))
    interest, rates = [
        (Flat(rate=table[0, 0]), table[0, :1]),
        (Curve.from_yearly_rates(table[0]), table[0, start:]),
        (StartDependent(table), table[start, start:]),
    ][generator.integers(3)]
    arguments = {
        "transitions": moves / moves.sum(axis=-1, keepdims=True),
        "transition_rewards": generator.normal(1, 2, shape(*square)) * generator.integers(2),
        "state_rewards": generator.normal(0, 2, shape(states)) * generator.integers(2),
        "timing": ["due", "immediate"][generator.integers(2)],
        "interest": interest,
        "hold_last": True,
    }
    if seed % 2:
        arguments["sizes"] = SIZES
        arguments["claim_counts"] = generator.integers(3, size=shape(*square))
        arguments["size_scales"] = generator.uniform(0, 2, shape(*square))
    return arguments, start, np.pad(rates, (0, 10), mode="edge")


def all_paths(arguments, start, rates, horizon):
    """The total and the chance of every path of states and claim sizes from state 0."""
    discounts = np.r_[1, np.cumprod(1 / (1 + rates))]

    def at(name, step, *place):
        array = arguments.get(name, np.zeros((3, 3), dtype=int))
        when = (start, min(start + step, TIMES - 1))[2 - (array.ndim - len(place)) :]
        return array[(*when, *place)]

    paths = Counter({(0, 0.0): 1.0})
    for k in range(horizon):
        earlier, paths = paths, Counter()
        for (i, total), chance in earlier.items():
            stay = at("state_rewards", k, i) * discounts[k + (arguments["timing"] == "immediate")]
            for j in np.flatnonzero([at("transitions", k, i, j) for j in range(states(arguments))]):
                for claims in itertools.product((0, 1), repeat=at("claim_counts", k, i, j)):
                    cost = at("size_scales", k, i, j) * sum(AMOUNTS[n] for n in claims)
                    move = discounts[k + 1] * (at("transition_rewards", k, i, j) + cost)
                    odds = at("transitions", k, i, j) * np.prod([CHANCES[n] for n in claims])
                    paths[j, total + stay + move] += chance * odds
    return np.array([total for _, total in paths]), np.array(list(paths.values()))


def states(arguments):
    return arguments["transitions"].shape[-1]


@pytest.mark.parametrize("seed", range(40))
def test_a_random_chain_matches_a_list_of_its_paths(seed):
    arguments, start, rates = random_chain(seed)
    chain, horizon = RewardProcess(**arguments), 1 + seed // 2 % 4
    totals, chances = all_paths(arguments, start, rates, horizon)
    moments = [chain.moment(n, horizon, start)[0] for n in range(5)]
    assert moments == pytest.approx([chances @ totals**n for n in range(5)], rel=1e-10)
    mean = chances @ totals
    second, third, fourth = (chances @ (totals - mean) ** n for n in (2, 3, 4))
    assert chain.cumulants(4, horizon, start)[:, 0] == pytest.approx(
        [mean, second, third, fourth - 3 * second**2], rel=1e-8, abs=1e-9
    )
    ones = {"state_rewards": np.ones(3), "timing": "due", "transitions": np.ones((1, 1))}
    annuity = all_paths(ones, start, rates, horizon)[0][0]
    assert chain.level_premium(horizon, start)[0] == pytest.approx(mean / annuity)
    if "sizes" not in arguments:
        below = (totals <= totals[:, None] + 1e-9) @ chances
        assert chain.distribution(horizon, start).cdf(totals + 1e-9) == pytest.approx(below)


@pytest.mark.parametrize("seed", range(16))
def test_an_infinite_horizon_is_the_limit_of_long_ones(seed):
    arguments, start, _ = random_chain(seed)
    chain = RewardProcess(**arguments)
    endless, long = chain.moment(5, [inf, 330], start)
    assert endless == pytest.approx(long, rel=1e-10)
    endless, long = chain.cumulants(4, [inf, 330], start).swapaxes(0, 1)
    assert endless == pytest.approx(long, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("interest", [Flat(rate=3e-4), Curve([1, 7.5], [3e-4, 3e-4])])
def test_a_perpetuity_at_low_interest_keeps_its_spread(interest):
    chain = RewardProcess(
        [[0.7, 0.3]] * 2, transition_rewards=[[1e4, 1e4 + 1]] * 2, interest=interest
    )
    yearly = np.array([1e4 + 0.3, 0.21, 0.21 * 0.4])
    assert chain.cumulants(3, inf)[:, 0] == pytest.approx(yearly / (1.0003 ** np.arange(1, 4) - 1))


def test_a_slow_absorption_needs_no_interest():
    chain = RewardProcess([[1 - 1e-8, 1e-8], [0, 1]], state_rewards=[1, 0], timing="due")
    assert chain.cumulants(2, inf)[:, 0] == pytest.approx(stats.geom.stats(1e-8), rel=1e-10)


def test_endless_rewards_matter_only_where_they_can_be_reached():
    options = {"state_rewards": [0, 1], "timing": "due", "hold_last": True}
    chain = RewardProcess([[[1, 0], [1, 0]], np.eye(2)], **options)
    assert chain.moment(2, inf) == pytest.approx([0, 1])
    with pytest.raises(ModelError, match="does not settle"):
        chain.moment(1, inf, start=1)


@pytest.mark.parametrize("seed", range(10))
def test_undiscounted_rewards_that_never_stop_are_refused(seed):
    transitions = np.random.default_rng(seed).dirichlet(np.ones(30), 30)
    with pytest.raises(ModelError, match="does not settle"):
        RewardProcess(transitions, transition_rewards=1).moment(1, inf)


def test_interest_that_never_becomes_constant_is_cut_and_random_interest_refused():
    rising = HoLee(force=0.02, drift=0.002)
    chain = RewardProcess([[1]], transition_rewards=1, interest=rising)
    assert chain.moment(1, inf) == pytest.approx(rising.discount(np.arange(1, 999)).sum())
    with pytest.raises(ModelError, match="random interest"):
        RewardProcess([[1]], interest=HoLee(force=0.02, volatility=0.01)).variance(inf)


@pytest.mark.parametrize("seed", range(10))
def test_counting_chain_brings_its_own_claim_counts(seed):
    generator = np.random.default_rng(seed)
    chances = generator.dirichlet(np.ones(2 + seed % 3), (6, 1 + seed % 4))
    transitions, claims = counting_chain(chances)
    for part in (transitions, transitions[2:], transitions[1]):
        expected = RewardProcess(part, transition_rewards=claims).moment(1, 4)
        assert RewardProcess(part, sizes=stats.expon()).moment(1, 4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("transitions", "doubt"),
    [
        (counting_chain([[0.5, 0.3, 0.2]])[0].copy(), "move down"),
        (counting_chain([[0.5, 0.5], [0, 1]])[0].tolist(), "alike"),
        ([[1]], "never moves up"),
    ],
)
def test_doubtful_claim_counts_are_not_taken_quietly(transitions, doubt):
    with pytest.warns(UserWarning, match=f"claim_counts.*{doubt}"):
        RewardProcess(transitions, sizes=stats.expon())


def test_the_top_state_claims_or_absorbs_as_its_matrix_says():
    with warnings.catch_warnings(action="error"):
        claiming = RewardProcess(counting_chain([[0.5, 0.3, 0.2]])[0], sizes=stats.expon())
        absorbing = RewardProcess([[0.5, 0.3, 0.2], [0, 0.5, 0.5], [0, 0, 1]], sizes=stats.expon())
    assert claiming.moment(1, 10) == pytest.approx(7)
    assert absorbing.moment(1, inf) == pytest.approx([2, 1, 0])


def test_array_horizons_work_or_are_refused_by_name():
    chain = RewardProcess([[0.9, 0.1], [0.4, 0.6]], transition_rewards=[[0, 1], [2, 5]])
    horizons = np.array([[0, 3, 1]])
    for ask in (
        chain.transition_probabilities,
        chain.variance,
        chain.level_premium,
        lambda horizon: chain.state_distribution([0.3, 0.7], horizon),
        lambda horizon: chain.moment(3, horizon),
    ):
        assert ask(horizons) == pytest.approx(np.array([[ask(0), ask(3), ask(1)]]))
    assert chain.cumulants(3, horizons)[:, 0, 1] == pytest.approx(chain.cumulants(3, 3))
    for ask in (chain.distribution, chain.simulate, CredibilityChain([0.1] * 3, 2).distribution):
        for several in (horizons, [1, 2]):
            with pytest.raises(ModelError, match="horizon must be one number"):
                ask(several)

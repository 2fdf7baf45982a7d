import itertools
from math import inf

import numpy as np
import papers
import pytest
from scipy import stats
from support import assert_within_error

from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.interest import Curve, Flat, HoLee, StartDependent
from riskmodels.markov import RewardProcess, counting_chain, truncate_counts
from riskmodels.sizes import ClaimSize

RNG = np.random.default_rng(0)
TRANSITIONS = RNG.dirichlet(np.ones(3), (6, 3))
INTERESTS = [
    None,
    Flat(rate=0.05),
    Curve.from_yearly_rates([0.01, 0.04, -0.02]),
    StartDependent(RNG.uniform(0, 0.1, (2, 6))),
]


def paper_chain(rewards):
    matrix = np.zeros((10, 10))
    for state, counts in enumerate(papers.MARKOV_COUNTS):
        matrix[state, state : state + len(counts)] = np.array(counts) / sum(counts)
    claims = np.clip(np.arange(10) - np.arange(10)[:, None], 0, 4)
    if rewards == "claims":
        return RewardProcess(matrix, transition_rewards=claims)
    costs = 1.01 ** np.arange(30)[:, None, None] * np.array(papers.MARKOV_YEAR_COSTS)[claims]
    return RewardProcess(matrix, transition_rewards=costs, interest=Flat(rate=0.03))


@pytest.mark.parametrize("years", [1, 10, 30])
def test_the_papers_example(years):
    assert paper_chain("costs").moment(1, years) == pytest.approx(
        papers.MARKOV_COSTS[years], abs=1e-6
    )
    assert paper_chain("claims").moment(1, years) == pytest.approx(
        papers.MARKOV_CLAIMS[years], abs=1e-8
    )


@pytest.mark.parametrize("time_axes", [(), (6,), (2, 6)])
@pytest.mark.parametrize("timing", ["due", "immediate"])
@pytest.mark.parametrize("interest", INTERESTS)
def test_every_evolution_equation_matches_a_sum_over_all_paths(time_axes, timing, interest):
    generator = np.random.default_rng(1)
    on_moves, on_states = (
        generator.normal(1, 2, (*time_axes, 3, 3)),
        generator.normal(0, 1, (*time_axes, 3)),
    )
    chain = RewardProcess(
        TRANSITIONS,
        transition_rewards=on_moves,
        state_rewards=on_states,
        interest=interest,
        timing=timing,
    )
    start, discount = 1, (interest or Flat(rate=0)).discount(np.arange(5), start=1)
    totals, chances, ends = [], [], np.zeros(3)
    for path in itertools.product(range(3), repeat=4):
        total, chance = 0, 1
        for k, (i, j) in enumerate(itertools.pairwise((2, *path))):
            when = (start, start + k)[2 - len(time_axes) :]
            chance *= TRANSITIONS[start + k, i, j]
            total += (
                discount[k + 1] * on_moves[(*when, i, j)]
                + discount[k + (timing == "immediate")] * on_states[(*when, i)]
            )
        totals.append(total)
        chances.append(chance)
        ends[path[-1]] += chance
    totals, chances = np.array(totals), np.array(chances)

    assert [chain.moment(n, 4, start)[2] for n in range(6)] == pytest.approx(
        [chances @ totals**n for n in range(6)]
    )
    assert chain.state_distribution([0, 0, 1], 4, start) == pytest.approx(ends)
    loss, order = chain.distribution(4, start, state=2), np.argsort(totals)
    assert loss.cdf(totals + 1e-9) == pytest.approx((totals <= totals[:, None] + 1e-9) @ chances)
    assert loss.value_at_risk(0.9) == pytest.approx(
        totals[order][np.argmax(chances[order].cumsum() >= 0.9)]
    )
    assert loss.stop_loss_premium(2) == pytest.approx(chances @ np.maximum(totals - 2, 0))


def test_the_unbounded_horizon():
    rewards, v = np.arange(9.0).reshape(3, 3), 1 / 1.04
    chain = RewardProcess(TRANSITIONS[0], transition_rewards=rewards, interest=Flat(rate=0.04))
    mean = np.linalg.solve(
        np.eye(3) - v * TRANSITIONS[0], v * (TRANSITIONS[0] * rewards).sum(axis=1)
    )
    assert chain.moment(1, inf) == pytest.approx(mean, rel=1e-9)
    # Undiscounted, every driver ends in the absorbing top state.
    assert paper_chain("claims").cumulants(2, inf) == pytest.approx(
        np.array([9 - np.arange(10), np.zeros(10)]), abs=1e-7
    )


def test_random_sizes_and_premiums_match_simulation():
    sizes = ClaimSize(stats.lognorm(1), nil_probability=0.1)
    chain = RewardProcess(
        TRANSITIONS,
        sizes=sizes,
        claim_counts=[[0, 1, 2], [0, 0, 1], [0, 0, 0]],
        size_scales=[[1, 1, 0.8]] * 3,
        state_rewards=-1,
        timing="due",
        interest=Flat(rate=0.05),
    )
    loss, paths = chain.distribution(5, 1), chain.simulate(5, 1, paths=400_000)
    assert_within_error(paths.moment(2), chain.moment(2, 5, 1)[0])
    assert_within_error(paths.value_at_risk(0.995), loss.value_at_risk(0.995))
    assert_within_error(paths.tail_value_at_risk(0.99), loss.tail_value_at_risk(0.99))
    least = -sum(1.05**-k for k in range(5))
    assert_within_error(paths.cdf(least + 1e-9), loss.cdf(least + 1e-9))


def test_fixed_rewards_with_too_many_paths_to_list():
    chain = paper_chain("costs")
    with pytest.warns(AccuracyWarning):  # its clusters of atoms are blurred
        loss = chain.distribution(30)
    paths = chain.simulate(30)
    assert_within_error(paths.value_at_risk(0.9), loss.value_at_risk(0.9))
    assert_within_error(paths.tail_value_at_risk(0.995), loss.tail_value_at_risk(0.995))


@pytest.mark.parametrize("timing", ["due", "immediate"])
def test_random_interest_matches_simulation(timing):
    interest = HoLee(force=0.02, drift=0.002, volatility=0.04)
    chain = RewardProcess(
        TRANSITIONS,
        transition_rewards=np.eye(3),
        state_rewards=[1, 2, 3],
        timing=timing,
        interest=interest,
        hold_last=True,
    )
    paths = chain.simulate(6, 2, state=1, paths=200_000)
    for order in (1, 2, 3):
        assert_within_error(paths.moment(order), chain.moment(order, 6, 2)[1])


def test_a_truncated_count_is_within_its_tolerance():
    # Polya's urn: the count after t years is negative binomial.
    chances = truncate_counts(
        lambda t, k: stats.nbinom(2 + k, (2 + 0.3 * t) / (2.3 + 0.3 * t)), 10, 1e-8
    )
    transitions, counts = counting_chain(chances)
    loss = RewardProcess(transitions, transition_rewards=counts).distribution(10)
    assert loss.cdf(np.arange(40)) == pytest.approx(
        stats.nbinom.cdf(np.arange(40), 2, 0.4), abs=1e-8
    )
    assert (loss + loss).cdf(5) == pytest.approx(stats.nbinom.cdf(5, 4, 0.4), abs=1e-7)
    assert chances.shape[1] < 60


def test_a_truncation_starts_from_the_claims_so_far():
    chances = truncate_counts(lambda t, k: stats.poisson(0.1 * (1 + k)), 2, state=3.0)
    transitions, counts = counting_chain(chances)
    claims = RewardProcess(transitions, transition_rewards=counts).moment(1, 2)
    assert claims[3] == pytest.approx(0.4 + 0.44)


def test_the_level_premium_balances_the_costs():
    options = {"transition_rewards": np.triu(np.ones((3, 3)), 1), "interest": Flat(rate=0.03)}
    premium = RewardProcess(TRANSITIONS, **options).level_premium(6, paying=[1, 2, 0])[0]
    net = RewardProcess(
        TRANSITIONS, state_rewards=-premium * np.array([1, 2, 0]), timing="due", **options
    )
    assert net.moment(1, 6)[0] == pytest.approx(0, abs=1e-12)


def test_rows_may_miss_one_by_rounding():
    assert RewardProcess([[0.1] * 10] * 10, transition_rewards=1).moment(1, 3) == pytest.approx(3)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: RewardProcess([[0.5, 0.5], [0.2, 0.7]]), r"transitions\[1\].*sums to 0.9"),
        (lambda: RewardProcess([[1.5, -0.5], [0, 1]]), "least entry is -0.5"),
        (lambda: RewardProcess([[0.5, 0.5]]), "shape"),
        (lambda: RewardProcess(TRANSITIONS, state_rewards=1), "timing"),
        (lambda: RewardProcess(TRANSITIONS).moment(1, 7), "hold_last"),
        (lambda: RewardProcess(TRANSITIONS).moment(1, 2.5), "whole number"),
        (lambda: RewardProcess([[1]], transition_rewards=1).moment(1, inf), "does not settle"),
        (
            lambda: RewardProcess(TRANSITIONS, sizes=stats.lomax(2), claim_counts=1).variance(1),
            "no moment of order 2",
        ),
    ],
)
def test_impossible_chains_are_refused_by_name(ask, cause):
    with pytest.raises(ModelError, match=cause):
        ask()


def test_a_moment_can_diverge_where_the_mean_does_not():
    def chain(force):
        return RewardProcess(
            [[0.9, 0.1], [0, 1]], state_rewards=[1, 0], timing="due", interest=Flat(force=force)
        )

    v = np.exp(0.03)
    assert chain(-0.03).moment(2, inf)[0] == pytest.approx(
        (1 + 0.9 * v) / (1 - 0.9 * v) / (1 - 0.9 * v * v), rel=1e-8
    )
    with pytest.raises(ModelError, match="does not settle"):
        chain(-0.06).moment(2, inf)


def test_cumulants_and_atoms_survive_rounding():
    chain = RewardProcess(
        [[0.5, 0.5]] * 2, state_rewards=1e6, transition_rewards=[[0, 1]] * 2, timing="due"
    )
    assert chain.cumulants(4, 40)[1:, 0] == pytest.approx([10, 0, -5], abs=1e-5)
    cents = RewardProcess([[0.7, 0.3]] * 2, transition_rewards=[[0, 0.1]] * 2)
    assert cents.distribution(5).cdf(0.3) == pytest.approx(stats.binom.cdf(3, 5, 0.3))

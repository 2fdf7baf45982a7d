import itertools
from collections import Counter

import numpy as np
import papers
import pytest
from scipy import optimize, signal, stats
from support import assert_within_error

from riskmodels.errors import ModelError
from riskmodels.ruin import DelayedClaims
from riskmodels.ruin._walk_sums import convolve, renew

SIZES = (stats.geom(2 / 3), stats.geom(3 / 4))
BOOK = DelayedClaims((0.1, 0.2), (0.2, 0.3), SIZES)

MAIN, BY = ({1: 0.6, 5: 0.4}, {2: 0.7, 3: 0.3}), ({1: 0.5, 6: 0.5}, {0: 0.2, 4: 0.8})
CHANCES, SAME_PERIOD, BY_CHANCES, PREMIUM = (0.3, 0.25), (0.4, 0.1), (0.5, 0.8), 3
OWED = [0, 1, 4, 5, 6, 10]


def law(chances):
    return stats.rv_discrete(values=(list(chances), list(chances.values())))()


WIDER = DelayedClaims(
    CHANCES,
    SAME_PERIOD,
    [*map(law, MAIN)],
    by_claim_probabilities=BY_CHANCES,
    by_claim_sizes=[*map(law, BY)],
    premium=PREMIUM,
)


@pytest.mark.parametrize("same_period", papers.RUIN_PROBABILITIES)
def test_the_papers_example(same_period):
    book = DelayedClaims((0.1, 0.2), same_period, SIZES)
    found = book.ruin_probability(papers.RUIN_SURPLUSES)
    assert found == pytest.approx(papers.RUIN_PROBABILITIES[same_period], rel=1e-8, abs=0)
    for (before, deficit), expected in papers.JOINT_LAW[same_period].items():
        assert book.joint_probability(papers.JOINT_SURPLUSES, before, deficit) == pytest.approx(
            expected, abs=1e-10
        )


def first_step_equations(penalty, discount, top=400):
    """The wider model as a chain on (surplus, amount owed): its matrix and first penalties."""
    per_class = []
    for p, same, by, main, extra in zip(CHANCES, SAME_PERIOD, BY_CHANCES, MAIN, BY, strict=True):
        outcomes = Counter({(0, 0): 1 - p})
        for (x, px), (y, py) in itertools.product(main.items(), extra.items()):
            outcomes[x, 0] += p * px * py * (1 - by)
            outcomes[x + y, 0] += p * px * py * by * same
            outcomes[x, y] += p * px * py * by * (1 - same)
        per_class.append(outcomes.items())
    states = list(itertools.product(OWED, range(top)))
    index = {state: i for i, state in enumerate(states)}
    matrix, penalties = np.zeros((len(states), len(states))), np.zeros(len(states))
    for (owed, surplus), ((a, y), p), ((b, z), q) in itertools.product(states, *per_class):
        after = surplus + PREMIUM - owed - a - b
        if after < 0:
            penalties[index[owed, surplus]] += discount * p * q * penalty(surplus, -after)
        elif after < top:
            matrix[index[owed, surplus], index[y + z, after]] += discount * p * q
    return matrix, penalties


@pytest.mark.parametrize("discount", [1, 0.9])
def test_the_wider_model_solves_its_first_step_equations(discount):
    def penalty(before, deficit):
        return before + deficit**2 if deficit > 1 else 0.5

    matrix, first = first_step_equations(penalty, discount)
    surplus = np.arange(20)
    exact = np.linalg.solve(np.eye(len(first)) - matrix, first)[surplus]
    assert WIDER.gerber_shiu(surplus, penalty, discount) == pytest.approx(exact, rel=1e-8)
    values = np.zeros(len(first))
    for horizon in range(8):
        assert WIDER.gerber_shiu(surplus, penalty, discount, horizon) == pytest.approx(
            values[surplus], rel=1e-12
        )
        values = first + matrix @ values


@pytest.mark.parametrize("discount", [1, 0.9])
def test_pending_by_claims_and_the_generating_function_solve_the_first_step_equations(discount):
    def penalty(before, deficit):
        return 1 + 2 * before + deficit**2

    top = 400
    matrix, first = first_step_equations(penalty, discount, top)
    for_ever = np.linalg.solve(np.eye(len(first)) - matrix, first).reshape(-1, top)
    in_three = (first + matrix @ (first + matrix @ first)).reshape(-1, top)
    points = np.array([0, -0.7, 0.3 + 0.6j, min(WIDER.lundberg_roots(discount).inner, 0.9)])
    for pending in itertools.product([False, True], repeat=2):
        owed = np.zeros(len(OWED))
        laws = [by if is_pending else {0: 1} for by, is_pending in zip(BY, pending, strict=True)]
        for (x, p), (y, q) in itertools.product(*(by.items() for by in laws)):
            owed[OWED.index(x + y)] += p * q
        for horizon, exact in [(np.inf, for_ever), (3, in_three), (1, first.reshape(-1, top))]:
            found = WIDER.gerber_shiu(np.arange(20), penalty, discount, horizon, pending=pending)
            assert found == pytest.approx(owed @ exact[:, :20], rel=1e-8)
        found = WIDER.generating_function(points, penalty, discount, pending=pending)
        assert found == pytest.approx(np.polyval((owed @ for_ever)[::-1], points), rel=1e-8)


def test_the_generating_function_holds_at_one_and_beyond():
    chances = BOOK.ruin_probability(np.arange(1500))
    for z in (1, 1.08):
        assert BOOK.generating_function(z) == pytest.approx(np.polyval(chances[::-1], z), rel=1e-10)


def test_long_size_laws_meet_a_closed_form():
    # With one geometric claim and no by-claim, the deficit is geometric and ruin falls as a power.
    a, sizes = 1 - 1 / 200, (stats.geom(1 / 200),) * 2
    book = DelayedClaims((0.3, 0), (1, 1), sizes, by_claim_probabilities=(0, 0), premium=100)
    root = optimize.brentq(
        lambda z: 0.7 + 0.3 * (1 - a) * z / (1 - a * z) - z**100, 1.0001, 1.005, xtol=1e-16
    )
    surplus = np.array([0, 99, 3000, 30_000])
    exact = (1 - a * root) / (1 - a) * root ** -(surplus + 1.0)
    assert book.ruin_probability(surplus) == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("lengths", [(257, 257), (385, 1000), (4500, 2049), (2100, 6200)])
def test_sums_in_blocks_keep_the_digits_of_tiny_terms(lengths):
    generator = np.random.default_rng(0)
    first, second = (generator.random(n) * 0.97 ** np.arange(n) / 40 for n in lengths)
    for most in (300, 10_000):
        plain = np.convolve(first, second)[:most]
        assert convolve(first, second, most) == pytest.approx(plain, rel=1e-12, abs=0)
    steps = generator.random(lengths[0]) / lengths[0]
    plain = signal.lfilter([1], np.r_[1 - steps[0], -steps[1:]], second)
    assert renew(steps, second[:, None])[:, 0] == pytest.approx(plain, rel=1e-11, abs=0)


@pytest.mark.parametrize("book", [BOOK, WIDER])
def test_finite_horizons_match_simulation(book):
    assert_within_error(book.simulate(4, 30).mean(), book.ruin_probability(4, 30))
    simulated = book.simulate(4, 120, lambda before, deficit: deficit, 0.9).mean()
    assert_within_error(simulated, book.gerber_shiu(4, lambda before, deficit: deficit, 0.9))


def test_paths_may_be_a_whole_float():
    assert len(BOOK.simulate(4, 3, paths=1e3).totals) == 1000


def test_the_joint_law_adds_up():
    law = WIDER.joint_probability(5, np.arange(30)[:, None], np.arange(30))
    assert law.sum() == pytest.approx(WIDER.ruin_probability(5))
    assert WIDER.joint_cdf([5], [2, 1000], [3, 1000])[0] == pytest.approx(
        [law[:3, :4].sum(), law.sum()]
    )


@pytest.mark.parametrize("discount", [1, 0.95])
def test_lundberg_roots_solve_the_papers_equation(discount):
    roots = BOOK.lundberg_roots(discount)
    for z in (roots.inner, roots.outer):
        pair = (2 * z / (3 - z)) * (3 * z / (4 - z))
        assert (0.9 + 0.1 * pair) * (0.8 + 0.2 * pair) == pytest.approx(z / discount, rel=1e-12)
    assert roots.inner <= discount < roots.outer


def test_ruin_falls_at_the_rate_of_the_outer_root():
    roots = WIDER.lundberg_roots()
    near, far = WIDER.ruin_probability([500, 501])
    assert near / far == pytest.approx(roots.outer, rel=1e-10)
    assert len(roots.in_unit_disc) == PREMIUM


@pytest.mark.parametrize("horizon", [20, np.inf])
def test_capital_is_the_least_that_meets_the_target(horizon):
    capital = BOOK.capital(0.005, horizon)
    assert (
        BOOK.ruin_probability(capital, horizon)
        <= 0.005
        < BOOK.ruin_probability(capital - 1, horizon)
    )


def test_an_unprofitable_book_is_sure_to_be_ruined():
    book = DelayedClaims((0.2, 0.2), (0.5, 0.5), SIZES)
    assert book.ruin_probability(50) == 1
    assert book.gerber_shiu([0, 50], lambda before, deficit: 1) == pytest.approx(1)
    with pytest.raises(ModelError, match="ruin is certain"):
        book.capital(0.01)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: DelayedClaims((0.1, 1.2), (0, 0), SIZES), "probabilities"),
        (lambda: DelayedClaims((0.1, 0.2), (0, 0), (stats.expon(), stats.expon())), "discrete"),
        (lambda: DelayedClaims((0.1,), (0, 0), SIZES), "pair"),
        (lambda: BOOK.gerber_shiu(4, lambda x, y: np.exp(1.15 * y)), "infinite"),
        (lambda: BOOK.ruin_probability(1.5), "whole units"),
        (lambda: BOOK.gerber_shiu(1, discount=1.1), "discount"),
        (lambda: BOOK.gerber_shiu(1, pending=(0.5, 0)), "pending"),
        (lambda: BOOK.ruin_probability(1, np.array([1, 2])), "horizon must be one number"),
        (lambda: BOOK.generating_function(1.2), r"\|z\| below 1.1"),
    ],
)
def test_impossible_books_are_refused_by_name(ask, cause):
    with pytest.raises(ModelError, match=cause):
        ask()

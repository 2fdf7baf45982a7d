import itertools
from collections import Counter

import numpy as np
import papers
import pytest
from scipy import stats
from support import assert_within_error

from riskmodels.errors import ModelError
from riskmodels.ruin import DelayedClaims

SIZES = (stats.geom(2 / 3), stats.geom(3 / 4))
BOOK = DelayedClaims((0.1, 0.2), (0.2, 0.3), SIZES)

MAIN, BY = ({1: 0.6, 5: 0.4}, {2: 0.7, 3: 0.3}), ({1: 0.5, 6: 0.5}, {0: 0.2, 4: 0.8})
CHANCES, SAME_PERIOD, BY_CHANCES, PREMIUM = (0.3, 0.25), (0.4, 0.1), (0.5, 0.8), 3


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
    states = list(itertools.product([0, 1, 4, 5, 6, 10], range(top)))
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


@pytest.mark.parametrize("book", [BOOK, WIDER])
def test_finite_horizons_match_simulation(book):
    assert_within_error(book.simulate(4, 30).mean(), book.ruin_probability(4, 30))
    simulated = book.simulate(4, 120, lambda before, deficit: deficit, 0.9).mean()
    assert_within_error(simulated, book.gerber_shiu(4, lambda before, deficit: deficit, 0.9))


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
    ],
)
def test_impossible_books_are_refused_by_name(ask, cause):
    with pytest.raises(ModelError, match=cause):
        ask()

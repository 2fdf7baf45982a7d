"""Moments of the total reward, by a backward recursion with the binomial theorem.

With V_n(t, i) the n-th moment, in money of the start, of all that follows state i at time t,

    V_n(t, i) = sum_j P_t[i, j] sum_m C(n, m) E[(D(t + 1) R_ij)^m] V_(n-m)(t + 1, j).
"""

from collections.abc import Iterable, Iterator
from math import comb

import numpy as np

from riskmodels._discounting import Discounter
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.moments import cumulants_from, moments_from
from riskmodels._solvers.markov.model import Model, Step
from riskmodels.interest import Flat


def total_moments(
    model: Model, order: int, horizon: int, start: int, rest: Floats | None = None
) -> Floats:
    """Raw moments from order 0, with shape (order + 1, states).

    `rest` has those of what follows the horizon, by the state there, in money of the start.
    """
    steps = (model.step(start, number) for number in reversed(range(horizon)))
    return _backwards(
        model, order, horizon, steps, Discounter(model.interest, start, horizon, order), rest
    )


def total_cumulants(
    model: Model, order: int, horizon: int, start: int, rest: tuple[Floats, Floats] | None = None
) -> Floats:
    """The cumulants of the total from each starting state: (order, states).

    They come from centred rewards, since raw moments would cancel where the mean dwarfs the spread.
    `rest` has the means and the central moments of what follows the horizon, in money of the start.
    """
    if model.interest.volatility:
        return cumulants_from(total_moments(model, order, horizon, start)[1:])
    discounts, mean_size = (
        model.interest.discount(np.arange(horizon + 1), start),
        size_cumulants_of(model, 1)[0],
    )
    means, central = rest or (np.zeros(model.states), None)

    def surprises() -> Iterator[Step]:
        """Steps that pay only what each move adds to the expected total."""
        nonlocal means
        for number in reversed(range(horizon)):
            step = model.step(start, number)
            scales = discounts[number + 1] * step.scales
            fixed = (
                discounts[number] * step.due[:, None] + discounts[number + 1] * step.fixed + means
            )
            means = (step.probabilities * (fixed + step.counts * scales * mean_size)).sum(axis=1)
            yield Step(
                step.probabilities, 0 * step.due, fixed - means[:, None], step.counts, scales
            )

    undiscounted = Discounter(Flat(force=0), 0, horizon, order)
    cumulants = cumulants_from(
        _backwards(model, order, horizon, surprises(), undiscounted, central)[1:]
    )
    cumulants[0] = means
    return cumulants


def _backwards(
    model: Model,
    order: int,
    horizon: int,
    steps: Iterable[Step],
    discounter: Discounter,
    rest: Floats | None,
) -> Floats:
    size_cumulants = size_cumulants_of(model, order)
    later: Floats = np.zeros((order + 1, discounter.terms, model.states))
    later[0] = discounter.one(model.states)
    if rest is not None:
        later[:, 0] = rest

    def with_payment(moments: Floats, weights: Floats, years: int) -> Floats:
        """`weights[m]` is the matrix that takes the m-th power of the payment."""
        return np.array(
            [
                sum(
                    comb(n, m) * discounter.pay(moments[n - m], n - m, years, m) @ weights[m].T
                    for m in range(n + 1)
                )
                for n in range(order + 1)
            ]
        )

    for number, step in zip(reversed(range(horizon)), steps, strict=True):
        later = with_payment(
            later, step.probabilities * reward_moments(step, size_cumulants), number + 1
        )
        if step.due.any():
            later = with_payment(
                later, np.array([np.diag(step.due**m) for m in range(order + 1)]), number
            )
    return later[:, 0]


def size_cumulants_of(model: Model, order: int) -> Floats:
    if model.sizes is None:
        return np.zeros(order)
    return cumulants_from(np.array([model.sizes.moment(n) for n in range(1, order + 1)]))


def reward_moments(step: Step, size_cumulants: Floats) -> Floats:
    powers = np.arange(1, len(size_cumulants) + 1)[:, None, None]
    cumulants = size_cumulants[:, None, None] * step.counts * step.scales**powers
    cumulants[:1] += step.fixed
    return np.concatenate([np.ones((1, *step.fixed.shape)), moments_from(cumulants)])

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
from riskmodels.errors import ModelError
from riskmodels.interest import Flat

MAX_UNBOUNDED_STEPS = 1 << 16


def total_moments(model: Model, order: int, horizon: int, start: int) -> Floats:
    """Raw moments from order 0, with shape (order + 1, states)."""
    steps = (model.step(start, number) for number in reversed(range(horizon)))
    return _backwards(
        model, order, horizon, steps, Discounter(model.interest, start, horizon, order)
    )


def total_cumulants(model: Model, order: int, horizon: int, start: int) -> Floats:
    """The cumulants of the total from each starting state: (order, states).

    They come from centred rewards, since raw moments would cancel where the mean dwarfs the spread.
    """
    if model.interest.volatility:
        return cumulants_from(total_moments(model, order, horizon, start)[1:])
    discounts, mean_size = (
        model.interest.discount(np.arange(horizon + 1), start),
        _size_cumulants(model, 1)[0],
    )
    means: Floats = np.zeros(model.states)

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
    cumulants = cumulants_from(_backwards(model, order, horizon, surprises(), undiscounted)[1:])
    cumulants[0] = means
    return cumulants


def _backwards(
    model: Model, order: int, horizon: int, steps: Iterable[Step], discounter: Discounter
) -> Floats:
    size_cumulants = _size_cumulants(model, order)
    later: Floats = np.zeros((order + 1, discounter.terms, model.states))
    later[0] = discounter.one(model.states)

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
            later, step.probabilities * _reward_moments(step, size_cumulants), number + 1
        )
        if step.due.any():
            later = with_payment(
                later, np.array([np.diag(step.due**m) for m in range(order + 1)]), number
            )
    return later[:, 0]


def _size_cumulants(model: Model, order: int) -> Floats:
    if model.sizes is None:
        return np.zeros(order)
    return cumulants_from(np.array([model.sizes.moment(n) for n in range(1, order + 1)]))


def _reward_moments(step: Step, size_cumulants: Floats) -> Floats:
    powers = np.arange(1, len(size_cumulants) + 1)[:, None, None]
    cumulants = size_cumulants[:, None, None] * step.counts * step.scales**powers
    cumulants[:1] += step.fixed
    return np.concatenate([np.ones((1, *step.fixed.shape)), moments_from(cumulants)])


def settled_horizon(model: Model, order: int, start: int, tolerance: float) -> int:
    """A horizon whose second half holds less than the tolerance of the expected absolute reward.

    Under negative interest a higher moment settles later, so its discounting is tested too.
    """
    if model.interest.volatility:
        raise ModelError("Ho-Lee-Merton expectations diverge, so the horizon must be finite")
    mean_size, powers = _size_cumulants(model, 1)[0], np.array([[1], [max(order, 1)]])
    least = 2 * (model.states + max(schedule.times for schedule in model.schedules))
    reached = np.eye(model.states)
    total = half = np.zeros((2, model.states))
    with np.errstate(over="ignore", invalid="ignore"):
        discounts = model.interest.discount(np.arange(MAX_UNBOUNDED_STEPS + 1), start)
        for number in range(MAX_UNBOUNDED_STEPS):
            step = model.step(start, number)
            paid = np.abs(step.fixed) + step.counts * step.scales * mean_size
            expected = np.abs(step.due) + (step.probabilities * paid).sum(axis=1)
            total = total + discounts[number] ** powers * (reached @ expected)
            reached = reached @ step.probabilities
            if number & (number + 1) == 0:
                if not np.isfinite(total).all():
                    break
                if number >= least and np.all(total - half <= tolerance * total):
                    return number + 1
                half = total
    raise ModelError(
        f"the total does not settle within {MAX_UNBOUNDED_STEPS:,} steps and the range of floating "
        "point: rewards must stop, or be discounted, for an infinite horizon"
    )

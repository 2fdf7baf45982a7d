"""An infinite horizon: solved by linear systems once nothing changes any more, or else cut.

With a constant step and discount factor v, let R_ij be the value of a move's payments at its start.
The moments of all that follows a state then obey, one order after another,

    (I - v^n P) V_n = sum over m from 1 to n of C(n, m) v^(n-m) (P * E[R^m]) V_(n-m).

The steps before that go through the backward recursion, which starts from these moments.
"""

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from riskmodels._numerics.arrays import Floats
from riskmodels._solvers.markov.model import Model, Step
from riskmodels._solvers.markov.moments import (
    reward_moments,
    size_cumulants_of,
    total_cumulants,
    total_moments,
)
from riskmodels.errors import ModelError
from riskmodels.interest import Flat, Interest

MAX_UNBOUNDED_STEPS = 1 << 16
MAX_DURATION = 1e10  # in discounted steps; rounding costs a system about 1e-16 times this


def endless_moments(model: Model, order: int, start: int, tolerance: float) -> Floats:
    """`total_moments` for an infinite horizon."""
    if (tail := _Tail.of(model, order, start)) is None:
        return total_moments(model, order, settled_horizon(model, order, start, tolerance), start)
    return total_moments(model, order, tail.begins, start, tail.at_start(tail.moments(order)))


def endless_cumulants(model: Model, order: int, start: int, tolerance: float) -> Floats:
    """`total_cumulants` for an infinite horizon."""
    if (tail := _Tail.of(model, order, start)) is None:
        return total_cumulants(model, order, settled_horizon(model, order, start, tolerance), start)
    means = tail.moments(1)[1]
    surprises = tail.step.fixed + np.exp(-tail.force) * means - means[:, None]
    central = replace(tail, step=replace(tail.step, fixed=surprises)).moments(order)
    rest = tail.discount * means, tail.at_start(central)
    return total_cumulants(model, order, tail.begins, start, rest)


@dataclass(frozen=True)
class _Tail:
    """The part of an infinite horizon in which the step and the force of interest are constant."""

    begins: int
    discount: float  # from there to the start
    force: float
    step: Step  # with every payment valued at the start of the step
    size_cumulants: Floats
    is_live: np.ndarray  # whether a state can be reached, and can still lead to a payment

    @classmethod
    def of(cls, model: Model, order: int, start: int) -> "_Tail | None":
        _refuse_random(model.interest)
        if (steady := _steady_force(model.interest, start)) is None:
            return None
        begins, force = max(steady[0], model.changing_steps(start)), steady[1]
        last, v = model.step(start, begins), np.exp(-force)
        fixed = last.due[:, None] + v * last.fixed
        step = Step(last.probabilities, 0 * last.due, fixed, last.counts, v * last.scales)
        sizes, moves = size_cumulants_of(model, max(order, 1)), step.probabilities > 0
        pays = moves & ((fixed != 0) | (step.counts * step.scales * sizes[0] != 0))
        is_reached = np.ones(model.states, dtype=bool)
        for number in range(begins):
            is_reached = is_reached @ model.step(start, number).probabilities > 0
        is_live = _closure(moves, is_reached) & _closure(moves.T, pays.any(axis=1))
        return cls(begins, model.interest.discount(begins, start), force, step, sizes, is_live)

    def moments(self, order: int) -> Floats:
        """Those of all that follows each state, from order 0, in money of that time."""
        weights = self.step.probabilities * reward_moments(self.step, self.size_cumulants[:order])
        moments = np.zeros((order + 1, len(self.is_live)))
        moments[0] = 1
        for n in range(1, order + 1):
            source = np.zeros(len(self.is_live))
            for m in range(1, n + 1):
                source += comb(n, m) * np.exp(-(n - m) * self.force) * (weights[m] @ moments[n - m])
            moments[n, self.is_live] = self._solve(n, source[self.is_live])
        return moments

    def at_start(self, moments: Floats) -> Floats:
        return moments * self.discount ** np.arange(len(moments))[:, None]

    def _solve(self, order: int, source: Floats) -> Floats:
        moves = np.exp(-order * self.force) * self.step.probabilities
        np.fill_diagonal(moves, 0)
        # 1 - v^n P[i, i] would cancel for a state that is seldom left.
        system = np.diag(moves.sum(axis=1) - np.expm1(-order * self.force)) - moves
        sources = np.column_stack([source, np.ones(len(source))])
        try:
            values, durations = np.linalg.solve(system[self.is_live][:, self.is_live], sources).T
        except np.linalg.LinAlgError:
            values = durations = np.full(len(source), np.inf)
        # The series of v^n P converges just if the expected discounted durations are positive.
        if not np.all((durations > 0) & (durations < MAX_DURATION)):
            raise ModelError(
                f"the total does not settle: its moment of order {order} is infinite, or too near "
                f"it to compute, at a lasting force of interest of {self.force:.3g}. Rewards must "
                "stop soon enough, or be discounted, for an infinite horizon"
            )
        return np.asarray(values)


def _closure(moves: np.ndarray, is_in: np.ndarray) -> np.ndarray:
    """These states, and all to which moves can lead from them."""
    is_new = is_in
    while is_new.any():
        is_new = moves[is_new].any(axis=0) & ~is_in
        is_in = is_in | is_new
    return is_in


def _steady_force(interest: Interest, start: int) -> tuple[int, float] | None:
    """The step from which the force of interest is constant, and that force, if there is one."""
    if isinstance(interest, Flat):
        return 0, interest.force
    logs = interest.mean_log_discount(np.arange(MAX_UNBOUNDED_STEPS + 1), start)
    half = MAX_UNBOUNDED_STEPS // 2
    force = float(logs[half] - logs[-1]) / half
    is_steady = np.abs(np.diff(logs) + force) <= 1e-14 * np.abs(logs).max()
    begins = int(np.flatnonzero(~is_steady).max(initial=-1)) + 1
    # Where discounting underflows first, as under a rising force, cutting is far quicker.
    return (begins, force) if begins < half and abs(logs[begins]) < 100 else None


def _refuse_random(interest: Interest) -> None:
    if interest.volatility:
        raise ModelError(
            "under random interest the horizon must be finite: Ho-Lee-Merton expectations "
            "diverge, and a chain is not solved for ever under any other kind"
        )


def settled_horizon(model: Model, order: int, start: int, tolerance: float) -> int:
    """A horizon whose second half holds less than the tolerance of the expected absolute reward.

    Under negative interest a higher moment settles later, so its discounting is tested too.
    """
    _refuse_random(model.interest)
    mean_size, powers = size_cumulants_of(model, 1)[0], np.array([[1], [max(order, 1)]])
    least = 2 * (model.states + model.changing_steps(0))
    changing, reached = model.changing_steps(start), np.eye(model.states)
    total = half = np.zeros((2, model.states))
    with np.errstate(over="ignore", invalid="ignore"):
        discounts = model.interest.discount(np.arange(MAX_UNBOUNDED_STEPS + 1), start)
        for number in range(MAX_UNBOUNDED_STEPS):
            if number <= changing:
                step = model.step(start, number)
                paid = np.abs(step.fixed) + step.counts * step.scales * mean_size
                expected = np.abs(step.due) + (step.probabilities * paid).sum(axis=1)
            total = total + discounts[number] ** powers * (reached @ expected)
            if number < changing:
                reached = reached @ step.probabilities
            else:
                # Powers of one matrix can act on the vector, which spares a product of matrices.
                expected = step.probabilities @ expected
            if number & (number + 1) == 0:
                if not np.isfinite(total).all():
                    break
                if number >= least and np.all(total - half <= tolerance * total):
                    return number + 1
                half = total
    raise ModelError(
        f"the total does not settle within {MAX_UNBOUNDED_STEPS:,} steps and the range of floating "
        "point, so this infinite horizon cannot be cut: rewards must stop sooner, or be discounted "
        "more. Moments need no cut if the force of interest becomes constant"
    )

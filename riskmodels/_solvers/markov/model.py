"""What defines a Markov reward process, and what one step of it pays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Law
from riskmodels._solvers.markov.default_counts import default_counts
from riskmodels.errors import ModelError
from riskmodels.interest import Flat, Interest
from riskmodels.sizes import ClaimSize, as_claim_size

ROW_SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Schedule:
    """An array that is constant, or has a leading axis for time, or two for start and time."""

    name: str
    values: Floats
    time_axes: int

    @classmethod
    def of(
        cls, name: str, values: ArrayLike, shape: tuple[int, ...], most_axes: int = 2
    ) -> "Schedule":
        array = np.asarray(values, dtype=float)
        if array.ndim == 0:
            array = np.broadcast_to(array, shape)
        axes = array.ndim - len(shape)
        if not 0 <= axes <= most_axes or array.shape[axes:] != shape or not array.size:
            raise ModelError(
                f"{name} must have shape {shape}, after at most {most_axes} time axes; got "
                f"{array.shape}"
            )
        if not np.isfinite(array).all():
            raise ModelError(f"{name} must be finite")
        return cls(name, array, axes)

    @property
    def times(self) -> int:
        return self.values.shape[self.time_axes - 1] if self.time_axes else 0

    def at(self, start: int, time: int, hold_last: bool) -> Floats:
        if self.time_axes == 0:
            return self.values
        if self.time_axes == 2 and start >= len(self.values):
            raise ModelError(f"{self.name} has no entry for a start at time {start}")
        if time >= self.times and not hold_last:
            raise ModelError(
                f"{self.name} end at time {self.times}, before the horizon; "
                "give more, or pass hold_last=True to repeat the last"
            )
        by_time = self.values[start] if self.time_axes == 2 else self.values
        return np.asarray(by_time[min(time, self.times - 1)])


@dataclass(frozen=True)
class Step:
    """The chances and payments of one period.

    A move from i to j pays `fixed[i, j]`, and `scales[i, j]` times `counts[i, j]` claim sizes, at
    the end of the period. `due[i]` is paid at its start.
    """

    probabilities: Floats
    due: Floats
    fixed: Floats
    counts: Floats
    scales: Floats


@dataclass(frozen=True)
class Model:
    """The arrays of a Markov reward process, checked, as the solvers take them."""

    transitions: Schedule
    transition_rewards: Schedule
    state_rewards: Schedule
    claim_counts: Schedule
    size_scales: Schedule
    sizes: ClaimSize | None
    interest: Interest
    is_due: bool
    hold_last: bool

    @property
    def states(self) -> int:
        return int(self.transitions.values.shape[-1])

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return (
            self.transitions,
            self.state_rewards,
            self.transition_rewards,
            self.claim_counts,
            self.size_scales,
        )

    def changing_steps(self, start: int) -> int:
        """The number of steps after which no array has anything new."""
        return max(max(schedule.times for schedule in self.schedules) - start, 0)

    def step(self, start: int, number: int) -> Step:
        moves, state, fixed, counts, scales = (
            schedule.at(start, start + number, self.hold_last) for schedule in self.schedules
        )
        if self.is_due:
            return Step(moves, state, fixed, counts, scales)
        return Step(moves, np.zeros_like(state), fixed + state[:, None], counts, scales)


def reward_model(
    transitions: ArrayLike,
    *,
    transition_rewards: ArrayLike | None = None,
    state_rewards: ArrayLike | None = None,
    interest: Interest | None = None,
    timing: Literal["due", "immediate"] | None = None,
    sizes: Law | ClaimSize | None = None,
    claim_counts: ArrayLike | None = None,
    size_scales: ArrayLike | None = None,
    hold_last: bool = False,
) -> Model:
    """The checked model for these arguments, which are those of `RewardProcess`."""
    states = np.shape(transitions)[-1] if np.ndim(transitions) > 1 else 0
    square = (states, states)
    moves = Schedule.of("transitions", transitions, square, most_axes=1)
    chances = checked_probabilities(moves.name, moves.values)
    if timing not in ("due", "immediate") and (timing or state_rewards is not None):
        raise ModelError('state_rewards need timing="due" or timing="immediate"')
    if sizes is None and (claim_counts is not None or size_scales is not None):
        raise ModelError("claim_counts and size_scales need sizes")
    if not isinstance(interest, Interest | None):
        raise ModelError("interest must be like Flat(rate=0.03)")
    if claim_counts is None:
        claim_counts = 0 if sizes is None else default_counts(moves.values)
    counts = Schedule.of("claim_counts", claim_counts, square)
    scales = Schedule.of("size_scales", 1 if size_scales is None else size_scales, square)
    if np.any((counts.values < 0) | (counts.values % 1 != 0)) or np.any(scales.values < 0):
        raise ModelError("claim_counts must be whole numbers, and like size_scales not negative")
    return Model(
        Schedule(moves.name, chances, moves.time_axes),
        Schedule.of(
            "transition_rewards",
            0 if transition_rewards is None else transition_rewards,
            square,
        ),
        Schedule.of("state_rewards", 0 if state_rewards is None else state_rewards, (states,)),
        counts,
        scales,
        None if sizes is None else as_claim_size(sizes),
        interest or Flat(force=0),
        is_due=timing == "due",
        hold_last=hold_last,
    )


def checked_probabilities(name: str, rows: Floats) -> Floats:
    """Rows that sum to one, up to rounding, which is removed."""
    totals = rows.sum(axis=-1, keepdims=True)
    is_bad = (rows < -ROW_SUM_TOLERANCE).any(axis=-1) | ~(
        np.abs(totals[..., 0] - 1) <= ROW_SUM_TOLERANCE
    )
    if is_bad.any():
        place = tuple(int(i) for i in np.argwhere(is_bad)[0])
        raise ModelError(
            f"{name}{list(place)} is not a row of probabilities: it sums to "
            f"{totals[place].item():.12g} and its least entry is {rows[place].min():.6g}"
        )
    return np.asarray(np.maximum(rows, 0) / totals)

"""What defines a Markov reward process, and what one step of it pays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats
from riskmodels.errors import ModelError
from riskmodels.interest import Interest
from riskmodels.sizes import ClaimSize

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
    """A move from i to j pays `fixed[i, j]`, and `scales[i, j]` times `counts[i, j]` claim sizes,
    at the end of the period. `due[i]` is paid at its start.
    """

    probabilities: Floats
    due: Floats
    fixed: Floats
    counts: Floats
    scales: Floats


@dataclass(frozen=True)
class Model:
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

    def step(self, start: int, number: int) -> Step:
        moves, state, fixed, counts, scales = (
            schedule.at(start, start + number, self.hold_last) for schedule in self.schedules
        )
        if self.is_due:
            return Step(moves, state, fixed, counts, scales)
        return Step(moves, np.zeros_like(state), fixed + state[:, None], counts, scales)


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

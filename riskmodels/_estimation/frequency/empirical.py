"""The paper's empirical matrices: each row is what happened at that segment, age and state.

Part-years are allowed for as in a life table: the chance of n claims, for n of 1 or more, is the
number of such periods over the exposure. A cell with no exposure, or too little for its claims,
takes the first usable of the wider pools in BASES. The last age and the top state hold for ever, so
they also need a claim: otherwise the worst drivers would cost nothing.

A thin segment's own rows would mostly say that it never claims. It takes the whole book's, scaled
by its claims over those that the book's rows expect of it, with one added to each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from riskmodels._estimation.arrivals.gaps import LEAST_CLAIMS
from riskmodels._estimation.fitting.columns import CLOCK, add_up, floats, integers, segment_numbers
from riskmodels._numerics.arrays import Floats, Integers
from riskmodels.errors import InputError

BASES = ("cell", "all_ages", "all_segments", "all_states")
MAX_STATES = 150


@dataclass(frozen=True)
class EmpiricalFit:
    first_age: int
    chances: Floats  # (segments, ages, states, claims in the year)
    exposure: Floats  # (segments, ages, states): of the pool that each row came from
    basis: Integers  # the same shape; an index into BASES

    def index(self, ages: ArrayLike) -> Integers:
        return np.clip(
            np.asarray(ages, dtype=np.int64) - self.first_age, 0, self.chances.shape[1] - 1
        )


def fit_empirical(transitions: pl.DataFrame, segments: Sequence[str]) -> EmpiricalFit:
    clock, state = integers(transitions, CLOCK), integers(transitions, "from_state")
    claims = integers(transitions, "to_state") - state
    if state.max() + claims.max() > MAX_STATES:
        raise InputError(
            f"estimation.transitions: empirical matrices would need over {MAX_STATES} states for "
            'these records. Use transitions = "credibility".'
        )
    cell = (segment_numbers(transitions, segments), clock - clock.min(), state)
    shape = (len(segments), int(np.ptp(clock)) + 1, int(state.max()) + 1)
    counts = add_up(
        (*cell, claims), floats(transitions, "periods"), (*shape, int(claims.max()) + 1)
    )
    counts[..., 0] = add_up(cell, floats(transitions, "rated_years"), shape)

    chosen, basis = np.zeros_like(counts), np.full(shape, -1)
    is_final = np.zeros(shape, dtype=bool)
    is_final[:, -1] = is_final[:, :, -1] = True
    numbers = np.arange(counts.shape[-1])
    seen = (counts @ numbers).sum(axis=(1, 2))
    # A segment borrows only from a book that knows more than it does.
    is_thin = (seen < LEAST_CLAIMS) & ((seen == 0) | (seen.sum() - seen >= LEAST_CLAIMS))
    for number, axes in enumerate([(), (1,), (0, 1), (0, 1, 2)]):
        pool = np.broadcast_to(counts.sum(axis=axes, keepdims=True), counts.shape)
        is_usable = (
            (basis < 0) & (pool[..., 0] > 0) & (pool[..., 1:].sum(axis=-1) <= pool[..., 0] + 1e-9)
        )
        is_usable &= ~is_final | (pool[..., 1:].sum(axis=-1) > 0)
        is_usable[is_thin] &= 0 in axes
        chosen[is_usable], basis[is_usable] = pool[is_usable], number
    if (basis < 0).any():
        raise InputError(
            "estimation.transitions: more periods have claims than there are years of exposure, so "
            'empirical matrices do not exist. Use transitions = "credibility".'
        )
    chances = chosen / chosen[..., :1]
    expected = (counts[..., 0] * (chances @ numbers)).sum(axis=(1, 2))
    chances[is_thin] *= ((seen + 1) / (expected + 1))[is_thin, None, None, None]
    chances /= np.maximum(chances[..., 1:].sum(axis=-1, keepdims=True), 1)
    chances[..., 0] = np.maximum(1 - chances[..., 1:].sum(axis=-1), 0)
    return EmpiricalFit(int(clock.min()), chances, chosen[..., 0], basis)

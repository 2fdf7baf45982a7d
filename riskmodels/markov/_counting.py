"""Chains whose state counts claims, cut to finitely many states."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Integers, Law, checked_tolerance, whole_number
from riskmodels._solvers.markov.model import checked_probabilities
from riskmodels.errors import ModelError

MAX_STATES = 2048


def counting_chain(claim_probabilities: ArrayLike) -> tuple[Floats, Integers]:
    """Transition matrices, and the claims that each move brings, for a count that never stops.

    `claim_probabilities[..., i, n]` is the chance of n claims in a period after i claims so far.
    Its last row, the top state, holds for all higher counts and goes on claiming. So that a move
    still tells its number of claims, the matrices have a copy of the top state for each n.
    """
    chances = np.asarray(claim_probabilities, dtype=float)
    if chances.ndim < 2:
        raise ModelError("claim_probabilities must have an axis for states and one for claims")
    chances = checked_probabilities("claim_probabilities", chances)
    top, outcomes = chances.shape[-2] - 1, chances.shape[-1]
    states = top + outcomes
    state, claims = np.indices((states, outcomes))
    target = np.where(state + claims < top, state + claims, top + claims)
    transitions = np.zeros((*chances.shape[:-2], states, states))
    transitions[..., state, target] = chances[..., np.minimum(state, top), claims]
    counts = np.zeros((states, states), dtype=np.int64)
    counts[state, target] = claims
    return transitions, counts


def truncate_counts(
    claims_law: Callable[[int, Integers], Law],
    horizon: int,
    tolerance: float = 1e-9,
    *,
    state: int = 0,
) -> Floats:
    """Finite `claim_probabilities` for `counting_chain`, from a model with no bound on claims.

    `claims_law(time, states)` is the frozen scipy law of a period's claims, for a column of states.
    A path from `state` at time 0 passes the top state, or the most claims in a period, with a
    chance below `tolerance`.
    """
    times, allowed = range(whole_number("horizon", horizon, 1)), checked_tolerance(tolerance) / 2
    size = whole_number("state", state) + 8
    while size <= MAX_STATES:
        counts = np.arange(size)
        chances = np.array(
            [
                np.broadcast_to(claims_law(t, counts[:, None]).pmf(counts), (size, size))
                for t in times
            ]
        )
        reached, claims_seen = np.eye(size)[state], np.zeros(size)
        for rows in chances:
            moving = reached[:, None] * rows
            claims_seen += moving.sum(axis=0)
            reached = np.bincount((counts[:, None] + counts).ravel(), moving.ravel())[:size]
        if 1 - reached.sum() < allowed / 2:
            states = max(np.count_nonzero(1 - reached.cumsum() >= allowed) + 2, state + 1)
            outcomes = np.count_nonzero(claims_seen[::-1].cumsum() >= allowed / 2)
            kept = chances[:, :states, :outcomes].copy()
            kept[..., -1] += np.maximum(1 - kept.sum(axis=-1), 0)
            return kept
        size *= 2
    raise ModelError(
        f"more than {MAX_STATES:,} states are needed; raise the tolerance or shorten the horizon"
    )

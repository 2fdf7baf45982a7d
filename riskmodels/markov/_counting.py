"""Chains whose state counts claims, cut to finitely many states."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Integers, Law, checked_tolerance
from riskmodels._solvers.markov.default_counts import remember_counts
from riskmodels._solvers.markov.model import checked_probabilities
from riskmodels.errors import ModelError
from riskmodels.markov._arguments import one_whole_number

MAX_STATES = 2048


def counting_chain(claim_probabilities: ArrayLike) -> tuple[Floats, Integers]:
    """The matrices of a chain whose state is the number of claims so far.

    The top state holds for all higher counts and goes on claiming. So that a move still tells its
    number of claims, the matrices have a copy of the top state for each such number.

    Args:
        claim_probabilities: Entry `[..., i, n]` is the chance of n claims in a period after i
            claims so far. A leading axis is time.

    Returns:
        The transition matrices, with the same leading axes, and the matrix of the claims that each
        move brings: the `transitions` and `claim_counts` of a `RewardProcess`.

    Raises:
        ModelError: If there are fewer than two axes, or a row is not one of probabilities.

    Example:
        >>> transitions, claims = counting_chain([[0.9, 0.1], [0.8, 0.2]])
        >>> transitions.tolist()
        [[0.9, 0.0, 0.1], [0.0, 0.8, 0.2], [0.0, 0.8, 0.2]]
        >>> claims[0].tolist()
        [0, 0, 1]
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
    remember_counts(transitions, counts, target)
    return transitions, counts


def truncate_counts(
    claims_law: Callable[[int, Integers], Law],
    horizon: int,
    tolerance: float = 1e-9,
    *,
    state: int = 0,
) -> Floats:
    """Cut a model with no bound on claims down to finitely many states.

    Args:
        claims_law: `claims_law(time, states)` is the frozen scipy law of a period's claims, for a
            column of states.
        horizon: The number of periods.
        tolerance: The chance allowed that a path passes the top state, or the most claims in a
            period.
        state: The number of claims so far at time 0.

    Returns:
        The `claim_probabilities` of `counting_chain`, with shape (horizon, states, claims).

    Raises:
        ModelError: If more than 2,048 states would be needed.
    """
    times, allowed = (
        range(one_whole_number("horizon", horizon, 1)),
        checked_tolerance(tolerance) / 2,
    )
    state = one_whole_number("state", state)
    size = state + 8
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

"""Chains whose state counts claims, cut to finitely many states."""

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels.errors import ModelError
from riskmodels.markov._model import checked_probabilities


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

"""The claims on each move of a chain, where the caller has not given them.

The numbers in a matrix cannot tell: equal rows may be `counting_chain`'s copies of its top state,
or the classes of a bonus scale. So its matrices are known by identity, and others are judged.
"""

import warnings
import weakref

import numpy as np

from riskmodels._numerics.arrays import Floats, Integers

# The counts and each state's possible targets. An entry goes when its matrices do.
_KNOWN: dict[int, tuple[Integers, Integers]] = {}


def remember_counts(transitions: Floats, counts: Integers, targets: Integers) -> None:
    _KNOWN[id(transitions)] = counts.copy(), targets
    weakref.finalize(transitions, _KNOWN.pop, id(transitions), None)


def default_counts(transitions: Floats) -> Integers:
    """Those of `counting_chain` for its own matrices; else j - i, with a warning if in doubt."""
    states = transitions.shape[-1]
    is_possible = np.asarray((transitions > 0).reshape(-1, states, states).any(axis=0))
    if (known := _known_counts(transitions, is_possible)) is not None:
        return known
    if np.tril(is_possible, -1).any():
        doubt = "this chain can move down"
    elif not np.triu(is_possible, 1).any():
        doubt = "this chain never moves up"
    elif np.array_equal(is_possible[-2], is_possible[-1]):
        doubt = "this chain's last two states are alike, as those of counting_chain are"
    else:
        doubt = ""
    if doubt:
        warnings.warn(
            "claim_counts were not given, so a move up from i to j is taken to bring j - i claims "
            f"and any other move none. That suits a state that counts claims, but {doubt}. Pass "
            "claim_counts, such as the second result of counting_chain",
            stacklevel=4,
        )
    return np.triu(np.arange(states) - np.arange(states)[:, None])


def _known_counts(transitions: Floats, is_possible: np.ndarray) -> Integers | None:
    """The counts of remembered matrices, or of some of their times, unless they have new moves."""
    whole = transitions if transitions.base is None else transitions.base
    if id(whole) not in _KNOWN:
        return None
    counts, targets = _KNOWN[id(whole)]
    if (transitions.shape[-2:], transitions.strides[-2:]) != (counts.shape, whole.strides[-2:]):
        return None
    is_kept = np.take_along_axis(is_possible, targets, axis=1).sum() == is_possible.sum()
    return counts if is_kept else None

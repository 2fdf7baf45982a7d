"""The penalty that one period of the delayed-claims model is expected to bring.

Each list has an entry for each set of pending by-claims, with a row for each surplus at the start
of the period: the form that `Walk.solve` takes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels.errors import ModelError
from riskmodels.ruin._delayed_period import NEGLECTED_TAIL
from riskmodels.ruin._walk import Walk
from riskmodels.ruin._walk_sums import resized

Penalty = Callable[[Any, Any], Any]


def expected_penalties(walk: Walk, penalty: Penalty | None) -> list[Floats]:
    """One column: the expected penalty, which by default is the chance of ruin."""
    length = max(len(walk.next_claims[-1]) - walk.premium - 1, 1)
    # Entry [set, k] is the chance that the period's claims pass the premium by k + 1.
    excess = np.array([resized(claims[walk.premium + 1 :], length) for claims in walk.next_claims])
    if penalty is None:
        return list(excess[:, ::-1].cumsum(axis=1)[:, ::-1, None])
    deficits = np.arange(1.0, length + 1)
    expected = [
        excess[:, x:] @ penalty_at(penalty, np.full(length - x, float(x)), deficits[: length - x])
        for x in range(length)
    ]
    return list(np.array(expected).T[..., None])


def joint_penalties(walk: Walk, x: Integers, y: Integers, *, is_cumulative: bool) -> list[Floats]:
    """A column for each pair: the chance of ruin from surplus x with deficit y, or at most them."""
    penalties = []
    for claims in walk.next_claims:
        start = np.arange(min(len(claims), x.max(initial=0) + 1))[:, None]
        worst = np.minimum(start + walk.premium + y, len(claims))
        if is_cumulative:
            above = np.r_[claims[:0:-1].cumsum()[::-1], 0, 0]
            ruined = above[np.minimum(start + walk.premium, len(claims))]
            penalties.append((ruined - above[worst]) * (start <= x))
        else:
            penalties.append(np.r_[claims, 0][worst] * (start == x) * (y > 0))
    return penalties


def rests_on_cut_tail(chances: Floats, values: Floats) -> bool:
    """Whether the expectation of the values owes much to the end of a law that was cut."""
    terms = np.abs(chances * values)
    is_far = chances[::-1].cumsum()[::-1] < 1e6 * NEGLECTED_TAIL
    return bool(terms[is_far].sum() > 1e-7 * terms.sum())


def check_converges(walk: Walk, penalty: Penalty) -> None:
    excess = walk.next_claims[0][walk.premium + 1 :]
    deficits = np.arange(1.0, len(excess) + 1)
    if rests_on_cut_tail(excess, penalty_at(penalty, 0 * deficits, deficits)):
        raise ModelError("the expected penalty is infinite, or rests on claims too rare to compute")


def penalty_at(penalty: Penalty, before: np.ndarray, deficit: np.ndarray) -> Floats:
    try:
        values = np.broadcast_to(
            np.asarray(penalty(before * 1.0, deficit * 1.0), dtype=float), before.shape
        )
    except (TypeError, ValueError):
        values = np.array(
            [penalty(int(x), int(y)) for x, y in zip(before, deficit, strict=True)], dtype=float
        )
    if not np.isfinite(values).all():
        raise ModelError("the penalty must be finite for every surplus and deficit")
    return values

"""Cumulants of a process with more claims than a lattice can resolve.

Over N claims a cumulant is a N + b + c / N + ..., by the asymptotic renewal expansion. The
coefficients are fitted to the same process over shorter spans, with its interest squeezed into
them. That fails if gaps can be as long as those spans, so what they leave out counts as error.
"""

from dataclasses import replace

import numpy as np

from riskmodels._numerics.arrays import Floats, Law, gauss_points
from riskmodels._numerics.convergence import Yardstick, relative_error
from riskmodels._solvers.renewal.gaps import log_survival
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.moments import CombineMoments, JointMoment, joint_moments
from riskmodels.interest import squeezed

# Above this many claims, times the gaps' narrowness, the expansion is tried before the lattice.
BUSY = 4000
# The spans are out of step with one another, so that a count that still oscillates shows as error.
SHARES = np.array([0.231, 0.379, 0.617, 1])


def is_busy(model: Model, span: float) -> bool:
    return span > 0 and model.rough_claims(span) * model.narrowness > BUSY


def expanded_cumulants(
    model: Model,
    moment: JointMoment,
    elapsed: Floats,
    combine: CombineMoments,
    orders: Floats,
    tolerance: float,
    yardstick: Yardstick,
) -> tuple[Floats, float]:
    """What `joint_moments` gives, where `combine` makes rows of cumulants of these orders."""
    span = max(moment.horizons)
    claims, size = model.rough_claims(span), model.size_moments(1)[1, 0]
    best: tuple[Floats, float] | None = None
    for solved_claims in (150, 800, 4000):
        shares = SHARES * min(solved_claims / claims, 1)
        # By then the start is forgotten, unless the gaps are so long that the error says so.
        after = min(moment.after, shares[-1] * span)
        found = [
            joint_moments(
                replace(model, interest=squeezed(model.interest, moment.after, 1 / share)),
                JointMoment(moment.orders, tuple(share * h for h in moment.horizons), after),
                elapsed,
                combine,
                tolerance / 4,
                yardstick,
                # Richardson's estimate cannot see the error that wide cells leave in the mean gap.
                least_steps=int(32 * claims * share),
            )
            for share in shares
        ]
        values = np.array([value for value, _ in found])
        earlier, value = (_fitted(shares[i : i + 3], values[i : i + 3]) for i in (0, 1))
        beyond = shares[1] * span, span
        missed = _long_waits(model.first_gap, elapsed, orders, *beyond)
        missed = missed + claims * _long_waits(model.gaps, np.zeros(1), orders, *beyond)
        missed *= (size * claims / span) ** orders[:, None]
        error = relative_error(np.abs(value - earlier) + missed, yardstick(value))
        error += max(lattice_error for _, lattice_error in found)
        if best is not None and not error < best[1]:
            break
        best = value, error
        if error <= tolerance or solved_claims >= claims:
            break
    assert best
    return best


def _fitted(shares: Floats, values: Floats) -> Floats:
    """The value at a share of 1 of a share + b + c / share, through three points."""
    powers = np.array([1, 0, -1])
    weights = np.linalg.solve((shares / shares[-1]) ** powers[:, None], shares[-1] ** -powers)
    return np.tensordot(weights, values, 1)


def _long_waits(law: Law, elapsed: Floats, orders: Floats, short: float, long: float) -> Floats:
    """E[min(wait, long)^n - min(wait, short)^n], with shape (orders, elapsed)."""
    edges = np.geomspace(short, long, 60)
    waits, widths = (part.ravel() for part in gauss_points(edges[:-1], edges[1:], 4))
    logs = log_survival(law, elapsed[:, None] + waits) - log_survival(law, elapsed)[:, None]
    slopes = orders[:, None] * waits ** (orders[:, None] - 1) * widths
    return np.asarray(slopes @ np.exp(np.nan_to_num(logs, nan=-np.inf)).T)

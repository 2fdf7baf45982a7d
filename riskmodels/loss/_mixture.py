"""A total times an independent lognormal factor of mean 1: a risk that does not diversify."""

from dataclasses import replace

import numpy as np
from scipy import special

from riskmodels._aggregate.knots import Knots
from riskmodels._aggregate.polyline import sum_survival
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.moments import scaled_cumulants

DEVIATES = np.linspace(-5.5, 5.5, 551)
# The factor's log is spread evenly within each step, so an atom of the total is smoothed too.
STEP = 0.125
EDGES = np.arange(-6.5, 6.5 + STEP, STEP)
MASSES = np.diff(special.ndtr(EDGES)) / np.ptp(special.ndtr(EDGES))
# Sheppard's correction, twice: for grouping the normal law, and for spreading each group.
NARROWING = 1 / np.sqrt(1 + STEP**2 / 6)
MOST_ADDED_POINTS = 2000


def scaled(loss: Knots, spread: float) -> Knots:
    """The product, for a total that is never negative and a factor whose log has sd `spread`."""
    chance = float(loss.survival_at(0))
    if not spread or not chance:
        return loss
    quantiles = loss.quantiles(chance * special.ndtr(-DEVIATES))
    shifts = spread * DEVIATES - spread**2 / 2
    far = loss.amounts[loss.amounts > quantiles[-1]][::8]
    at = np.r_[_filled(_log(quantiles) + shifts, spread), _log(far) + shifts[-1]]
    # With its quantiles among the knots, the total is as good as linear in its log.
    places = np.searchsorted(loss.amounts, inner := np.setdiff1d(quantiles, loss.amounts))
    knots = np.insert(loss.amounts, places, inner)
    above = np.insert(loss.survival, places, loss.survival_at(inner))
    edges = spread * NARROWING * EDGES - spread**2 / 2
    survival = sum_survival(_log(knots), above, edges, MASSES, at).clip(0)
    amounts = np.exp(at)
    return replace(
        loss,
        amounts=np.r_[0, 0, amounts, amounts[-1]],
        survival=np.minimum.accumulate(np.r_[1, chance, survival, 0]),
        cumulants=scaled_cumulants(loss.cumulants, spread),
    )


def _log(amounts: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(amounts, 1e-300)))


def _filled(logs: Floats, spread: float) -> Floats:
    """These rising points, with more in the wide gaps that lie between a total's atoms."""
    gaps = np.diff(logs)
    widest = np.max([spread / 40, 2 * np.median(gaps), gaps.sum() / MOST_ADDED_POINTS])
    numbers = np.r_[0, np.ceil(gaps / widest).clip(1).cumsum()]
    return np.asarray(np.interp(np.arange(numbers[-1] + 1), numbers, logs))

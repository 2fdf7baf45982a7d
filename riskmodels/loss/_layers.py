"""A layer of a total: its knots are mapped, and its moments are tied to the model's."""

from dataclasses import replace
from math import inf

import numpy as np

from riskmodels._aggregate.knots import Accuracy, Knots, from_survival
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.layers import Ramp

# The relative error of a moment that is to be expected of the part that is not extrapolated.
BODY_ERROR = 1e-5


def through(loss: Knots, ramp: Ramp) -> Knots:
    """The law of ramp(total)."""
    starts = ramp.starts[(ramp.starts > loss.amounts[0]) & (ramp.starts < loss.amounts[-1])]
    starts = starts[~np.isin(starts, loss.amounts)]
    places = np.searchsorted(loss.amounts, starts)
    amounts = ramp(np.insert(loss.amounts, places, starts))
    survival = np.insert(loss.survival, places, np.interp(starts, loss.amounts, loss.survival))
    is_corner = np.r_[True, amounts[2:] > amounts[:-2], True]
    resolved = loss.amounts[np.count_nonzero(loss.survival >= loss.accuracy.tail_mass) - 1]
    with np.errstate(over="ignore", invalid="ignore"):
        layer = from_survival(amounts[is_corner], survival[is_corner], loss.tolerance)
        if loss.accuracy == Accuracy():
            return layer
        cumulants = _tied(loss, layer, resolved, ramp.slopes[-1])
    is_open = ramp.slopes[-1] > 0
    cumulants = cumulants[: len(loss.cumulants)] if is_open else cumulants
    accuracy = Accuracy(
        loss.error,
        0.0 if len(cumulants) > 0 else None,
        0.0 if len(cumulants) > 1 else None,
        loss.accuracy.tail_mass if ramp(resolved) < ramp.tops[-1] else 0.0,
    )
    tail_index = loss.tail_index if is_open else inf
    return replace(layer, cumulants=cumulants, tail_index=tail_index, accuracy=accuracy)


def _tied(loss: Knots, layer: Knots, resolved: float, last_slope: float) -> Floats:
    """The layer's cumulants, with its share of what the gross knots lack of the model's.

    As far as the extrapolated tail can explain the gap, it goes to whoever pays for that tail. The
    rest is shared in proportion. So the means of what is ceded and what is kept add up exactly.
    """
    known, cumulants = len(loss.cumulants), layer.cumulants.copy()
    own = from_survival(loss.amounts, loss.survival).cumulants
    if not own[1] > 0:
        return cumulants
    body = from_survival(np.minimum(loss.amounts, resolved), loss.survival).cumulants
    orders = np.arange(1, 5)
    scales = np.r_[own[0] - loss.amounts[0], own[1] ** (orders[1:] / 2)]
    shares = (cumulants[1] / own[1]) ** (orders / 2)
    shares[0] = (cumulants[0] - layer.amounts[0]) / scales[0]
    in_body = 1 / (1 + ((own - body) / (BODY_ERROR * scales)) ** 2)
    shares = in_body * shares + (1 - in_body) * last_slope**orders
    cumulants[:known] += (loss.cumulants - own[:known]) * shares[:known]
    return cumulants

"""A total times an independent lognormal factor of mean 1: a risk that does not diversify."""

from dataclasses import replace

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.moments import cumulants_from, moments_from
from riskmodels.loss._distribution import LossDistribution

DEVIATES = np.linspace(-5.5, 5.5, 551)


def scaled_cumulants(cumulants: Floats, spread: Floats | float) -> Floats:
    """`spread` is the standard deviation of the factor's logarithm."""
    if not np.any(spread):
        return cumulants
    orders = np.arange(1, len(cumulants) + 1).reshape(-1, *[1] * (cumulants.ndim - 1))
    return cumulants_from(
        moments_from(cumulants) * np.exp(orders * (orders - 1) * np.square(spread) / 2)
    )


def scaled(loss: LossDistribution, spread: float) -> LossDistribution:
    """For a total that is never negative."""
    chance = float(loss.survival(0))
    if not spread or not chance:
        return loss
    quantiles = loss._quantiles(chance * special.ndtr(-DEVIATES))
    low, middle, high = loss._quantiles(chance * np.array([0.75, 0.5, 0.25]))
    # The factor's steps must be small beside the total's own spread.
    steps = int(np.clip(40 * spread * middle / max(high - low, 1e-300), 41, 4001))
    deviates = np.linspace(-7, 7, steps)
    weights = np.exp(-(deviates**2) / 2)
    body = quantiles * np.exp(spread * DEVIATES)
    amounts = np.r_[
        body, loss._amounts[loss._amounts > quantiles[-1]][::8] * np.exp(spread * DEVIATES[-1])
    ]
    factors = np.exp(spread * deviates - spread**2 / 2)
    survival = (
        weights
        @ np.interp(amounts / factors[:, None], loss._amounts, loss._survival)
        / weights.sum()
    )
    return replace(
        loss,
        _amounts=np.r_[0, 0, amounts, amounts[-1]],
        _survival=np.minimum.accumulate(np.r_[1, chance, survival, 0]),
        _cumulants=scaled_cumulants(loss._cumulants, spread),
    )

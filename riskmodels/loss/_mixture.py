"""A total times an independent lognormal factor of mean 1: a risk that does not diversify."""

from dataclasses import replace

import numpy as np
from scipy import special

from riskmodels._aggregate.knots import Knots
from riskmodels._numerics.moments import scaled_cumulants

DEVIATES = np.linspace(-5.5, 5.5, 551)


def scaled(loss: Knots, spread: float) -> Knots:
    """The product, for a total that is never negative and a factor whose log has sd `spread`."""
    chance = float(loss.survival_at(0))
    if not spread or not chance:
        return loss
    quantiles = loss.quantiles(chance * special.ndtr(-DEVIATES))
    low, middle, high = loss.quantiles(chance * np.array([0.75, 0.5, 0.25]))
    # The factor's steps must be small beside the total's own spread.
    steps = int(np.clip(40 * spread * middle / max(high - low, 1e-300), 41, 4001))
    deviates = np.linspace(-7, 7, steps)
    weights = np.exp(-(deviates**2) / 2)
    body = quantiles * np.exp(spread * DEVIATES)
    amounts = np.r_[
        body, loss.amounts[loss.amounts > quantiles[-1]][::8] * np.exp(spread * DEVIATES[-1])
    ]
    factors = np.exp(spread * deviates - spread**2 / 2)
    survival = (
        weights @ np.interp(amounts / factors[:, None], loss.amounts, loss.survival) / weights.sum()
    )
    return replace(
        loss,
        amounts=np.r_[0, 0, amounts, amounts[-1]],
        survival=np.minimum.accumulate(np.r_[1, chance, survival, 0]),
        cumulants=scaled_cumulants(loss.cumulants, spread),
    )

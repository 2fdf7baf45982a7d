"""Between raw moments and cumulants. Both lie along the first axis, from order 1."""

from math import comb

import numpy as np

from riskmodels._numerics.arrays import Floats


def cumulants_from(moments: Floats) -> Floats:
    cumulants = np.array(moments, dtype=float)
    for n in range(1, len(moments)):
        for k in range(n):
            cumulants[n] -= comb(n, k) * cumulants[k] * moments[n - 1 - k]
    return cumulants


def moments_from(cumulants: Floats) -> Floats:
    moments = np.array(cumulants, dtype=float)
    for n in range(1, len(cumulants)):
        for k in range(n):
            moments[n] += comb(n, k) * cumulants[k] * moments[n - 1 - k]
    return moments


def scaled_cumulants(cumulants: Floats, spread: Floats | float) -> Floats:
    """The cumulants of a total times an independent lognormal factor of mean 1.

    `spread` is the standard deviation of the factor's logarithm.
    """
    if not np.any(spread):
        return cumulants
    orders = np.arange(1, len(cumulants) + 1).reshape(-1, *[1] * (cumulants.ndim - 1))
    return cumulants_from(
        moments_from(cumulants) * np.exp(orders * (orders - 1) * np.square(spread) / 2)
    )


def cumulant_yardstick(cumulants: Floats) -> Floats:
    """A higher cumulant may be near zero, so it is judged against the spread to its power."""
    scale = np.abs(cumulants)
    for n in range(2, len(scale)):
        scale[n] = 100 * np.maximum(scale[n], scale[1] ** ((n + 1) / 2))
    return scale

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

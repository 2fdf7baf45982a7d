"""The noise in a random force of interest: dx = -reversion x dt + dB, from x = 0 at time 0.

With no reversion it is a Brownian motion. Its area is its integral over the years after a start.
"""

import numpy as np

from riskmodels._numerics.arrays import Floats

# The variance of the area from time 0, over years^3, in powers of reversion * years.
AREA_SERIES = (-1 / 320, 31 / 2520, -1 / 24, 7 / 60, -1 / 4, 1 / 3)


def lasting(reversion: float, years: Floats | float) -> Floats:
    """The area that a unit of noise leaves in these years, as it dies away."""
    return np.asarray(-np.expm1(-reversion * years) / reversion if reversion else years)


def area_variance(reversion: float, years: Floats, start: float = 0) -> Floats:
    decay, area = reversion * years, lasting(reversion, years)
    fresh = years**3 * np.polyval(AREA_SERIES, decay)
    if reversion:
        exact = (years - area - reversion * area**2 / 2) / reversion**2
        fresh = np.where(np.abs(decay) < 0.02, fresh, exact)
    return np.asarray(lasting(2 * reversion, start) * area**2 + fresh)


def area_with_level(reversion: float, years: Floats, start: float = 0) -> Floats:
    """The covariance of the area with the noise at the end of these years."""
    area = lasting(reversion, years)
    inherited = lasting(2 * reversion, start) * np.exp(-reversion * years)
    return np.asarray(area * (inherited + area / 2))


def area_covariance(reversion: float, early: Floats, late: Floats, start: float) -> Floats:
    carried = area_with_level(reversion, early, start) * lasting(reversion, late - early)
    return np.asarray(area_variance(reversion, early, start) + carried)

"""Whether a gap's hazard rises or falls, which orders the risk by elapsed time."""

from typing import Literal

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Law
from riskmodels._numerics.quadrature import as_law

Direction = Literal["rising", "falling", "constant", "mixed"]


def hazard_direction(gaps: Law) -> Direction:
    """Whether the hazard of a claim rises or falls with the time since the last one.

    With a rising hazard, and sizes independent of gaps, every moment, the mgf, every distortion
    measure and the Lundberg bound rise with elapsed time, if interest is not negative. With a
    falling hazard they fall. A mixed hazard implies no ordering.

    Args:
        gaps: The frozen continuous scipy law of the time between claims.

    Returns:
        "rising", "falling", "constant" or "mixed", between the law's quantiles 1e-8 and 1 - 1e-8.

    Example:
        >>> from scipy import stats
        >>> hazard_direction(stats.weibull_min(0.7))
        'falling'
    """
    gaps = as_law("gaps", gaps)
    times = gaps.ppf(special.expit(np.linspace(-18.4, 18.4, 200)))
    log_hazard = gaps.logpdf(times) - gaps.logsf(times)
    log_hazard = log_hazard[np.isfinite(log_hazard)]
    # The hazard is zero until the support begins.
    rises = gaps.support()[0] > 0 or np.max(log_hazard - np.minimum.accumulate(log_hazard)) > 1e-6
    falls = np.max(np.maximum.accumulate(log_hazard) - log_hazard) > 1e-6
    if rises:
        return "mixed" if falls else "rising"
    return "falling" if falls else "constant"

"""How one policy's risk depends on the time since its last claim."""

import numpy as np
import polars as pl

from riskmodels._aggregate.tails import finite_order
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._estimation.tables import from_blocks
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import padded
from riskmodels._projection.distributions import first_quantile
from riskmodels._projection.renewal import renewal_process, transforms_to

LEVEL = 0.995
# In years or, for a busy book, in mean gaps.
ELAPSED_STEPS = np.array([0.01, 0.1, 0.25, 0.5, 1, 2, 5])


def elapsed_effects(estimates: Estimates, segment: str, basis: Basis) -> pl.DataFrame:
    """Rows with no elapsed time are unconditional: a random moment in a long history."""
    fit = estimates.gaps[segment].selected
    times = ELAPSED_STEPS * min(FAMILIES[fit.family].mean(fit.maximum.parameters), 1)
    blocks = []
    for is_stationary, elapsed in ((False, times), (True, np.zeros(1))):
        process = renewal_process(estimates, segment, basis, is_stationary=is_stationary)
        size, spreads = process.sizes, {}
        horizons = sorted({1, basis.horizon})
        solved = transforms_to(
            estimates, segment, basis, horizons, elapsed, is_stationary=is_stationary
        )
        for horizon, transforms in zip(horizons, solved, strict=True):
            time = basis.clock_time(horizon)
            cumulants = padded(process.cumulants(finite_order(size, 2), time, elapsed))
            spreads[horizon] = np.sqrt(cumulants[1])
            quantiles = [first_quantile(transforms, one, 1 - LEVEL) for one in np.eye(len(elapsed))]
            correlation = np.full(len(elapsed), np.nan)
            if horizon > 1 and np.all(spreads[1] > 0):
                correlation = process.covariance((basis.clock_time(1), time), elapsed) / (
                    spreads[1] * spreads[horizon]
                )
            columns = {
                "segment": segment,
                "elapsed_years": np.full(1, np.nan) if is_stationary else elapsed,
                "horizon_years": horizon,
                "expected_claims": process.expected_claims(time, elapsed),
                "expected_cost": cumulants[0],
                "sd_cost": spreads[horizon],
                "level": LEVEL,
                "value_at_risk": np.array(quantiles),
                "first_year_correlation": correlation,
            }
            blocks.append(columns)
    return from_blocks(blocks).fill_nan(None)

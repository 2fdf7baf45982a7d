"""How one policy's risk depends on the time since its last claim."""

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.families import FAMILIES
from riskmodels._projection.basis import Basis
from riskmodels._projection.distributions import TOLERANCE
from riskmodels._projection.renewal import renewal_process
from riskmodels._projection.risk import if_finite

LEVEL = 0.995
# In years or, for a busy book, in mean gaps.
ELAPSED_STEPS = np.array([0.01, 0.1, 0.25, 0.5, 1, 2, 5])


def elapsed_effects(estimates: Estimates, segment: str, basis: Basis) -> pl.DataFrame:
    """Rows with no elapsed time are unconditional: a random moment in a long history."""
    fit = estimates.gaps[segment].selected
    times = ELAPSED_STEPS * min(FAMILIES[fit.family].mean(fit.maximum.parameters), 1)
    tables = []
    for is_stationary, elapsed in ((False, times), (True, np.zeros(1))):
        process = renewal_process(estimates, segment, basis, is_stationary=is_stationary)
        for horizon in sorted({1, basis.horizon}):
            losses = process._distributions(horizon, elapsed, TOLERANCE)
            sd = np.array([if_finite(loss.sd) for loss in losses])
            if horizon == 1:
                first_sd = sd
            has_spread = horizon > 1 and np.all(first_sd > 0)
            columns = {
                "segment": segment,
                "elapsed_years": np.full(1, np.nan) if is_stationary else elapsed,
                "horizon_years": horizon,
                "expected_claims": process.expected_claims(horizon, elapsed),
                "expected_cost": [loss.mean() for loss in losses],
                "sd_cost": sd,
                "level": LEVEL,
                "value_at_risk": [loss.value_at_risk(LEVEL) for loss in losses],
                "first_year_correlation": process.covariance((1, horizon), elapsed)
                / (sd * first_sd)
                if has_spread
                else np.nan,
            }
            tables.append(pl.DataFrame(columns).fill_nan(None))
    return pl.concat(tables)

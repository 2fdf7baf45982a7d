"""Each past year of the whole book, against a forecast from the years before it.

The forecast refits the levels of frequency and severity, the events and the law of sizes. The
relativities of ages and segments, and any estimated inflation, are those of today's fit.
"""

from typing import Any

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.years.hindcast import Hindcast
from riskmodels._numerics.plain_laws import Exponential
from riskmodels._projection.claim_counts import count_law
from riskmodels._projection.systemic import SharedRisk, unforeseen_claims
from riskmodels._projection.totals import large_amounts
from riskmodels.loss import LossDistribution
from riskmodels.renewal import RenewalProcess

RANGE, VALUE_AT_RISK_LEVEL = np.array([0.025, 0.975]), 0.995


def past_year(hindcast: Hindcast, actual: pl.DataFrame) -> dict[str, Any]:
    """A row of backtest_years, given the year's rows of the evidence table year_claims."""
    claims, cost = (floats(actual, name).sum() for name in ("claims", "cost"))
    expected, events = hindcast.expected_claims, hindcast.calendar.events
    risk = SharedRisk(
        1 / hindcast.claims_known,
        [hindcast.calendar.level],
        events=events,
        event_share=events.share("claims") if events else 0.0,
    )
    counts = risk.with_systemic_risk(count_law(expected, expected))
    low, high = np.round(counts.inverse_survival(1 - RANGE))
    row = {
        "exposure_years": hindcast.exposure_years,
        "actual_claims": claims,
        "expected_claims": expected,
        "forecast_claims_low": low,
        "forecast_claims_high": high,
        "claims_percentile": _percentile(counts, claims),
    }
    if not hindcast.sizes:
        return row
    costs, scale = _forecast_cost(hindcast), hindcast.size_factor
    low, high, worst = scale * costs.inverse_survival(1 - np.r_[RANGE, VALUE_AT_RISK_LEVEL])
    return row | {
        "actual_cost": cost,
        "expected_cost": scale * expected * hindcast.sizes.sizes.size.moment(1),
        "forecast_cost_low": low,
        "forecast_cost_high": high,
        "value_at_risk_with_systemic_risk": worst,
        "cost_percentile": _percentile(costs, cost / scale),
    }


def _forecast_cost(hindcast: Hindcast) -> LossDistribution:
    """Taken together, the claims of many policies arrive as a Poisson process."""
    assert hindcast.sizes
    assert hindcast.severity
    claims, sizes, events = hindcast.expected_claims, hindcast.sizes.sizes, hindcast.calendar.events
    amounts = large_amounts([sizes.size])
    risk = SharedRisk(
        1 / hindcast.claims_known + hindcast.sizes.mean_error**2,
        [hindcast.calendar.level, hindcast.severity],
        events=events,
        event_share=events.share("cost") if events else 0.0,
        unforeseen=unforeseen_claims(amounts, claims * sizes.unforeseen_survival(amounts)),
    )
    process = RenewalProcess(Exponential(scale=1 / claims), sizes.size)
    return risk.with_systemic_risk(process.distribution(1, tolerance=2e-3))


def _percentile(law: LossDistribution, actual: float) -> float:
    """An outcome of nothing is put half-way through its own chance."""
    return law.cdf(actual) if actual > 0 else law.cdf(0) / 2

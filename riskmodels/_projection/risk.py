"""How bad it can get: moments, quantiles and tail measures, by segment and for the whole book."""

from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from riskmodels._cautions import Caution
from riskmodels._estimation import Z_95
from riskmodels._estimation.tables import from_blocks, from_rows
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.totals import Total
from riskmodels._settings.sections import Risk
from riskmodels.errors import ModelError
from riskmodels.loss import LossDistribution

STANDARD_LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999)
CURVE_TAILS = special.ndtr(-np.linspace(-3.5, 3.5, 141))
# The error in a distribution above which a run warns.
LARGE_ERROR = 0.01


def if_finite(measure: Any, *arguments: float) -> float:
    """NaN, which is published as null, for a figure that a heavy tail makes infinite."""
    try:
        return float(measure(*arguments))
    except ModelError:
        return np.nan


def risk_levels(settings: Risk) -> Floats:
    return np.unique([*STANDARD_LEVELS, *settings.extra_levels])


def risk_tables(totals: list[Total], settings: Risk) -> dict[str, pl.DataFrame]:
    levels = risk_levels(settings)
    last = max(total.horizon_years for total in totals)
    return {
        "portfolio_moments": from_rows([_moments(total, settings) for total in totals]),
        "portfolio_risk": from_blocks([_quantiles(total, levels) for total in totals]),
        "loss_distributions": from_blocks(
            [_curve(total) for total in totals if total.horizon_years in (1, last)]
        ),
        "numerical_accuracy": from_rows(
            [total.key | asdict(total.loss.accuracy) for total in totals]
        ),
    }


def _moments(total: Total, settings: Risk) -> dict[str, Any]:
    loss, margin = total.loss, np.exp(Z_95 * total.risk.estimation_sd)
    mean, sd = loss.mean(), if_finite(loss.sd)
    return total.key | {
        "policies": total.policies,
        "expected_claims": total.expected_claims,
        "expected_cost": loss.mean(),
        "expected_cost_low": loss.mean() / margin,
        "expected_cost_high": loss.mean() * margin,
        "sd_cost": if_finite(loss.sd),
        "sd_cost_with_estimation_error": total.risk.sd_with_estimation_error(mean, sd),
        "sd_cost_with_systemic_risk": total.risk.sd_with_systemic_risk(mean, sd),
        "skewness": if_finite(loss.skewness),
        "excess_kurtosis": if_finite(loss.excess_kurtosis),
        "no_cost_probability": loss.mass_at_zero(),
        "proportional_hazard": if_finite(
            loss.proportional_hazard, settings.proportional_hazard_index
        ),
    }


def _quantiles(total: Total, levels: Floats) -> dict[str, Any]:
    columns = {"level": levels}
    for suffix, loss in _by_suffix(total).items():
        columns[f"value_at_risk{suffix}"] = loss.value_at_risk(levels)
        columns[f"tail_value_at_risk{suffix}"] = loss.tail_value_at_risk(levels)
    return total.key | columns


def _curve(total: Total) -> dict[str, Any]:
    laws = (total.with_error, total.with_systemic_risk)
    # The second law can be far wider than the others, so each gives its own points.
    amounts = np.unique([law.inverse_survival(CURVE_TAILS) for law in laws])
    columns = {f"cdf{suffix}": loss.cdf(amounts) for suffix, loss in _by_suffix(total).items()}
    return total.key | {"present_value": amounts} | columns


def _by_suffix(total: Total) -> dict[str, LossDistribution]:
    return {
        "": total.loss,
        "_with_estimation_error": total.with_error,
        "_with_systemic_risk": total.with_systemic_risk,
    }


def accuracy_warnings(totals: list[Total], kind: str = "") -> list[Caution]:
    error, worst = max(
        ((total.loss.numerical_error, total) for total in totals), key=lambda pair: pair[0]
    )
    if error <= LARGE_ERROR:
        return []
    place = "the book" if worst.segment is None else f"segment {worst.segment}"
    return [
        Caution(
            "numerical_accuracy",
            f"The {worst.model} {kind}loss distribution of {place} has a numerical error of about "
            f"{error:.1%}.{' See numerical_accuracy.' * (not kind)}",
        )
    ]

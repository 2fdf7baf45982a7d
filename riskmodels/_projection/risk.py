"""How bad it can get: moments, quantiles and tail measures, by segment and for the whole book."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from riskmodels._estimation import Z_95
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.tables import from_rows
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells
from riskmodels._projection.distributions import segment_distributions
from riskmodels._projection.uncertainty import cost_draws
from riskmodels._settings.sections import Risk
from riskmodels.errors import ModelError
from riskmodels.loss import LossDistribution, sum_independent

STANDARD_LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999)
CURVE_TAILS = special.ndtr(-np.linspace(-3.5, 3.5, 141))
# The error in a distribution above which a run warns.
LARGE_ERROR = 0.01


@dataclass(frozen=True)
class Total:
    """A segment's cost to one horizon or, with no segment, the whole book's."""

    model: str
    segment: str | None
    horizon_years: int
    policies: int
    expected_claims: float
    loss: LossDistribution
    estimation_spread: float
    with_error: LossDistribution

    @property
    def key(self) -> dict[str, Any]:
        return {"segment": self.segment, "model": self.model, "horizon_years": self.horizon_years}


def book_totals(
    estimates: Estimates, projected: list[Cells], basis: Basis, seed: int
) -> list[Total]:
    draws = cost_draws(estimates, projected, basis, seed)
    totals: list[Total] = []
    for model in dict.fromkeys(cells.model for cells in projected):
        chosen = [n for n, cells in enumerate(projected) if cells.model == model]
        losses = {n: segment_distributions(estimates, projected[n], basis) for n in chosen}
        for n in chosen:
            totals += _totals(projected[n].segment, [projected[n]], losses[n], draws[n], basis)
        whole = [sum_independent(parts, warn=False) for parts in zip(*losses.values(), strict=True)]
        totals += _totals(
            None,
            [projected[n] for n in chosen],
            whole,
            np.sum([draws[n] for n in chosen], axis=0),
            basis,
        )
    return totals


def _totals(
    segment: str | None,
    parts: list[Cells],
    losses: list[LossDistribution],
    draws: Floats,
    basis: Basis,
) -> Iterator[Total]:
    model, policies = parts[0].model, int(sum(cells.policies.sum() for cells in parts))
    claims = np.sum([cells.policies @ cells.claims for cells in parts], axis=0)
    interest = basis.shared_spread(model, np.array([loss.mean() for loss in losses]))
    estimation = np.log(np.maximum(draws, 1e-300)).std(axis=0, ddof=1)
    for year, loss in enumerate(losses):
        both = float(np.hypot(interest[year], estimation[year]))
        yield Total(
            model,
            segment,
            year + 1,
            policies,
            float(claims[year]),
            loss.times_lognormal(float(interest[year])),
            float(estimation[year]),
            loss.times_lognormal(both),
        )


def if_finite(measure: Any, *arguments: float) -> float:
    """NaN, which is published as null, for a figure that a heavy tail makes infinite."""
    try:
        return float(measure(*arguments))
    except ModelError:
        return np.nan


def risk_tables(totals: list[Total], settings: Risk) -> dict[str, pl.DataFrame]:
    levels = np.unique([*STANDARD_LEVELS, *settings.extra_levels])
    last = max(total.horizon_years for total in totals)
    return {
        "portfolio_moments": from_rows([_moments(total, settings) for total in totals]),
        "portfolio_risk": pl.concat(
            (_quantiles(total, levels) for total in totals), how="vertical_relaxed"
        ),
        "loss_distributions": pl.concat(
            (_curve(total) for total in totals if total.horizon_years in (1, last)),
            how="vertical_relaxed",
        ),
        "numerical_accuracy": from_rows(
            [total.key | asdict(total.loss.accuracy) for total in totals]
        ),
    }


def _moments(total: Total, settings: Risk) -> dict[str, Any]:
    loss, margin = total.loss, np.exp(Z_95 * total.estimation_spread)
    return total.key | {
        "policies": total.policies,
        "expected_claims": total.expected_claims,
        "expected_cost": loss.mean(),
        "expected_cost_low": loss.mean() / margin,
        "expected_cost_high": loss.mean() * margin,
        "sd_cost": if_finite(loss.sd),
        "sd_cost_with_estimation_error": if_finite(total.with_error.sd),
        "skewness": if_finite(loss.skewness),
        "excess_kurtosis": if_finite(loss.excess_kurtosis),
        "no_cost_probability": loss.mass_at_zero(),
        "proportional_hazard": if_finite(
            loss.proportional_hazard, settings.proportional_hazard_index
        ),
    }


def _quantiles(total: Total, levels: Floats) -> pl.DataFrame:
    columns = {"level": levels}
    for suffix, loss in (("", total.loss), ("_with_estimation_error", total.with_error)):
        columns[f"value_at_risk{suffix}"] = loss.value_at_risk(levels)
        columns[f"tail_value_at_risk{suffix}"] = loss.tail_value_at_risk(levels)
    return pl.DataFrame(total.key | columns)


def _curve(total: Total) -> pl.DataFrame:
    amounts = np.unique(total.with_error.inverse_survival(CURVE_TAILS))
    columns = {
        "present_value": amounts,
        "cdf": total.loss.cdf(amounts),
        "cdf_with_estimation_error": total.with_error.cdf(amounts),
    }
    return pl.DataFrame(total.key | columns)


def accuracy_warnings(totals: list[Total]) -> list[str]:
    error, worst = max(
        ((total.loss.numerical_error, total) for total in totals), key=lambda pair: pair[0]
    )
    if error <= LARGE_ERROR:
        return []
    place = "the book" if worst.segment is None else f"segment {worst.segment}"
    return [
        f"The {worst.model} loss distribution of {place} has a numerical error of about "
        f"{error:.1%}. See numerical_accuracy."
    ]

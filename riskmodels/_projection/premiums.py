"""Premiums for one whole year of cover, and the value of the premiums that are charged."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.moments import scaled_cumulants
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells
from riskmodels._projection.distributions import policy_distributions, segment_distributions
from riskmodels._projection.lapses import coverage
from riskmodels._projection.risk import if_finite
from riskmodels._settings.sections import Premiums

# The distortion premium is solved for this many cells, and interpolated between them.
SOLVED_CELLS = 6


def cell_premiums(
    estimates: Estimates, staying: Cells, basis: Basis, settings: Premiums
) -> pl.DataFrame:
    """A row for each cell, for sql/results/policy_values.sql.

    Loadings are amounts on top of the first year's cost. `annuity` is the present value of a yearly
    premium of 1.
    """
    spread = basis.shared_spread(staying.model, staying.cumulants[0])[:, 0]
    mean, variance = scaled_cumulants(staying.cumulants[:2, :, 0], spread)
    years = np.arange(basis.horizon)
    due = (1 + settings.growth_rate) ** years * basis.interest.discount(years)
    covered = coverage(estimates, staying.model, staying.segment, staying.table, basis)
    distortion = (
        _distortion_loadings(estimates, staying, basis, settings, float(spread.max()))
        if estimates.costs
        else mean
    )
    return pl.DataFrame(
        {
            "first_year_cost": mean,
            "expected_value_ratio": 1 + settings.expected_value_loading,
            "standard_deviation_loading": settings.standard_deviation_loading * np.sqrt(variance),
            "distortion_loading": distortion,
            "annuity": covered.time @ due,
        }
    ).fill_nan(None)


def _distortion_loadings(
    estimates: Estimates, cells: Cells, basis: Basis, settings: Premiums, spread: float
) -> Floats:
    """In units of the cost's spread, the loading is a smooth function of the expected claims."""
    position, mean = np.log(np.maximum(cells.claims[:, 0], 1e-12)), cells.common[0, :, 0]
    unit, own_unit = (
        np.maximum(np.sqrt(values[1]) if np.isfinite(values[1]).all() else values[0], 1e-300)
        for values in (cells.common[..., 0], cells.cumulants[..., 0])
    )
    targets = np.linspace(position.min(), position.max(), SOLVED_CELLS)
    rows = sorted(
        {int(np.abs(position - target).argmin()) for target in targets},
        key=lambda row: position[row],
    )
    losses = policy_distributions(estimates, cells, rows, basis)
    solved = np.array(
        [
            if_finite(
                loss.times_lognormal(spread).proportional_hazard, settings.proportional_hazard_index
            )
            for loss in losses
        ]
    )
    loading = np.log(np.maximum((solved - mean[rows]) / unit[rows], 1e-12))
    return np.asarray(own_unit * np.exp(np.interp(position, position[rows], loading)))


def segment_premiums(
    estimates: Estimates,
    staying: Cells,
    lapsing: Cells,
    by_cell: pl.DataFrame,
    basis: Basis,
    settings: Premiums,
) -> dict[str, Any]:
    """The principles applied to the segment's total, so with its policies diversified."""
    one_year = replace(basis, horizon=1, has_lapses=False)
    (loss,) = segment_distributions(estimates, staying, one_year)
    loss = loss.times_lognormal(
        float(one_year.shared_spread(staying.model, np.array([loss.mean()]))[0])
    )
    row = {
        "segment": staying.segment,
        "model": staying.model,
        "policies": int(staying.policies.sum()),
        "expected_cost": loss.mean(),
        "expected_value_premium": loss.mean() * (1 + settings.expected_value_loading),
        "standard_deviation_premium": loss.mean()
        + settings.standard_deviation_loading * if_finite(loss.sd),
        "distortion_premium": if_finite(
            loss.proportional_hazard, settings.proportional_hazard_index
        ),
    }
    priced, premium = floats(staying.table, "priced_policies"), floats(staying.table, "premium")
    if not priced.sum():
        return row
    return row | {
        "priced_policies": int(priced.sum()),
        "annual_premium": premium.sum(),
        "loss_ratio": priced @ staying.cumulants[0, :, 0] / premium.sum()
        if premium.sum() > 0
        else np.nan,
        "net_present_value": premium @ floats(by_cell, "annuity")
        - priced @ lapsing.cumulants[0, :, -1],
    }

"""The renewal model on a segment's policies in force."""

import numpy as np
import polars as pl

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.cells import floats
from riskmodels._estimation.estimates import Estimates
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import ORDER, UNIT_SIZE, Cells, claim_size, padded
from riskmodels.renewal import FGM, RenewalProcess

TOLERANCE = 1e-5
# A claim falls, on average, at noon, while cover starts at midnight.
ELAPSED_YEARS = (pl.col("elapsed_days") + 0.5 * ~pl.col("is_first_gap")) / DAYS_PER_YEAR


def renewal_process(
    estimates: Estimates, segment: str, basis: Basis, *, is_first_gap: bool = False
) -> RenewalProcess:
    gaps, size = estimates.gaps[segment], claim_size(estimates, segment, basis) or UNIT_SIZE
    theta = 0.0
    if estimates.costs and (tie := estimates.dependence) and tie.is_used and size is not UNIT_SIZE:
        fit, theta = estimates.costs.sizes[segment].selected, tie.theta
        size = fit.size(fit.balance(size.moment(1) / tie.observed_share(segment, size)))
    return RenewalProcess(
        gaps.selected.law,
        size,
        dependence=FGM(theta),
        interest=basis.net_interest,
        first_gap="stationary" if is_first_gap and gaps.histogram.is_stationary else None,
        tolerance=TOLERANCE,
    )


def first_gap_groups(
    estimates: Estimates, segment: str, table: pl.DataFrame
) -> list[tuple[bool, np.ndarray]]:
    """The cells whose current gap has its own law, and the rest."""
    has_own_law = table["is_first_gap"].to_numpy() & estimates.gaps[segment].histogram.is_stationary
    return [(bool(kind), np.flatnonzero(has_own_law == kind)) for kind in np.unique(has_own_law)]


def project_renewal(
    estimates: Estimates, segment: str, cells: pl.DataFrame, basis: Basis, order: int = ORDER
) -> Cells:
    table = (
        cells.group_by("segment", "is_first_gap", "elapsed_days")
        .agg(pl.col("policies", "priced_policies", "premium").sum())
        .with_columns(elapsed_years=ELAPSED_YEARS)
        .sort("elapsed_years")
    )
    elapsed = floats(table, "elapsed_years")
    size = claim_size(estimates, segment, basis)
    order = size._finite_order(order) if size else 0
    claims, cumulants = (
        np.zeros((len(table), basis.horizon)),
        np.zeros((order, len(table), basis.horizon)),
    )
    for is_first_gap, rows in first_gap_groups(estimates, segment, table):
        process = renewal_process(estimates, segment, basis, is_first_gap=is_first_gap)
        for year in range(basis.horizon):
            claims[rows, year] = process.expected_claims(year + 1, elapsed[rows])
            if order:
                cumulants[:, rows, year] = process.cumulants(order, year + 1, elapsed[rows])
    return Cells("renewal", segment, table, claims, padded(cumulants))

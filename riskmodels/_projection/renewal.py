"""The renewal model on a segment's policies in force."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

from riskmodels._aggregate.tails import finite_order
from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._estimation.frequency.lapses import AGE
from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import (
    ORDER,
    UNIT_SIZE,
    Cells,
    Transforms,
    claim_size,
    level_of,
    padded,
)
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.transform import Transform
from riskmodels.renewal import FGM, RenewalProcess

TOLERANCE, TRANSFORM_TOLERANCE = 1e-5, 1e-3
MOST_CLAIMS_SOLVED = 400
# A claim falls, on average, at noon, while cover starts at midnight.
ELAPSED_YEARS = (pl.col("elapsed_days") + 0.5 * ~pl.col("is_first_gap")) / DAYS_PER_YEAR


def renewal_process(
    estimates: Estimates,
    segment: str,
    basis: Basis,
    *,
    is_stationary: bool = False,
    nudge: Floats | float = 0,
) -> RenewalProcess:
    """`nudge` moves the gap law's parameters. A frequency factor makes its clock run faster."""
    fit, size = estimates.gaps[segment].selected, claim_size(estimates, segment, basis) or UNIT_SIZE
    parameters = fit.maximum.parameters + nudge
    parameters[0] -= np.log(basis.frequency_factor * level_of(estimates, segment, has_events=False))
    theta = 0.0
    if (tie := estimates.dependence) and tie.is_used and size is not UNIT_SIZE:
        size, theta = tie.sizes[segment], tie.theta
    return RenewalProcess(
        FAMILIES[fit.family].law(parameters),
        size,
        interest=basis.clock_interest,
        dependence=FGM(theta),
        first_gap="stationary" if is_stationary else None,
        tolerance=TOLERANCE,
    )


def _by_first_gap(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis
) -> list[tuple[bool, Integers, Floats]]:
    """The rows whose current gap is stationary, and the rest, each with their elapsed times."""
    gaps = estimates.gaps[segment]
    has_own_law = table["is_first_gap"].to_numpy() & gaps.has_stationary_wait
    elapsed = floats(table, "elapsed_years") / basis.frequency_factor
    has_memory = gaps.selected.family != "exponential"
    sways_size = bool(estimates.dependence and estimates.dependence.is_used)
    if gaps.is_from_counts or not (has_memory or sways_size):
        # The time elapsed says nothing, so every policy stands at a random moment.
        has_own_law, elapsed = np.full(len(table), has_memory), np.zeros(len(table))
    return [
        (kind, np.flatnonzero(has_own_law == kind), elapsed[has_own_law == kind])
        for kind in np.unique(has_own_law)
    ]


def processes(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis, nudge: Floats | float = 0
) -> list[tuple[RenewalProcess, Integers, Floats]]:
    return [
        (renewal_process(estimates, segment, basis, is_stationary=kind, nudge=nudge), rows, elapsed)
        for kind, rows, elapsed in _by_first_gap(estimates, segment, table, basis)
    ]


def project_renewal(
    estimates: Estimates, segment: str, cells: pl.DataFrame, basis: Basis, order: int = ORDER
) -> Cells:
    basis = replace(basis, ageing=estimates.gaps[segment].pace)
    # A policy's own age matters to this model only through lapses.
    age = pl.col("age") if basis.has_lapses else pl.lit(None, pl.Int32).alias("age")
    table = (
        cells.with_columns(age)
        .group_by("segment", "age", "is_first_gap", "elapsed_days")
        .agg(pl.col("policies", "priced_policies", "premium").sum())
        .with_columns(elapsed_years=ELAPSED_YEARS)
        .sort("elapsed_years", "age")
    )
    size = claim_size(estimates, segment, basis)
    order = finite_order(size, order) if size else 0
    claims, cumulants = (
        np.zeros((len(table), basis.horizon)),
        np.zeros((order, len(table), basis.horizon)),
    )
    for process, rows, elapsed in processes(estimates, segment, table, basis):
        for year in range(basis.horizon):
            claims[rows, year] = process.expected_claims(basis.clock_time(year + 1), elapsed)
            if order:
                cumulants[:, rows, year] = process.cumulants(
                    order, basis.clock_time(year + 1), elapsed
                )
    return Cells("renewal", segment, table, claims, padded(cumulants))


def merged_cells(table: pl.DataFrame) -> pl.DataFrame:
    """Groups whose elapsed times differ by under a third, and whose ages by under five years."""
    policies, band = pl.col("policies"), ("is_first_gap", "band")

    def mean(values: pl.Expr) -> pl.Expr:
        return (values * policies).sum() / policies.sum()

    return (
        table.with_columns(band=(4 * pl.col("elapsed_years").log()).floor())
        .with_columns(elapsed_years=mean(pl.col("elapsed_years")).over(band))
        .group_by(*band, (AGE // 5).alias("age_band"), maintain_order=True)
        .agg(policies.sum(), pl.col("elapsed_years").first(), mean(AGE).round())
    )


def transforms_to(
    estimates: Estimates,
    segment: str,
    basis: Basis,
    horizon: int,
    elapsed: Floats,
    *,
    is_stationary: bool,
    policies: float = 1,
) -> Transforms:
    """For one horizon, with a group for each elapsed time.

    Over many claims, cumulants grow in proportion to the claim rate. So a very busy process is
    solved as the sum of several slower ones; the error of that shows in numerical_accuracy.
    """
    model = Model.of(renewal_process(estimates, segment, basis, is_stationary=is_stationary))
    copies = int(np.ceil(model.rough_claims(basis.clock_time(horizon)) / MOST_CLAIMS_SOLVED))
    if copies > 1:
        slower = replace(basis, frequency_factor=basis.frequency_factor / copies)
        model = Model.of(renewal_process(estimates, segment, slower, is_stationary=is_stationary))
    times, index = np.unique(elapsed * copies, return_inverse=True)
    transform = Transform(
        model, basis.clock_time(horizon), times, TRANSFORM_TOLERANCE, policies * copies
    )
    return Transforms(
        np.ones(len(elapsed)),
        pl.DataFrame({"elapsed_years": elapsed}),
        cache(lambda grid, _: copies * transform.log_at(grid)[index]),
        copies * transform.log_chance_of_nothing()[index, None],
        copies * transform.bulk[:, index, None],
        transform.error,
    )


def renewal_transforms(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis, *, merge: bool
) -> Transforms:
    basis = replace(basis, ageing=estimates.gaps[segment].pace)
    table = merged_cells(table) if merge else table
    policies, kinds = floats(table, "policies"), _by_first_gap(estimates, segment, table, basis)
    place = np.argsort(np.concatenate([rows for _, rows, _ in kinds]))
    by_year = [
        [
            transforms_to(
                estimates,
                segment,
                basis,
                year + 1,
                elapsed,
                is_stationary=kind,
                policies=policies.sum(),
            )
            for kind, _, elapsed in kinds
        ]
        for year in range(basis.horizon)
    ]
    return Transforms(
        policies,
        table,
        lambda grid, year: np.concatenate([part.log_at(grid, 0) for part in by_year[year]])[place],
        np.block([[part.log_chance_of_nothing.T for part in year] for year in by_year]).T[place],
        np.concatenate([np.hstack([part.bulk for part in year]) for year in by_year], axis=-1)[
            :, place
        ],
        max(part.error for year in by_year for part in year),
    )

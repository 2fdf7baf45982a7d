"""The renewal model on a segment's policies in force.

A policy's weight is the speed of its clock. Moments are solved at a few speeds, and interpolated
between them. Elsewhere a band of like speeds stands for its policies.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.polynomial import chebyshev

from riskmodels._aggregate.tails import finite_order
from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._estimation.frequency.lapses import AGE
from riskmodels._evidence.counting import key_of
from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import (
    ORDER,
    UNIT_SIZE,
    Cells,
    Transforms,
    claim_size,
    level_of,
    own_sizes_of,
    padded,
    per_policy,
    whole_policies,
)
from riskmodels._solvers.renewal.horizons import by_horizon
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.transform import Transform
from riskmodels.renewal import FGM, RenewalProcess

TOLERANCE, TRANSFORM_TOLERANCE = 1e-5, 1e-3
MOST_CLAIMS_SOLVED = 400
# In the log of the speed: the room between those solved, and the standard deviation in a band.
SPEED_STEP, BAND_SPREAD = 1.2, 0.45
# A claim falls, on average, at noon, while cover starts at midnight.
ELAPSED_YEARS = (pl.col("elapsed_days") + 0.5 * ~pl.col("is_first_gap")) / DAYS_PER_YEAR


class Part(NamedTuple):
    """The rows of a table of cells that one process stands for."""

    process: RenewalProcess
    rows: Integers
    elapsed: Floats
    copies: Floats  # of the process, that make up one policy of each row


def renewal_process(
    estimates: Estimates,
    segment: str,
    basis: Basis,
    *,
    is_stationary: bool = False,
    nudge: Floats | float = 0,
) -> RenewalProcess:
    """`nudge` moves the gap law's parameters."""
    fit, size = estimates.gaps[segment].selected, claim_size(estimates, segment, basis) or UNIT_SIZE
    parameters = fit.maximum.parameters + nudge
    parameters[0] -= np.log(basis.speed * level_of(estimates, segment, has_events=False))
    theta = 0.0
    if (tie := estimates.dependence) and tie.is_used and size is not UNIT_SIZE:
        size, theta = basis.counted(segment, tie.sizes[segment]), tie.theta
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
    elapsed = floats(table, "elapsed_years") / basis.speed
    has_memory = gaps.selected.family != "exponential"
    sways_size = bool(estimates.dependence and estimates.dependence.is_used)
    if gaps.is_from_counts or not (has_memory or sways_size):
        # The time elapsed says nothing, so every policy stands at a random moment.
        has_own_law, elapsed = np.full(len(table), has_memory), np.zeros(len(table))
    return [
        (kind, np.flatnonzero(has_own_law == kind), elapsed[has_own_law == kind])
        for kind in np.unique(has_own_law)
    ]


def _at_speed(basis: Basis, speed: float) -> Basis:
    return replace(basis, speed=basis.speed * speed)


def band_speeds(table: pl.DataFrame, spread: float = BAND_SPREAD) -> Floats:
    """The speed of each cell's band.

    It is the mean over claims. A policy of speed r then counts as r / speed policies at the band's,
    which keeps both the claims and the pairs of claims that the band expects.
    """
    speeds = floats(table, "weight")
    logs, claims = np.log(speeds), floats(table, "policies") * speeds
    centre = np.average(logs, weights=claims)
    sd = np.sqrt(np.average((logs - centre) ** 2, weights=claims))
    band = np.round((logs - centre) / (np.sqrt(12) * spread)) * (sd > spread)
    index = np.unique(band, return_inverse=True)[1]
    return np.asarray((np.bincount(index, claims * speeds) / np.bincount(index, claims))[index])


def _by_band(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis, speeds: Floats
) -> list[tuple[Basis, bool, Integers, Floats]]:
    """As `_by_first_gap`, within each band of speeds, and with the basis that has its speed."""
    parts = []
    for speed in np.unique(speeds):
        band, faster = np.flatnonzero(speeds == speed), _at_speed(basis, speed)
        for kind, rows, elapsed in _by_first_gap(estimates, segment, table[band], faster):
            parts.append((faster, kind, band[rows], elapsed))
    return parts


def processes(
    estimates: Estimates,
    segment: str,
    table: pl.DataFrame,
    basis: Basis,
    nudge: Floats | float = 0,
    spread: float = BAND_SPREAD,
) -> list[Part]:
    speeds = band_speeds(table, spread)
    copies = floats(table, "weight") / speeds
    return [
        Part(
            renewal_process(estimates, segment, faster, is_stationary=kind, nudge=nudge),
            rows,
            elapsed,
            copies[rows],
        )
        for faster, kind, rows, elapsed in _by_band(estimates, segment, table, basis, speeds)
    ]


def project_renewal(
    estimates: Estimates, segment: str, cells: pl.DataFrame, basis: Basis, order: int = ORDER
) -> Cells:
    # A policy's own age matters to this model only through lapses.
    age = pl.col("age") if basis.has_lapses else pl.lit(None, pl.Int32).alias("age")
    table = per_policy(
        cells.with_columns(age)
        .group_by(key_of("elapsed_cells"), maintain_order=True)
        .sum()
        .with_columns(
            elapsed_years=ELAPSED_YEARS,
            past_weight="weight",
            past_weighted_severity="weighted_severity",
            past_weighted_severity_squared="weighted_severity_squared",
        )
        .sort("elapsed_years", "age", "speed_band")
    )
    return solve_renewal(estimates, segment, table, basis, order)


def solve_renewal(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis, order: int
) -> Cells:
    """`table` is that of a `Cells`."""
    basis = replace(basis, ageing=estimates.gaps[segment].pace)
    size = claim_size(estimates, segment, basis)
    order = finite_order(size, order) if size else 0
    horizons = np.array([basis.clock_time(year + 1) for year in range(basis.horizon)])
    values = np.zeros((1 + order, len(table), basis.horizon))
    damping, speeds = np.zeros_like(values[0]), floats(table, "weight")
    for kind, rows, elapsed in _by_first_gap(estimates, segment, table, basis):
        model = Model.of(renewal_process(estimates, segment, basis, is_stationary=kind))
        values[:, rows], damping[rows] = _at_speeds(model, order, speeds[rows], horizons, elapsed)
    # A faster clock would bring forward the end of a claim's after-effect, and miss the factor.
    values *= basis.frequency_factor
    own = own_sizes_of(estimates, segment, table, damping, basis)
    return Cells("renewal", segment, table, values[0], padded(values[1:]), damping, own)


def _at_speeds(
    model: Model, order: int, speeds: Floats, horizons: Floats, elapsed: Floats
) -> tuple[Floats, Floats]:
    """Each cell's claims and cumulants, and 1 less the elasticity of its claims to its speed.

    Values over the speed are taken as polynomials in its log; or their logs are, if they exist.
    """
    logs = np.log(speeds)
    middle, half = (logs.max() + logs.min()) / 2, np.ptp(logs) / 2 + 1e-9
    nodes = chebyshev.chebpts1(1 if half < 1e-6 else 3 + int(2 * half / SPEED_STEP))
    solved = np.exp(middle + half * nodes)
    times, time = np.unique(elapsed, return_inverse=True)
    found = by_horizon(model, order, solved, horizons, times, TOLERANCE) / solved[:, None, None]
    found = found.transpose(1, 0, 3, 2)  # speeds, values, times, horizons
    is_positive = (found > 0).all(axis=0)
    fitted = np.where(is_positive, np.log(np.abs(found) + 1e-300), found)
    series = np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)), fitted, 1)
    place = ((logs - middle) / half)[:, None]
    values = chebyshev.chebval(place, series[:, :, time], tensor=False)
    np.exp(values, out=values, where=is_positive[:, time])
    slopes = chebyshev.chebval(place, chebyshev.chebder(series[:, 0])[:, time], tensor=False)
    return values * speeds[:, None], np.where(is_positive[0, time], -slopes / half, 0).clip(-4, 1)


def merged_cells(table: pl.DataFrame, bands_per_e: float = 4) -> pl.DataFrame:
    """Groups in bands of the log of the elapsed time, whose ages differ by under five years.

    Each has its band's speed, and as many policies as stand for those in it.
    """
    policies, band = pl.col("policies"), ("is_first_gap", "band", "weight")
    speeds = band_speeds(table)

    def mean(values: pl.Expr) -> pl.Expr:
        return (values * policies).sum() / policies.sum()

    return (
        table.with_columns(
            policies * pl.col("weight") / speeds,
            weight=speeds,
            band=(bands_per_e * pl.col("elapsed_years").log()).floor(),
        )
        .with_columns(elapsed_years=mean(pl.col("elapsed_years")).over(band))
        .group_by(*band, (AGE // 5).alias("age_band"), maintain_order=True)
        .agg(policies.sum(), pl.col("elapsed_years").first(), mean(AGE).round())
    )


def transforms_to(
    estimates: Estimates,
    segment: str,
    basis: Basis,
    horizons: Iterable[int],
    elapsed: Floats,
    *,
    is_stationary: bool,
    policies: float = 1,
) -> Iterator[Transforms]:
    """For each horizon, with a group for each elapsed time.

    Over many claims, cumulants grow in proportion to the claim rate. So a very busy process is
    solved as the sum of several slower ones; the error of that shows in numerical_accuracy.
    """

    @cache
    def slowed(copies: int) -> Model:
        slower = _at_speed(basis, 1 / copies)
        return Model.of(renewal_process(estimates, segment, slower, is_stationary=is_stationary))

    def to(time: float) -> Transforms:
        copies = int(np.ceil(slowed(1).rough_claims(time) / MOST_CLAIMS_SOLVED))
        times, index = np.unique(elapsed * copies, return_inverse=True)
        transform = Transform(slowed(copies), time, times, TRANSFORM_TOLERANCE, policies * copies)
        return Transforms(
            np.ones(len(elapsed)),
            pl.DataFrame({"elapsed_years": elapsed}),
            cache(lambda grid, _: copies * transform.log_at(grid)[index]),
            copies * transform.log_chance_of_nothing()[index, None],
            copies * transform.bulk[:, index, None],
            transform.error,
        )

    return (to(basis.clock_time(horizon)) for horizon in horizons)


def renewal_transforms(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis, *, merge: bool
) -> Transforms:
    basis = replace(basis, ageing=estimates.gaps[segment].pace)
    table = merged_cells(table) if merge else table
    policies = whole_policies(floats(table, "policies"))
    kinds = _by_band(estimates, segment, table, basis, floats(table, "weight"))
    place = np.argsort(np.concatenate([rows for _, _, rows, _ in kinds]))
    years, count = range(1, basis.horizon + 1), policies.sum()
    by_kind = (
        transforms_to(
            estimates, segment, faster, years, elapsed, is_stationary=kind, policies=count
        )
        for faster, kind, _, elapsed in kinds
    )
    by_year = list(zip(*by_kind, strict=True))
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

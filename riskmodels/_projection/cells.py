"""What either model says about one segment's cells of like policies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from riskmodels._aggregate.transform import Grid
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats
from riskmodels._evidence.counting import Evidence
from riskmodels._numerics.arrays import Complexes, Floats
from riskmodels._projection.basis import Basis
from riskmodels._projection.own_sizes import OwnSizes
from riskmodels.sizes import ClaimSize

ORDER = 4
UNIT_SIZE = ClaimSize(1)

# The policies in force: by model, a row for each cell of policies that it values alike.
InForce = Mapping[str, pl.DataFrame]
CELL_TABLES = {"markov": "state_cells", "renewal": "elapsed_cells"}


def policies_in_force(evidence: Evidence) -> InForce:
    return {model: evidence[table] for model, table in CELL_TABLES.items()}


@dataclass(frozen=True)
class Cells:
    """One model's projection for one policy in each of a segment's cells."""

    model: str
    segment: str
    table: pl.DataFrame  # a row for each cell, with its key and its number of policies
    claims: Floats  # (cells, years), cumulative, for one policy
    # (ORDER, cells, years), of its cost with the segment's claim sizes; NaN where there is none.
    common: Floats
    # (cells, years): how far its claims fall short of being in proportion to its weight.
    damping: Floats
    own_sizes: OwnSizes | None

    @property
    def policies(self) -> Floats:
        return floats(self.table, "policies")

    @cached_property
    def cumulants(self) -> Floats:
        """Of one policy's cost, with its own claim sizes: (ORDER, cells, years)."""
        return self.own_sizes.applied(self.claims, self.common) if self.own_sizes else self.common

    def widening(self, year: int) -> float:
        """The total's spread over its mean, as a multiple of that with the segment's sizes."""
        (mean, variance), (own_mean, own_variance) = (
            values[:2, :, year] @ self.policies for values in (self.common, self.cumulants)
        )
        if not (self.own_sizes and mean > 0):
            return 1.0
        if variance > 0:
            return float(np.sqrt(own_variance / variance) * mean / own_mean)
        scale = self.own_sizes.claim_scale(self.policies * self.claims[:, year])
        return float(np.sqrt(scale * mean / own_mean))


@dataclass(frozen=True)
class Transforms:
    """The Laplace transforms of one policy's cumulative cost, for a few groups of policies."""

    policies: Floats  # (groups,)
    table: pl.DataFrame  # a row for each group: its typical policy, as a cell
    log_at: Callable[[Grid, int], Complexes]  # for a year from 0: (groups, grid.count)
    log_chance_of_nothing: Floats  # (groups, years)
    bulk: Floats  # (2, groups, years): the mean and variance without the far tail of the sizes
    error: float = 0.0


def claim_size(estimates: Estimates, segment: str, basis: Basis) -> ClaimSize | None:
    if basis.counts_claims:
        return UNIT_SIZE
    costs = estimates.costs
    return basis.counted(segment, costs.sizes[segment].size) if costs else None


def per_policy(cells: pl.DataFrame) -> pl.DataFrame:
    """Cells of evidence, with their sums of weights and severities made means."""
    sums = pl.col("^(past_)?weight$", "^.*severity.*$", "^past_exposure_years$")
    return cells.with_columns(sums / pl.col("policies"))


def own_sizes_of(
    estimates: Estimates, segment: str, table: pl.DataFrame, damping: Floats, basis: Basis
) -> OwnSizes | None:
    if basis.counts_claims or not (size := claim_size(estimates, segment, basis)):
        return None
    assert estimates.costs
    return OwnSizes.of(table, damping, estimates.costs.mixes[segment], size)


def level_of(estimates: Estimates, segment: str, *, has_events: bool) -> float:
    """Today's frequency over that of a fit to all years alike, with or without their events."""
    calendar = (not has_events and estimates.renewal_calendar) or estimates.calendar
    number = estimates.segments.index(segment)
    return calendar.today_over_past(number, has_events=has_events) if calendar else 1.0


def whole_policies(policies: Floats) -> Floats:
    """Whole numbers with nearly the same running total: a transform has no fractional power."""
    return np.diff(np.round(policies.cumsum()).clip(1), prepend=0)


def padded(cumulants: Floats) -> Floats:
    missing = np.full((ORDER - len(cumulants), *cumulants.shape[1:]), np.nan)
    return np.concatenate([cumulants, missing])


def by_horizon(keys: pl.DataFrame, **values: Floats) -> pl.DataFrame:
    """A row for each key and year, from arrays of shape (keys, years)."""
    rows, years = next(iter(values.values())).shape
    columns = {name: np.ravel(array) for name, array in values.items()}
    table = keys[np.repeat(np.arange(rows), years)]
    return table.with_columns(
        horizon_years=np.tile(np.arange(1, years + 1), rows), **columns
    ).fill_nan(None)

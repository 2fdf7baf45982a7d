"""Expected claims and costs, with their spread: by cell, for a policy, and by segment."""

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import ORDER, Cells
from riskmodels._projection.markov import project_markov
from riskmodels._projection.renewal import project_renewal

MODELS = {"markov": ("state_cells", project_markov), "renewal": ("elapsed_cells", project_renewal)}


def project(estimates: Estimates, basis: Basis, order: int = ORDER) -> list[Cells]:
    """Run each model that the records support on each segment with policies in force."""
    return [
        run(estimates, segment, table, basis, order)
        for model, (name, run) in MODELS.items()
        if model not in estimates.skipped
        for (segment,), table in estimates.evidence[name]
        .partition_by("segment", as_dict=True)
        .items()
    ]


def by_horizon(keys: pl.DataFrame, **values: Floats) -> pl.DataFrame:
    """A row for each key and year, from arrays of shape (keys, years)."""
    rows, years = next(iter(values.values())).shape
    columns = {name: np.ravel(array) for name, array in values.items()}
    table = keys[np.repeat(np.arange(rows), years)]
    return table.with_columns(
        horizon_years=np.tile(np.arange(1, years + 1), rows), **columns
    ).fill_nan(None)


def cell_projections(cells: Cells) -> pl.DataFrame:
    mean, variance = cells.cumulants[:2]
    return by_horizon(
        cells.table, expected_claims=cells.claims, expected_cost=mean, sd_cost=np.sqrt(variance)
    )


def segment_values(cells: Cells) -> pl.DataFrame:
    """Policies are independent, so their cumulants add."""
    policies = cells.policies[None]
    mean, variance = (policies @ cells.cumulants)[:2]
    keys = pl.DataFrame(
        {"segment": cells.segment, "model": cells.model, "policies": int(policies.sum())}
    )
    return by_horizon(
        keys, expected_claims=policies @ cells.claims, expected_cost=mean, sd_cost=np.sqrt(variance)
    )


def value_tables(projected: list[Cells]) -> dict[str, pl.DataFrame]:
    tables: dict[str, list[pl.DataFrame]] = {}
    for cells in projected:
        tables.setdefault(f"{cells.model}_projections", []).append(cell_projections(cells))
        tables.setdefault("portfolio_values", []).append(segment_values(cells))
    return {name: pl.concat(parts) for name, parts in tables.items()}

"""Expected claims and costs, with their spread: for a policy of each cell, and by segment."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.tables import from_blocks
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.moments import scaled_cumulants
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import ORDER, Cells, InForce, by_horizon
from riskmodels._projection.lapses import with_lapses
from riskmodels._projection.markov import project_markov, solve_markov
from riskmodels._projection.renewal import project_renewal, solve_renewal
from riskmodels._settings.sections import Scenario

MODELS = {"markov": project_markov, "renewal": project_renewal}
SOLVERS = {"markov": solve_markov, "renewal": solve_renewal}
BASE_SCENARIO = "base"


def project(
    estimates: Estimates, in_force: InForce, basis: Basis, order: int = ORDER
) -> list[Cells]:
    """Each model that the records support, on each segment, with policies staying in force."""
    return [
        run(estimates, segment, table, basis, order)
        for model, run in MODELS.items()
        if model in in_force and model not in estimates.skipped
        for (segment,), table in in_force[model].partition_by("segment", as_dict=True).items()
    ]


def project_again(
    estimates: Estimates, projected: Iterable[Cells], basis: Basis, order: int = ORDER
) -> list[Cells]:
    """The same cells on another basis, with any lapses."""
    return [
        with_lapses(
            SOLVERS[cells.model](estimates, cells.segment, cells.table, basis, order),
            estimates,
            basis,
        )
        for cells in projected
    ]


def _values(model: str, claims: Floats, cumulants: Floats, basis: Basis) -> dict[str, Floats]:
    mean, variance = scaled_cumulants(cumulants[:2], basis.shared_spread(model, cumulants[0]))
    return {"expected_claims": claims, "expected_cost": mean, "sd_cost": np.sqrt(variance)}


def cell_projections(cells: Cells, basis: Basis) -> pl.DataFrame:
    return by_horizon(cells.table, **_values(cells.model, cells.claims, cells.cumulants, basis))


def segment_values(projected: Iterable[Cells], basis: Basis) -> pl.DataFrame:
    """Given the interest, policies are independent, so their cumulants add."""
    blocks = []
    for cells in projected:
        policies, years = cells.policies, np.arange(1, basis.horizon + 1)
        key = {"segment": cells.segment, "model": cells.model, "policies": int(policies.sum())}
        values = _values(cells.model, policies @ cells.claims, policies @ cells.cumulants, basis)
        blocks.append(key | {"horizon_years": years} | values)
    return from_blocks(blocks).fill_nan(None)


def scenario_values(
    estimates: Estimates, basis: Basis, base: list[Cells], scenarios: Mapping[str, Scenario]
) -> pl.DataFrame:
    tables = {BASE_SCENARIO: segment_values(base, basis)}
    for name, scenario in scenarios.items():
        changed = basis.under(scenario)
        tables[name] = segment_values(project_again(estimates, base, changed, order=2), changed)
    cost = tables[BASE_SCENARIO]["expected_cost"]
    return pl.concat(
        table.with_columns(scenario=pl.lit(name), cost_change=table["expected_cost"] - cost)
        for name, table in tables.items()
    )

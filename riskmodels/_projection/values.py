"""Expected claims and costs, with their spread: for a policy of each cell, and by segment."""

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.moments import scaled_cumulants
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import ORDER, Cells, InForce, by_horizon
from riskmodels._projection.lapses import with_lapses
from riskmodels._projection.markov import project_markov
from riskmodels._projection.renewal import project_renewal
from riskmodels._settings.sections import Scenario

MODELS = {"markov": project_markov, "renewal": project_renewal}
BASE_SCENARIO = "base"


def project(
    estimates: Estimates, in_force: InForce, basis: Basis, order: int = ORDER
) -> list[Cells]:
    """Each model that the records support, on each segment, with policies staying in force."""
    return [
        run(estimates, segment, table, basis, order)
        for model, run in MODELS.items()
        if model not in estimates.skipped
        for (segment,), table in in_force[model].partition_by("segment", as_dict=True).items()
    ]


def _values(
    keys: pl.DataFrame, model: str, claims: Floats, cumulants: Floats, basis: Basis
) -> pl.DataFrame:
    mean, variance = scaled_cumulants(cumulants[:2], basis.shared_spread(model, cumulants[0]))
    return by_horizon(keys, expected_claims=claims, expected_cost=mean, sd_cost=np.sqrt(variance))


def cell_projections(cells: Cells, basis: Basis) -> pl.DataFrame:
    return _values(cells.table, cells.model, cells.claims, cells.cumulants, basis)


def segment_values(cells: Cells, basis: Basis) -> pl.DataFrame:
    """Given the interest, policies are independent, so their cumulants add."""
    policies = cells.policies[None]
    keys = pl.DataFrame(
        {"segment": cells.segment, "model": cells.model, "policies": int(policies.sum())}
    )
    return _values(keys, cells.model, policies @ cells.claims, policies @ cells.cumulants, basis)


def scenario_values(
    estimates: Estimates,
    in_force: InForce,
    basis: Basis,
    base: list[Cells],
    scenarios: dict[str, Scenario],
) -> pl.DataFrame:
    def values(name: str, projected: list[Cells], changed: Basis) -> pl.DataFrame:
        return pl.concat(segment_values(cells, changed) for cells in projected).with_columns(
            scenario=pl.lit(name)
        )

    tables = [values(BASE_SCENARIO, base, basis)]
    for name, scenario in scenarios.items():
        changed = basis.under(scenario)
        projected = [
            with_lapses(cells, estimates, changed)
            for cells in project(estimates, in_force, changed, order=2)
        ]
        tables.append(values(name, projected, changed))
    return pl.concat(
        t.with_columns(cost_change=t["expected_cost"] - tables[0]["expected_cost"]) for t in tables
    )

"""The one step after the evidence that touches each policy: handing it its cell's values."""

import polars as pl

from riskmodels._records.database import Connection, create
from riskmodels._results.warehouse import registered

_VALUES = dict.fromkeys(("expected_claims", "expected_cost", "sd_cost"), pl.Float64())
_SCHEMAS = {
    "markov": {
        "segment": pl.String(),
        **dict.fromkeys(("age", "years_observed", "state", "past_band"), pl.Int32()),
        **_VALUES,
    },
    "renewal": {
        "segment": pl.String(),
        "is_first_gap": pl.Boolean(),
        "elapsed_days": pl.Int32(),
        "elapsed_years": pl.Float64(),
        **_VALUES,
    },
}


def define_policy_values(connection: Connection, tables: dict[str, pl.DataFrame]) -> None:
    """Leave the view `policy_values`. A skipped model has no cells, and gives nulls."""
    for model, schema in _SCHEMAS.items():
        cells = pl.DataFrame(schema=schema)
        if (projections := tables.get(f"{model}_projections")) is not None:
            whole = projections.filter(pl.col("horizon_years") == pl.col("horizon_years").max())
            cells = whole.select(*schema).cast(cells.schema)
        with registered(connection, "cells", cells):
            connection.execute(f"create or replace temp table {model}_cells as from cells")
    create(connection, "results/policy_values", "view")

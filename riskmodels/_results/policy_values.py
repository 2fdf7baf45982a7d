"""The one step after the evidence that touches each policy: handing it its cell's values."""

import polars as pl

from riskmodels._records.database import Connection, create, set_variables
from riskmodels._results.warehouse import registered

_FIGURES = (
    "expected_claims",
    "expected_cost",
    "sd_cost",
    "first_year_cost",
    "expected_value_premium",
    "standard_deviation_premium",
    "distortion_premium",
    "annuity",
)
_KEYS: dict[str, dict[str, type[pl.DataType]]] = {
    "markov": {"years_observed": pl.Int32, "state": pl.Int32, "past_band": pl.Int32},
    "renewal": {"is_first_gap": pl.Boolean, "elapsed_days": pl.Int32, "elapsed_years": pl.Float64},
}


def define_policy_values(
    connection: Connection, by_cell: dict[str, pl.DataFrame], *, has_lapses: bool
) -> None:
    """Leave the view `policy_values`. A skipped model has no cells, and gives nulls."""
    for model, keys in _KEYS.items():
        schema = pl.Schema({"segment": pl.String, "age": pl.Int32})
        schema.update(pl.Schema(keys) | pl.Schema(dict.fromkeys(_FIGURES, pl.Float64)))
        cells = by_cell.get(model, pl.DataFrame(schema=schema)).select(*schema).cast(schema)
        with registered(connection, "cells", cells):
            connection.execute(f"create or replace temp table {model}_cells as from cells")
    set_variables(connection, {"has_lapses": has_lapses})
    create(connection, "results/policy_values", "view")

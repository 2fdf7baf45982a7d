"""Evidence: small tables of counts and sums that add up across any split of the policies."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from riskmodels._records.database import Connection, create, fetch, read_sql, set_variables

Evidence = Mapping[str, pl.DataFrame]

# Tables with a row per policy or claim, in the order that they depend on each other.
WORKING_TABLES = ("losses", "policy_periods", "claim_gaps", "open_gaps", "policy_states")

# Each table's key. Its other columns are sums.
KEYS = {
    "transitions": (
        "segment",
        "age",
        "years_observed",
        "from_state",
        "to_state",
        "past_band",
        "exposure_band",
    ),
    "claim_costs": ("segment", "age", "claims_in_year", "quarter"),
    "size_counts": ("segment", "quarter", "size_band"),
    "gap_counts": ("segment", "is_first", "is_censored", "gap_days"),
    "state_cells": ("segment", "age", "years_observed", "state", "past_band"),
    "elapsed_cells": ("segment", "age", "is_first_gap", "elapsed_days"),
}


def gather_evidence(connection: Connection, as_of: date) -> dict[str, pl.DataFrame]:
    """Count what was known on a date. The working tables stay on the connection."""
    set_variables(connection, {"as_of": as_of})
    connection.execute("set variable unreported_days = []::double[]")
    create(connection, "evidence/observed_cover", "view")
    for name in WORKING_TABLES:
        create(connection, f"evidence/{name}")
    return {name: _fetch_sorted(connection, name) for name in KEYS}


def _fetch_sorted(connection: Connection, name: str) -> pl.DataFrame:
    table = fetch(connection, read_sql(f"evidence/{name}")).sort(KEYS[name])
    counts = [c for c, kind in table.schema.items() if kind == pl.Decimal(38, 0)]
    return table.with_columns(pl.col(counts).cast(pl.Int64))


def as_floats(table: pl.DataFrame) -> pl.DataFrame:
    """Money and exposure are exact up to here, where they enter a model."""
    return table.with_columns(pl.col(pl.Decimal).cast(pl.Float64))

"""Checks before publishing: that the tables agree with each other, and with the run before."""

import secrets
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._database.connection import (
    Connection,
    identifier,
    literal,
    read_sql,
    set_variables,
    sql_names,
)
from riskmodels._results.parts import Parts, view_parts
from riskmodels._results.published import read_table
from riskmodels._results.registry import RESULT_TABLES, Table
from riskmodels._results.warehouse import attach_to_read, storing
from riskmodels._settings.sections import Engine
from riskmodels._text import figure
from riskmodels.errors import AuditError


def audit_queries() -> dict[str, str]:
    """Each finds the rows that break its rule."""
    queries = {name.split("/")[-1]: read_sql(name) for name in sql_names("audits")}
    for name, table in RESULT_TABLES.items():
        queries |= {f"{name}: {rule}": query for rule, query in _registry_audits(table).items()}
    return queries


def _registry_audits(table: Table) -> dict[str, str]:
    key = ", ".join(map(identifier, table.key))
    floats = [identifier(column.name) for column in table.columns if column.sql_type == "DOUBLE"]
    queries = {}
    if not table.may_repeat:
        queries["keys are unique"] = (
            f"select {key} from {table.name} group by all having count(*) > 1"
        )
    if floats:
        # One NaN or infinity spoils the sum, and summing is the quickest way through a column.
        total = " + ".join(f"coalesce(sum({column}), 0)" for column in floats)
        queries["numbers are finite"] = (
            f"select {total} as total from {table.name} having not isfinite(total)"
        )
    return queries


def audit_run(
    folder: Path, parts: Parts, reading: dict[str, Any], engine: Engine, *, has_policy_data: bool
) -> None:
    """Audit the warehouse in a folder, with any tables that are kept out of it as parts."""
    with storing(engine, folder.parent / f"{secrets.token_hex(8)}.spill") as connection:
        attach_to_read(connection, folder)
        view_parts(connection, parts)
        audit_warehouse(connection, reading, has_policy_data=has_policy_data)


def audit_warehouse(
    connection: Connection, reading: dict[str, Any], *, has_policy_data: bool
) -> None:
    read = {f"{source}_rows_read": None for source in ("policies", "claims")}
    for source, facts in reading.items():
        read[f"{source}_rows_read"] = facts["rows_to_account_for"]
    connection.execute("use warehouse")
    set_variables(connection, read | {"has_policy_data": has_policy_data})
    queries = {name: f"from (\n{query}\n) limit 3" for name, query in audit_queries().items()}
    # One statement for all takes half the time of one for each.
    together = " union all ".join(f"(select {literal(name)} {q})" for name, q in queries.items())
    failed = {name for (name,) in connection.execute(together).fetchall()}
    failures = {
        name: connection.execute(query).fetchall()
        for name, query in queries.items()
        if name in failed
    }
    if failures:
        listed = "".join(f"\n  {name}: {rows}" for name, rows in failures.items())
        raise AuditError(
            "The results failed their audit, so nothing was published. This is a fault in "
            f"riskmodels.{listed}"
        )


def _measures(folder: Path) -> dict[str, float]:
    accepted = read_table(folder, "reconciliation").filter(outcome="accepted")
    costs = (
        read_table(folder, "portfolio_values").filter(horizon_years=1).drop_nulls("expected_cost")
    )
    costs = costs.group_by("model", maintain_order=True).agg(pl.col("expected_cost").sum())
    return {
        **{
            f"accepted rows of {source}": rows
            for source, rows in accepted.select("source", "row_count").rows()
        },
        "exposure": float(read_table(folder, "transition_counts")["exposure_years"].sum()),
        **{f"next year's {model} cost": cost for model, cost in costs.rows()},
    }


def large_moves(previous: Path, folder: Path, limit: float) -> list[Caution]:
    """A figure that the new run lacks has moved to zero."""
    before, after = _measures(previous), _measures(folder)
    moves = [
        f"{name} from {figure(old)} to {figure(after.get(name, 0))}"
        for name, old in before.items()
        if abs(after.get(name, 0) - old) > limit * old
    ]
    text = f"Large moves since run {previous.name}: {'; '.join(moves)}."
    return [Caution("large_move", text)] if moves else []

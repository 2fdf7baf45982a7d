"""From typed rows to accepted policies and claims, with the cover that the evidence starts from."""

from collections.abc import Collection

from riskmodels._database.connection import Connection, first_row, literal
from riskmodels._database.graph import build, drop, relations
from riskmodels._limits import MAX_CLAIMS_PER_POLICY, MAX_SEGMENTS
from riskmodels._reading.meanings import Remarks
from riskmodels._reading.parse import value_table
from riskmodels._records.history import settle_terms
from riskmodels._records.layout import keep_risks_of_fleets
from riskmodels._records.outcomes import OUTCOMES
from riskmodels.errors import InputError

# Columns of policy_rows that are null wherever the source's column of that name is.
OPTIONAL_COLUMNS = {
    "birth_date",
    "age",
    "premium",
    "prior_claims",
    "prior_years",
    "claim_count",
    "claim_amount",
    "risk_id",
    "as_at_date",
    "transaction_date",
}


def validate(
    connection: Connection,
    filled: Collection[str],
    *,
    has_several_files: bool,
    guessed_risk: str | None,
) -> Remarks:
    """`filled` names the standard columns that hold any value. The rest is of the policies."""
    connection.execute(f"create type outcome as enum ({', '.join(map(literal, OUTCOMES))})")
    # An enum takes a byte a row, and is quick to group by. It sorts as its names are listed.
    named = f"union select value from {value_table('policies', 'segment')} where value is not null"
    connection.execute(
        f"""create type segment as enum (
            select unnest(['(blank)', 'all']) {named * ("segment" in filled)} order by all
        )"""
    )
    build(connection, *relations()["policy_rows"].reads)
    blank = _blank_columns(connection, filled, has_several_files)
    stored, remarks = _store_policy_rows(connection, blank), Remarks()
    if guessed_risk:
        remarks.warnings.extend(keep_risks_of_fleets(connection, guessed_risk))
    settle_terms(connection, stored, remarks)
    build(connection, "claim_rows", "claim_movements", "claims", "profiles")
    drop(connection, [relations()["typed_claims"]])
    _check_limits(connection)
    return remarks


def _blank_columns(
    connection: Connection, filled: Collection[str], has_several_files: bool
) -> set[str]:
    """The columns of policy_rows that can hold nothing in this book."""
    is_yearly, has_factors, has_large_exposures = first_row(
        connection,
        """select getvariable('is_yearly'), getvariable('has_factors'),
            getvariable('has_large_exposures')""",
    )
    refunds = f"select min(value) <= 0 from {value_table('policies', 'premium')}"
    is_needed = {
        "exposure": is_yearly,
        "units": "units" in filled or has_large_exposures,
        "profile": has_factors,
        "file_number": has_several_files,
        "cancelled_from": "cancellation_date" in filled,
        "added_premium": "premium" in filled
        and ("transaction_date" in filled or first_row(connection, refunds)[0]),
    }
    blank = OPTIONAL_COLUMNS.difference(filled)
    return blank | {name for name, needed in is_needed.items() if not needed}


def _store_policy_rows(connection: Connection, blank: set[str]) -> list[str]:
    """Return the stored columns. A blank one is a constant, which drops out of later queries."""
    query = relations()["policy_rows"].query
    types = {name: kind for name, kind, *_ in connection.execute(f"describe {query}").fetchall()}
    columns = ", ".join(
        f"{name} {kind}{' as (null)' * (name in blank)}"
        for name, kind in (types | {"segment": "segment", "outcome": "outcome"}).items()
    )
    stored = [name for name in types if name not in blank]
    connection.execute(
        f"create temp table policy_rows ({columns}); "
        f"insert into policy_rows select {', '.join(stored)} from ({query})"
    )
    return stored


def _check_limits(connection: Connection) -> None:
    (segments,) = first_row(connection, "select count(distinct segment) from policies")
    if segments > MAX_SEGMENTS:
        raise InputError(
            f"policies: {segments:,} segments is over the limit of {MAX_SEGMENTS}. Check the "
            "segment column, or group its values in policies.query."
        )
    for source, count, columns in (
        ("claims", "count(*)", "policy_id column"),
        ("policies", "sum(claim_count)", "policy_id and claim_count columns"),
    ):
        rows = source if source == "claims" else "(from policies where claim_count > 0)"
        crowded = connection.execute(
            f"select policy_id from {rows} group by all having {count} > ? order by all limit 1",
            [MAX_CLAIMS_PER_POLICY],
        ).fetchall()
        if crowded:
            raise InputError(
                f"{source}: policy {crowded[0][0]} is over the limit of "
                f"{MAX_CLAIMS_PER_POLICY:,} claims. Check the {columns}."
            )

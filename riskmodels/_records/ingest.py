"""Reading, validating and reconciling a portfolio's records."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._limits import MAX_CLAIMS_PER_POLICY, MAX_SEGMENTS
from riskmodels._records.columns import match_columns
from riskmodels._records.database import Connection, create, first_row, literal, set_variables
from riskmodels._records.files import InputFile
from riskmodels._records.load import Loaded, load_source
from riskmodels._records.outcomes import OUTCOMES
from riskmodels._records.parse import create_parsed_view, parse_source
from riskmodels._records.reconcile import reconcile, rejected_rows
from riskmodels._settings import STANDARD_COLUMNS, Portfolio
from riskmodels._text import counted
from riskmodels.errors import InputError


@dataclass(frozen=True)
class Shape:
    """What the records hold, and so which models they can support."""

    has_policies: bool
    is_yearly: bool
    has_exposures: bool
    has_segments: bool
    has_ages: bool
    has_premiums: bool
    has_row_counts: bool
    has_loss_dates: bool
    has_amounts: bool
    has_report_dates: bool
    has_classes: bool
    has_events: bool


@dataclass(frozen=True)
class Records:
    """The account of what was read. The rows themselves stay in DuckDB."""

    shape: Shape
    reconciliation: pl.DataFrame
    rejected: pl.DataFrame
    reading: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def ingest(
    connection: Connection, portfolio: Portfolio, files: dict[str, list[InputFile]], scratch: Path
) -> tuple[Records, list[Loaded]]:
    """Leave the tables `policies`, `claims` and `cover` on the connection."""
    sources = []
    matched: dict[str, dict[str, str]] = {"policies": {}, "claims": {}}
    reading: dict[str, Any] = {}
    for name in matched:
        if name not in portfolio.sources:
            create_parsed_view(connection, name, None, {})
            continue
        source = portfolio.sources[name]
        loaded = load_source(connection, name, source, files[name], scratch, STANDARD_COLUMNS[name])
        matched[name] = match_columns(portfolio, loaded)
        reading[name] = {
            "files": {file.file.name: file.table.reading for file in loaded.files},
            "columns": matched[name],
            "formats": parse_source(connection, loaded, source, matched[name]),
            "rows_in_files": loaded.rows + sum(len(file.malformed) for file in loaded.files),
            "rows_after_query": loaded.rows_after_query,
        }
        sources.append(loaded)
    shape = _find_shape(connection, matched["policies"], matched["claims"])
    set_context(connection, portfolio, shape)
    _validate(connection, shape)
    _check_limits(connection)
    records = Records(
        shape,
        reconcile(connection, sources),
        pl.concat(rejected_rows(connection, loaded) for loaded in sources),
        reading,
        _notes(connection),
        _warnings(connection, portfolio, shape),
    )
    return records, sources


def set_context(connection: Connection, portfolio: Portfolio, shape: Shape) -> None:
    """Give the SQL its settings."""
    set_variables(
        connection,
        asdict(shape)
        | {
            "valuation_date": portfolio.valuation_date,
            "observation_start": portfolio.observation_start,
            "end_date_covered": not portfolio.policies or portfolio.policies.end_date_covered,
        },
    )


def release_text(connection: Connection) -> None:
    """Free the text once nothing needs it: it is the largest thing in the database."""
    for name in ("policies", "claims"):
        connection.execute(
            f"drop table if exists {name}_read; drop table if exists {name}_reshaped"
        )


def _find_shape(connection: Connection, policies: dict[str, str], claims: dict[str, str]) -> Shape:
    def is_filled(source: str, column: str) -> bool:
        query = f"select exists (from parsed_{source} where {column} is not null)"
        columns = policies if source == "policies" else claims
        return column in columns and bool(first_row(connection, query)[0])

    return Shape(
        has_policies=bool(policies),
        is_yearly="year" in policies,
        has_exposures="exposure" in policies,
        has_segments=is_filled("policies", "segment"),
        has_ages=is_filled("policies", "birth_date") or is_filled("policies", "age"),
        has_premiums=is_filled("policies", "premium"),
        has_row_counts="claim_count" in policies,
        has_loss_dates="loss_date" in claims,
        has_amounts=bool(claims) or is_filled("policies", "claim_amount"),
        has_report_dates="loss_date" in claims and is_filled("claims", "report_date"),
        has_classes=is_filled("claims", "claim_class"),
        has_events=is_filled("claims", "event_id"),
    )


def _validate(connection: Connection, shape: Shape) -> None:
    connection.execute(f"create type outcome as enum ({', '.join(map(literal, OUTCOMES))})")
    create(connection, "records/policy_rows")
    if not shape.has_policies:
        create(connection, "records/book_as_policy", "view")
        connection.execute("insert into policy_rows by name from book_as_policy")
    create(connection, "records/policies", "view")
    create(connection, "records/cover")
    create(connection, "records/claim_rows")
    create(connection, "records/claims")


def _check_limits(connection: Connection) -> None:
    (segments,) = first_row(connection, "select count(distinct segment) from policies")
    if segments > MAX_SEGMENTS:
        raise InputError(
            f"policies: {segments:,} segments is over the limit of {MAX_SEGMENTS}. Check the "
            "segment column, or group its values in policies.query."
        )
    crowded = connection.execute(
        "select policy_id from claims group by all having count(*) > ?", [MAX_CLAIMS_PER_POLICY]
    ).fetchone()
    if crowded:
        raise InputError(
            f"claims: policy {crowded[0]} is over the limit of {MAX_CLAIMS_PER_POLICY:,} claims. "
            "Check the policy_id column."
        )


def _notes(connection: Connection) -> list[str]:
    (nil,) = first_row(
        connection,
        """select (select count(*) from claims where amount <= 0)
        + (select coalesce(sum(claim_count), 0) from policies where claim_amount <= 0)""",
    )
    return [f"{counted(nil, 'claim')} of zero or less counted as costing nothing."] if nil else []


def _warnings(connection: Connection, portfolio: Portfolio, shape: Shape) -> list[str]:
    warnings = []
    if not shape.has_policies and not portfolio.observation_start:
        warnings.append(
            "Observation is taken to start with the first loss. Set observation_start if it "
            "began earlier."
        )
    return warnings

"""Reading, validating and reconciling a portfolio's records."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._records.columns import match_columns
from riskmodels._records.database import (
    Connection,
    create,
    first_row,
    set_variables,
)
from riskmodels._records.files import InputFile
from riskmodels._records.filler import set_filler_aside
from riskmodels._records.header import column_key
from riskmodels._records.load import Loaded, load_source
from riskmodels._records.parse import parse_nothing, parse_source
from riskmodels._records.reconcile import ROW_TABLES, located_rows, reconcile, rejected_rows
from riskmodels._records.shape import Shape, find_shape, set_context
from riskmodels._records.suspicions import Suspicion, find_suspicions
from riskmodels._records.text import GUESSED_ENCODING
from riskmodels._records.validate import validate
from riskmodels._settings import STANDARD_COLUMNS, Portfolio
from riskmodels._text import counted
from riskmodels.errors import InputError

NOTABLE_REJECTED_SHARE = 0.01


@dataclass(frozen=True)
class Records:
    """The account of what was read. The rows themselves stay in DuckDB."""

    shape: Shape
    reconciliation: pl.DataFrame
    rejected: pl.DataFrame
    reading: dict[str, Any]
    suspicions: list[Suspicion]
    notes: list[str]
    warnings: list[str]


def ingest(
    connection: Connection,
    portfolio: Portfolio,
    files: dict[str, list[InputFile]],
    scratch: Path,
    *,
    is_thorough: bool = False,
) -> tuple[Records, list[Loaded]]:
    """Leave the tables `policies`, `claims` and `cover` on the connection."""
    sources = []
    matched: dict[str, dict[str, str]] = {"policies": {}, "claims": {}}
    reading: dict[str, Any] = {}
    filled: set[str] = set()
    for name in matched:
        if name not in portfolio.sources:
            parse_nothing(connection, name)
            continue
        source = portfolio.sources[name]
        loaded = load_source(connection, name, source, files[name], scratch, STANDARD_COLUMNS[name])
        matched[name] = match_columns(portfolio, loaded)
        parsed = parse_source(connection, loaded, source, matched[name])
        filled |= parsed.filled
        reading[name] = {
            "columns": matched[name],
            "files": {
                file.file.name: file.table.reading
                | {
                    "rows": file.rows + len(file.malformed),
                    "formats": {column: forms[number] for column, forms in parsed.formats.items()},
                }
                for number, file in enumerate(loaded.files)
            },
            "rows_after_query": loaded.rows_after_query,
            "rows_to_account_for": loaded.rows_to_account_for,
        }
        sources.append(loaded)
    shape = find_shape(matched["policies"], matched["claims"], filled)
    set_context(connection, portfolio, shape)
    _find_repeated_claims(connection, portfolio, sources[-1])
    validate(connection, filled, has_policies=shape.has_policies)
    for loaded in sources:
        amount = (
            "amount"
            if loaded.name == "claims"
            else "claim_amount"
            if shape.has_row_counts
            else "premium"
        )
        set_filler_aside(connection, loaded, ROW_TABLES[loaded.name], amount)
    reconciliation = reconcile(connection, sources)
    suspicions = find_suspicions(
        connection, sources, has_row_counts=shape.has_row_counts, is_thorough=is_thorough
    )
    records = Records(
        shape,
        reconciliation,
        pl.concat(rejected_rows(connection, loaded, reconciliation) for loaded in sources),
        reading,
        suspicions,
        _notes(connection, sources),
        [
            *_warnings(portfolio, sources, reconciliation),
            *(s.message for s in suspicions if not is_thorough),
        ],
    )
    return records, sources


def release_text(connection: Connection) -> None:
    """Free the text once nothing needs it: it is the largest thing in the database."""
    for name in ("policies", "claims"):
        connection.execute(
            f"drop table if exists {name}_read; drop table if exists {name}_reshaped"
        )
    connection.execute("drop table claim_rows")


def _find_repeated_claims(connection: Connection, portfolio: Portfolio, loaded: Loaded) -> None:
    rule = portfolio.claims.repeated_claims if portfolio.claims else "paid_again"
    has_several = rule != "paid_again" and sum(not file.repeats for file in loaded.files) > 1
    if has_several and not loaded.keeps_records:
        raise InputError(
            "claims.query: with several files it must keep the column _record, so that a claim "
            "that "
            'is in more than one can be found. Or set repeated_claims = "paid_again" to count '
            "every row."
        )
    set_variables(connection, {"has_several_claim_files": has_several})
    create(connection, "records/repeated_claims")
    if rule is None and (
        rows := connection.execute("from repeated_claims order by record limit 1").fetchall()
    ):
        (found,) = rows
        row = located_rows(connection, loaded, f"select {found[0]} as record, '' as reason").row(
            0, named=True
        )
        raise InputError(
            f"{row['file']} line {row['line']}: this claim comes again in "
            f"{loaded.files[found[2]].file.name}. "
            'Under [claims], set repeated_claims = "restated" if the later file replaces it, or '
            '"paid_again" if it is a further payment.'
        )


def _notes(connection: Connection, sources: list[Loaded]) -> list[str]:
    (nil,) = first_row(
        connection,
        """select (select count(*) from claims where amount <= 0)
        + (select coalesce(sum(claim_count), 0) from policies where claim_amount <= 0)""",
    )
    notes = [f"{counted(nil, 'claim')} of zero or less counted as costing nothing."] if nil else []
    files = [file for loaded in sources for file in loaded.files]
    return notes + [
        f"{file.file.name} has the same rows as {file.repeats}, and is not counted again."
        for file in files
        if file.repeats
    ]


def _warnings(
    portfolio: Portfolio, sources: list[Loaded], reconciliation: pl.DataFrame
) -> Iterator[str]:
    if not portfolio.policies and not portfolio.observation_start:
        yield (
            "Observation is taken to start with the first loss. Set observation_start if it "
            "began earlier."
        )
    for loaded in sources:
        rows = dict(
            reconciliation.filter(source=loaded.name)
            .group_by("disposition")
            .agg(pl.col("row_count").sum())
            .rows()
        )
        if (share := rows.get("rejected", 0) / max(sum(rows.values()), 1)) > NOTABLE_REJECTED_SHARE:
            yield (
                f"{share:.1%} of the rows of {loaded.name} are rejected, and play no part in the "
                "figures. riskmodels check shows why."
            )
        guessed = [
            f.file.name for f in loaded.files if f.table.reading.get("encoding") == GUESSED_ENCODING
        ]
        if guessed and not portfolio.sources[loaded.name].encoding:
            yield (
                f"{guessed[0]} is not UTF-8, and was read as {GUESSED_ENCODING}. Set "
                f"{loaded.name}.encoding to confirm or correct that."
            )
        if (
            portfolio.claims
            and loaded.name == "policies"
            and "claimcount" in map(column_key, loaded.columns)
        ):
            yield (
                "The claim_count column of the policies is not used, since there is a [claims] "
                "source."
            )

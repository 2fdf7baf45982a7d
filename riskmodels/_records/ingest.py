"""Reading, validating and reconciling a portfolio's records."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._database.connection import (
    Connection,
    connect,
    first_row,
    plain_faults,
    set_variables,
)
from riskmodels._database.graph import build, keep_only
from riskmodels._reading.currencies import check_sources_agree
from riskmodels._reading.files import Inputs, check_unchanged
from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded, load_source
from riskmodels._reading.parse import Parsed, parse_nothing, parse_source
from riskmodels._reading.remarks import reading_notes, reading_warnings
from riskmodels._reading.text import GUESSED_ENCODING
from riskmodels._records.explain import Explanations, explain, worth_of
from riskmodels._records.filler import set_filler_aside
from riskmodels._records.history import Remarks
from riskmodels._records.layout import choose_columns, column_notes, guessed_risk_column
from riskmodels._records.loss_runs import unmapped_snapshots
from riskmodels._records.namesakes import parse_claims
from riskmodels._records.observation import observation_warnings, set_observation
from riskmodels._records.open_claims import HISTORY_COLUMNS, report_gaps, set_claim_history
from riskmodels._records.outcomes import ROW_TABLES
from riskmodels._records.period import period_warnings
from riskmodels._records.reconcile import (
    located_rows,
    reconcile,
    refusal,
    rejected_rows,
)
from riskmodels._records.shape import Shape, find_shape, set_context
from riskmodels._records.suspicions import Suspicion, find_suspicions
from riskmodels._records.validate import validate
from riskmodels._settings.sections import STANDARD_COLUMNS, Engine
from riskmodels._settings.stages import ReadingSettings
from riskmodels._text import counted
from riskmodels.errors import InputError

NOTABLE_REJECTED_SHARE = 0.01


@dataclass(frozen=True)
class Account:
    """What was read, and what became of each row."""

    shape: Shape
    reconciliation: pl.DataFrame
    rejected: pl.DataFrame
    reading: dict[str, Any]  # by source, how each file was read
    notes: list[str]
    warnings: list[str]
    suspicions: list[Suspicion] = field(default_factory=list)
    explanations: Explanations = field(default_factory=dict)


@dataclass(frozen=True)
class Records:
    """A database that holds `policies`, `claims` and `cover`. Its taker must close it."""

    connection: Connection
    account: Account

    def close(self) -> None:
        self.connection.close()


class TooManyRejected(InputError):
    """The records were read to the end, so there is an account of them to show."""

    def __init__(self, message: str, account: Account) -> None:
        super().__init__(message)
        self.account = account


def read_records(
    inputs: Inputs,
    settings: ReadingSettings,
    engine: Engine,
    scratch: Path,
    *,
    is_thorough: bool = False,
) -> Records:
    """Read the inputs into a new database. `is_thorough` adds checks that change no figure."""
    with ExitStack() as on_failure, plain_faults():
        connection = on_failure.enter_context(connect(engine, scratch / "spill"))
        try:
            account = _ingest(connection, inputs, settings, scratch, is_thorough=is_thorough)
        except InputError:
            # A file that is still being written looks like bad data, but is worth another try.
            check_unchanged(inputs)
            raise
        check_unchanged(inputs)
        _release_text(connection)
        on_failure.pop_all()
    return Records(connection, account)


def _ingest(
    connection: Connection,
    files: Inputs,
    settings: ReadingSettings,
    scratch: Path,
    *,
    is_thorough: bool,
) -> Account:
    sources = []
    matched: dict[str, dict[str, str]] = {"policies": {}, "claims": {}}
    reading: dict[str, Any] = {}
    filled: set[str] = set()
    parses: dict[str, Parsed] = {}
    kept_as = Remarks()
    for name in matched:
        if name not in settings.sources:
            parse_nothing(connection, name)
            continue
        source = settings.sources[name]
        loaded = load_source(connection, name, source, files[name], scratch, STANDARD_COLUMNS[name])
        matched[name] = choose_columns(connection, settings, loaded, matched["policies"])
        parsed = parses[name] = (
            parse_claims(connection, loaded, settings.claims, matched[name], kept_as)
            if name == "claims" and settings.claims
            else parse_source(connection, loaded, source, matched[name])
        )
        # The policies' history goes by their own columns of these names.
        filled |= parsed.filled - HISTORY_COLUMNS if name == "claims" else parsed.filled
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
    check_sources_agree({name: parsed.currencies for name, parsed in parses.items()})
    shape = find_shape(matched["policies"], matched["claims"], filled)
    set_context(connection, shape, settings.valuation_date)
    set_variables(
        connection,
        {"end_date_covered": not settings.policies or settings.policies.end_date_covered},
    )
    moved_dates = set_observation(connection, settings, shape, filled)
    of_claims = parses["claims"].filled if settings.claims else set()
    set_claim_history(connection, settings.valuation_date, of_claims, kept_as)
    _find_repeated_claims(connection, settings, sources[-1])
    remarks = validate(
        connection,
        filled,
        has_several_files=len(sources[0].files) > 1,
        guessed_risk=guessed_risk_column(settings, matched["policies"]),
    )
    for loaded in sources:
        amount = (
            "amount"
            if loaded.name == "claims"
            else "claim_amount"
            if shape.has_row_counts
            else "premium"
        )
        set_filler_aside(connection, loaded, ROW_TABLES[loaded.name], amount)
    if settings.claims:
        report_gaps(connection, kept_as)
        kept_as.warnings.extend(
            unmapped_snapshots(connection, sources[-1], matched["claims"], settings.valuation_date)
        )
    reconciliation = reconcile(connection, sources)
    suspicions = find_suspicions(
        connection, sources, has_row_counts=shape.has_row_counts, is_thorough=is_thorough
    )
    rejected = pl.concat(rejected_rows(connection, loaded, reconciliation) for loaded in sources)
    explanations: Explanations = {}
    for loaded in sources:
        explanations |= explain(connection, loaded, matched[loaded.name], reconciliation)
    account = Account(
        shape,
        reconciliation,
        rejected,
        reading,
        [
            *(note for s in sources for note in reading_notes(s, settings.sources[s.name])),
            *(note for p in parses.values() for note in p.remarks.notes),
            *column_notes(settings, matched),
            *remarks.notes,
            *kept_as.notes,
            *_notes(connection, settings, sources),
        ],
        [
            *(warning for p in parses.values() for warning in p.remarks.warnings),
            *period_warnings(connection, settings, shape),
            *moved_dates,
            *remarks.warnings,
            *kept_as.warnings,
            *observation_warnings(connection, settings, shape),
            *_warnings(settings, sources, reconciliation),
            *(s.message for s in suspicions if not is_thorough),
        ],
        suspicions,
        explanations,
    )
    if reason := refusal(
        sources, reconciliation, rejected, explanations, settings.max_rejected_share
    ):
        raise TooManyRejected(reason, account)
    return account


def _release_text(connection: Connection) -> None:
    """Free the text once nothing needs it: it is the largest thing in the database."""
    for name in ("policies", "claims"):
        connection.execute(
            f"drop table if exists {name}_read; drop table if exists {name}_reshaped"
        )
    keep_only(connection, "policies", "claims", "claim_movements", "cover")


def _find_repeated_claims(
    connection: Connection, settings: ReadingSettings, loaded: Loaded
) -> None:
    rule = settings.claims.repeated_claims if settings.claims else "paid_again"
    extracts = {
        n for n, file in zip(loaded.extracts, loaded.files, strict=True) if not file.repeats
    }
    has_several = rule != "paid_again" and len(extracts) > 1
    if has_several and not loaded.keeps_records:
        raise InputError(
            "claims.query: with several files it must keep the column _record, so that a claim "
            "that "
            'is in more than one can be found. Or set repeated_claims = "paid_again" to count '
            "every row."
        )
    set_variables(
        connection,
        {"has_several_claim_files": has_several, "files_restate_claims": rule == "restated"},
    )
    build(connection, "repeated_claims")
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


def _notes(connection: Connection, settings: ReadingSettings, sources: list[Loaded]) -> list[str]:
    nil, total = first_row(
        connection,
        """select sum(claims), sum(amount) from (
            select 1 as claims, amount from claims where amount <= 0 union all
            select claim_count, claim_amount from policies where claim_amount <= 0
        )""",
    )
    notes = []
    if total and settings.negative_claims == "net":
        notes.append(
            f"{counted(nil, 'claim')} of zero or less, {total:,.2f} in all, taken off the cost of "
            "the others in their segments."
        )
    elif nil:
        remedy = '. For a net basis, set estimation.negative_claims = "net"'
        left_out = f", which leaves out {total:,.2f}{remedy}" if total else ""
        notes.append(
            f"{counted(nil, 'claim')} of zero or less counted as costing nothing{left_out}."
        )
    files = [file for loaded in sources for file in loaded.files]
    return notes + [
        f"{file.file.name} has the same rows as {file.repeats}, and is not counted again."
        for file in files
        if file.repeats
    ]


def _warnings(
    settings: ReadingSettings, sources: list[Loaded], reconciliation: pl.DataFrame
) -> Iterator[str]:
    for loaded in sources:
        yield from reading_warnings(loaded)
        rows = dict(
            reconciliation.filter(source=loaded.name)
            .group_by("disposition")
            .agg(pl.col("row_count").sum())
            .rows()
        )
        if (share := rows.get("rejected", 0) / max(sum(rows.values()), 1)) > NOTABLE_REJECTED_SHARE:
            money = worth_of(reconciliation.filter(source=loaded.name, disposition="rejected"))
            yield (
                f"{share:.1%} of the rows of {loaded.name}{money} are rejected, and play no part "
                "in the figures. riskmodels check shows why."
            )
        guessed = [
            f.file.name for f in loaded.files if f.table.reading.get("encoding") == GUESSED_ENCODING
        ]
        if guessed and not settings.sources[loaded.name].encoding:
            yield (
                f"{guessed[0]} is not UTF-8, and was read as {GUESSED_ENCODING}. Set "
                f"{loaded.name}.encoding to confirm or correct that."
            )
        if (
            settings.claims
            and loaded.name == "policies"
            and "claimcount" in map(column_key, loaded.columns)
        ):
            yield (
                "The claim_count column of the policies is not used, since there is a [claims] "
                "source."
            )

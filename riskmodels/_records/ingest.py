"""Reading, validating and reconciling a portfolio's records."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._database.connection import (
    Connection,
    connect,
    plain_faults,
    set_variables,
)
from riskmodels._database.graph import keep_only
from riskmodels._reading.currencies import check_sources_agree
from riskmodels._reading.files import Inputs, check_unchanged
from riskmodels._reading.header import column_key
from riskmodels._reading.load import load_source
from riskmodels._reading.meanings import Remarks
from riskmodels._reading.parse import Parsed, parse_nothing, parse_source
from riskmodels._reading.remarks import reading_notes
from riskmodels._records.early_ends import early_ends
from riskmodels._records.explain import Explanations, explain
from riskmodels._records.exposures import (
    check_unasked_units,
    has_units,
    read_exposures,
    unexposed_claims,
)
from riskmodels._records.filler import set_filler_aside
from riskmodels._records.layout import choose_columns, column_notes, guessed_risk_column
from riskmodels._records.loss_runs import unmapped_snapshots
from riskmodels._records.namesakes import parse_claims
from riskmodels._records.observation import observation_warnings, set_observation
from riskmodels._records.open_claims import HISTORY_COLUMNS, report_gaps, set_claim_history
from riskmodels._records.outcomes import ROW_TABLES
from riskmodels._records.period import period_warnings
from riskmodels._records.reconcile import (
    reconcile,
    refusal,
    rejected_rows,
)
from riskmodels._records.repeats import find_repeated_claims
from riskmodels._records.shape import Shape, find_shape, set_context
from riskmodels._records.source_remarks import source_notes, source_warnings
from riskmodels._records.suspicions import Suspicion, find_suspicions
from riskmodels._records.validate import validate
from riskmodels._settings.sections import STANDARD_COLUMNS, Engine, PolicySource, Source
from riskmodels._settings.stages import ReadingSettings
from riskmodels.errors import InputError


@dataclass(frozen=True)
class Account:
    """What was read, and what became of each row."""

    shape: Shape
    reconciliation: pl.DataFrame
    rejected: pl.DataFrame
    reading: dict[str, Any]  # by source, how each file was read
    notes: list[str]
    warnings: list[Caution]
    suspicions: list[Suspicion] = field(default_factory=list)
    explanations: Explanations = field(default_factory=dict)


@dataclass(frozen=True)
class Records:
    """A database that holds `policies`, `claims`, `cover` and `profiles`. Its taker closes it."""

    connection: Connection
    account: Account

    def close(self) -> None:
        self.connection.close()


class TooManyRejected(InputError):
    """The records were read to the end, so there is an account of them to show."""

    def __init__(self, message: str, account: Account) -> None:
        super().__init__(message)
        self.account = account

    def __reduce__(self) -> tuple[type["TooManyRejected"], tuple[str, Account]]:
        return type(self), (str(self), self.account)


def read_records(
    inputs: Inputs,
    settings: ReadingSettings,
    engine: Engine,
    scratch: Path,
    *,
    is_thorough: bool = False,
) -> Records:
    """Read the inputs into a new database. `is_thorough` adds checks that change no figure."""
    unasked: list[str] = []
    try:
        return _read(inputs, settings, engine, scratch, unasked, is_thorough=is_thorough)
    except InputError as error:
        if not (unasked and settings.policies):
            raise
        reason = str(error).splitlines()[0]
    # A column that merely has the name of units must not stop a portfolio that runs without it.
    columns = settings.policies.columns | {"units": ""}
    policies = settings.policies.model_copy(update={"columns": columns})
    settings = settings.model_copy(update={"policies": policies})
    (scratch := scratch / "without-units").mkdir(exist_ok=True)
    records = _read(inputs, settings, engine, scratch, [], is_thorough=is_thorough)
    records.account.warnings.append(
        Caution(
            "column_guessed",
            f"policies: column {unasked[0]} is not used as units. If it is the size of the risk, "
            f'set columns = {{ units = "{unasked[0]}" }}, and if not, set it to "". '
            f"The reason: {reason}",
        )
    )
    return records


def _read(
    inputs: Inputs,
    settings: ReadingSettings,
    engine: Engine,
    scratch: Path,
    unasked: list[str],
    *,
    is_thorough: bool,
) -> Records:
    """Any column that is taken as units by its name alone is added to `unasked`."""
    with ExitStack() as on_failure, plain_faults():
        connection = on_failure.enter_context(connect(engine, scratch / "spill"))
        try:
            account = _ingest(
                connection, inputs, settings, scratch, unasked, is_thorough=is_thorough
            )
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
    unasked: list[str],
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
        loaded = load_source(connection, name, source, files[name], scratch, _wanted(name, source))
        if name == "policies" and "units" not in source.columns:
            taken = set(map(column_key, source.columns.values()))
            unasked += [c for c in loaded.columns if column_key(c) in {"units"} - taken]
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
    if unasked:
        check_unasked_units(connection, settings.max_rejected_share)
    shape = find_shape(matched["policies"], matched["claims"], filled)
    set_context(connection, shape, settings.valuation_date)
    set_variables(
        connection,
        {"end_date_covered": not settings.policies or settings.policies.end_date_covered},
    )
    moved_dates = set_observation(connection, settings, shape, filled)
    of_claims = parses["claims"].filled if settings.claims else set()
    set_claim_history(connection, settings.valuation_date, of_claims, kept_as)
    find_repeated_claims(connection, settings, sources[-1])
    exposures = read_exposures(connection, sources[0], matched["policies"], shape)
    remarks = validate(
        connection,
        filled,
        has_several_files=len(sources[0].files) > 1,
        guessed_risk=guessed_risk_column(settings, matched["policies"]),
    )
    shape = replace(shape, has_units=has_units(connection, shape))
    set_context(connection, shape, settings.valuation_date)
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
        connection,
        sources,
        matched["policies"],
        has_row_counts=shape.has_row_counts,
        is_thorough=is_thorough,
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
            *exposures.notes,
            *remarks.notes,
            *kept_as.notes,
            *source_notes(connection, settings, sources),
        ],
        [
            *(warning for p in parses.values() for warning in p.remarks.warnings),
            *period_warnings(connection, settings, shape),
            *moved_dates,
            *exposures.warnings,
            *unexposed_claims(connection, reconciliation),
            *remarks.warnings,
            *kept_as.warnings,
            *observation_warnings(connection, settings, shape),
            *early_ends(connection, settings.valuation_date),
            *source_warnings(settings, sources, reconciliation),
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


def _wanted(name: str, source: Source) -> list[str]:
    """The columns by which the header is known, and which it must not have twice."""
    standard = [c for c in STANDARD_COLUMNS[name] if c != "units" or c in source.columns]
    return [*standard, *(source.factors if isinstance(source, PolicySource) else ())]


def _release_text(connection: Connection) -> None:
    """Free the text once nothing needs it: it is the largest thing in the database."""
    for name in ("policies", "claims"):
        connection.execute(
            f"drop table if exists {name}_read; drop table if exists {name}_reshaped"
        )
    keep_only(connection, "policies", "claims", "claim_movements", "cover", "profiles")

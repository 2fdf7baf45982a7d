"""Accounting for every row read: the reconciliation, and each rejected row with its line."""

from collections import Counter

import polars as pl

from riskmodels._database.connection import Connection, fetch, identifier, literal
from riskmodels._database.graph import relations
from riskmodels._reading.delimited import find_lines
from riskmodels._reading.header import malformed_outcome
from riskmodels._reading.load import RECORD, Loaded, LoadedFile
from riskmodels._records.explain import Explanations, worth_of
from riskmodels._records.outcomes import ACCEPTED, REJECTED, ROW_TABLES, SET_ASIDE

REJECTED_SCHEMA = pl.Schema(
    {
        "source": pl.String,
        "file": pl.String,
        "line": pl.Int64,
        "reason": pl.String,
        "row_text": pl.String,
    }
)


def reconcile(connection: Connection, sources: list[Loaded]) -> pl.DataFrame:
    unparsed = []
    for loaded in sources:
        counts = Counter(
            malformed_outcome(text) for file in loaded.files for _, text in file.malformed
        )
        counts["repeated_file"] = loaded.repeated_rows
        if loaded.rows_after_query is not None:
            counts["removed_by_query"] = (
                loaded.rows - loaded.repeated_rows - loaded.rows_after_query
            )
        for outcome, rows in counts.items():
            if rows > 0:
                unparsed.append({"source": loaded.name, "outcome": outcome, "row_count": rows})
    parsed = fetch(connection, relations()["outcomes"].query)
    table = pl.concat([parsed, pl.DataFrame(unparsed, schema=parsed.schema)])
    amount = pl.col("amount")
    table = table.group_by("source", "outcome").agg(
        pl.col("row_count").sum(), pl.when(amount.count() > 0).then(amount.sum())
    )
    kinds = (
        {ACCEPTED: ACCEPTED}
        | dict.fromkeys(SET_ASIDE, "set_aside")
        | dict.fromkeys(REJECTED, "rejected")
    )
    table = table.with_columns(disposition=pl.col("outcome").replace_strict(kinds))
    return table.sort(pl.col("source") != "policies", pl.col("outcome") != ACCEPTED, "outcome")


def rejected_rows(
    connection: Connection, loaded: Loaded, reconciliation: pl.DataFrame
) -> pl.DataFrame:
    reasons = reconciliation.filter(source=loaded.name, disposition="rejected")["outcome"]
    if reasons.is_empty():
        return pl.DataFrame(schema=REJECTED_SCHEMA)
    query = f"""select record, outcome::varchar as reason from {ROW_TABLES[loaded.name]}
        where outcome in ({", ".join(f"{literal(reason)}::outcome" for reason in reasons)})"""
    return located_rows(connection, loaded, query, with_malformed=True)


def located_rows(
    connection: Connection, loaded: Loaded, query: str, *, with_malformed: bool = False
) -> pl.DataFrame:
    """The file, line and text of the rows whose `record` and `reason` a query gives."""
    values = ", ".join(f"{literal(name)}, t.{identifier(name)}" for name in loaded.columns)
    rows = fetch(
        connection,
        f"""select t.{RECORD} as record, t._row + 1 as line, r.reason,
            json_object({values})::varchar as row_text
        from {loaded.table} as t inner join ({query}) as r on t._row = r.record""",
    )
    # A query that drops the record column leaves only the row's place in its result.
    located = [rows.filter(pl.col("record").is_null()).with_columns(file=pl.lit("(query)"))]
    located += [_locate(file, rows, with_malformed=with_malformed) for file in loaded.files]
    return pl.concat(
        part.with_columns(source=pl.lit(loaded.name))
        .select(*REJECTED_SCHEMA)
        .cast(REJECTED_SCHEMA)
        .sort("line")
        for part in located
    )


def _locate(file: LoadedFile, rows: pl.DataFrame, *, with_malformed: bool) -> pl.DataFrame:
    rows = rows.filter(
        pl.col("record").is_between(file.first_record, file.first_record + file.rows, "left")
    )
    positions = (rows["record"] - file.first_record).to_list()
    lines = [position + file.table.first_line for position in positions]
    found = list(zip(rows["reason"], rows["row_text"], strict=True))
    if file.table.csv and (positions or (with_malformed and file.malformed)):
        lines, malformed_lines = find_lines(
            *file.table.csv, file.rows, [number for number, _ in file.malformed], positions
        )
        for line, (_, text) in zip(malformed_lines, file.malformed, strict=True):
            if with_malformed and malformed_outcome(text) in REJECTED:
                lines.append(line)
                found.append((malformed_outcome(text), text))
    table = pl.DataFrame(found, {"reason": pl.String, "row_text": pl.String}, orient="row")
    return table.with_columns(line=pl.Series(lines, dtype=pl.Int64), file=pl.lit(file.file.name))


def refusal(
    sources: list[Loaded],
    reconciliation: pl.DataFrame,
    rejected: pl.DataFrame,
    explanations: Explanations,
    limit: float,
) -> str | None:
    """Why a run must stop, if a source has no usable row or too many rejected ones."""
    for loaded in sources:
        outcomes = reconciliation.filter(source=loaded.name)
        counts = dict(outcomes.select("outcome", "row_count").iter_rows())
        total = (
            sum(counts.values())
            - counts.get("removed_by_query", 0)
            - counts.get("repeated_file", 0)
        )
        bad = rejected.filter(source=loaded.name)
        reasons = _worst_reasons(bad, outcomes, explanations)
        if ACCEPTED not in counts:
            listed = ", ".join(f"{rows:,} {outcome}" for outcome, rows in counts.items())
            advice = reasons or " Check valuation_date, and any query."
            return f"{loaded.place}: no usable rows ({listed}).{advice}"
        if len(bad) > limit * total:
            return (
                f"{loaded.place}: {len(bad):,} of {total:,} rows ({len(bad) / total:.1%})"
                f"{worth_of(outcomes.filter(disposition='rejected'))} are rejected, above "
                f"max_rejected_share = {limit}. Mend the rows, or raise that limit.{reasons}"
            )
    return None


def _worst_reasons(
    rejected: pl.DataFrame, outcomes: pl.DataFrame, explanations: Explanations
) -> str:
    worst = rejected.group_by("reason", maintain_order=True).agg(pl.len(), pl.all().first())
    text = ""
    for row in worst.sort("len", descending=True).head(3).iter_rows(named=True):
        why = explanations[row["source"], row["reason"]]
        money = worth_of(outcomes.filter(outcome=row["reason"]))
        text += (
            f"\n  {row['len']:,} {row['reason']}{money}: {why.advice}"
            f"\n    {row['file']} line {row['line']}: {row['row_text'][:200]}"
        ) + f"\n    Here {why.reading}." * bool(why.reading)
    return text

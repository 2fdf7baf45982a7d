"""Accounting for every row read: the reconciliation, and each rejected row with its line."""

import polars as pl

from riskmodels._records.database import Connection, fetch, identifier, literal, read_sql
from riskmodels._records.delimited import find_lines
from riskmodels._records.load import RECORD, Loaded, LoadedFile
from riskmodels._records.outcomes import ACCEPTED, REJECTED, SET_ASIDE
from riskmodels.errors import InputError

ROW_TABLES = {"policies": "policy_rows", "claims": "claim_rows"}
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
        malformed = sum(len(file.malformed) for file in loaded.files)
        kept = loaded.rows if loaded.rows_after_query is None else loaded.rows_after_query
        for outcome, rows in (
            ("malformed_row", malformed),
            ("removed_by_query", loaded.rows - kept),
        ):
            if rows > 0:
                unparsed.append({"source": loaded.name, "outcome": outcome, "row_count": rows})
    parsed = fetch(connection, read_sql("records/outcomes"))
    table = pl.concat([parsed, pl.DataFrame(unparsed, schema=parsed.schema)])
    kinds = (
        {ACCEPTED: ACCEPTED}
        | dict.fromkeys(SET_ASIDE, "set_aside")
        | dict.fromkeys(REJECTED, "rejected")
    )
    table = table.with_columns(disposition=pl.col("outcome").replace_strict(kinds))
    return table.sort(pl.col("source") != "policies", pl.col("outcome") != ACCEPTED, "outcome")


def rejected_rows(connection: Connection, loaded: Loaded) -> pl.DataFrame:
    values = ", ".join(f"{literal(name)}, t.{identifier(name)}" for name in loaded.columns)
    rows = fetch(
        connection,
        f"""select t.{RECORD} as record, t._row + 1 as line, r.outcome::varchar as reason,
            json_object({values})::varchar as row_text
        from {loaded.table} as t inner join {ROW_TABLES[loaded.name]} as r on t._row = r.record
        where r.outcome <> 'accepted' and r.outcome::varchar in ?""",
        [list(REJECTED)],
    )
    # A query that drops the record column leaves only the row's place in its result.
    located = [rows.filter(pl.col("record").is_null()).with_columns(file=pl.lit("(query)"))]
    located += [_locate(file, rows) for file in loaded.files]
    return pl.concat(
        part.with_columns(source=pl.lit(loaded.name))
        .select(*REJECTED_SCHEMA)
        .cast(REJECTED_SCHEMA)
        .sort("line")
        for part in located
    )


def _locate(file: LoadedFile, rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.filter(
        pl.col("record").is_between(file.first_record, file.first_record + file.rows, "left")
    )
    positions = (rows["record"] - file.first_record).to_list()
    lines = [position + file.table.first_line for position in positions]
    malformed_lines: list[int] = []
    if file.table.csv and (positions or file.malformed):
        numbers = [number for number, _ in file.malformed]
        lines, malformed_lines = find_lines(*file.table.csv, file.rows, numbers, positions)
    return pl.DataFrame(
        {
            "line": lines + malformed_lines,
            "reason": rows["reason"].to_list() + ["malformed_row"] * len(file.malformed),
            "row_text": rows["row_text"].to_list() + [text for _, text in file.malformed],
        }
    ).with_columns(file=pl.lit(file.file.name))


def check_rejects(
    sources: list[Loaded], reconciliation: pl.DataFrame, rejected: pl.DataFrame, limit: float
) -> None:
    """Stop if a source has no usable row, or more rejected rows than the limit allows."""
    for loaded in sources:
        outcomes = reconciliation.filter(source=loaded.name)
        counts = dict(outcomes.select("outcome", "row_count").iter_rows())
        total = sum(counts.values()) - counts.get("removed_by_query", 0)
        bad = rejected.filter(source=loaded.name)
        if ACCEPTED not in counts:
            listed = ", ".join(f"{rows:,} {outcome}" for outcome, rows in counts.items())
            advice = _worst_reasons(bad) or " Check valuation_date, and any query."
            raise InputError(f"{loaded.place}: no usable rows ({listed}).{advice}")
        if len(bad) > limit * total:
            raise InputError(
                f"{loaded.place}: {len(bad):,} of {total:,} rows ({len(bad) / total:.1%}) are "
                f"rejected, above max_rejected_share = {limit}. Mend the rows, or raise that "
                f"limit.{_worst_reasons(bad)}"
            )


def _worst_reasons(rejected: pl.DataFrame) -> str:
    worst = rejected.group_by("reason", maintain_order=True).agg(pl.len(), pl.all().first())
    return "".join(
        f"\n  {row['len']:,} {row['reason']}: {REJECTED[row['reason']]}"
        f"\n    {row['file']} line {row['line']}: {row['row_text'][:200]}"
        for row in worst.sort("len", descending=True).head(3).iter_rows(named=True)
    )

"""`riskmodels check`."""

import tempfile
from argparse import Namespace
from contextlib import closing
from pathlib import Path

import polars as pl

from riskmodels._cli.terminal import progress, say, show_table
from riskmodels._records import database
from riskmodels._records.database import plain_faults
from riskmodels._records.files import find_files
from riskmodels._records.ingest import ingest
from riskmodels._records.outcomes import REJECTED
from riskmodels._records.reconcile import check_rejects
from riskmodels._records.suspicions import EXAMPLES
from riskmodels._settings import load_portfolio
from riskmodels._text import counted


def check(options: Namespace) -> None:
    portfolio = load_portfolio(options.portfolio, valuation_date=options.valuation_date)
    with (
        progress(),
        plain_faults(),
        tempfile.TemporaryDirectory(prefix="riskmodels-") as scratch,
        closing(database.connect(portfolio.engine, Path(scratch) / "spill")) as connection,
    ):
        files = {name: find_files(portfolio, name) for name in portfolio.sources}
        records, sources = ingest(connection, portfolio, files, Path(scratch), is_thorough=True)
    show_table(
        ["Source", "Outcome", "Rows", "Amount"],
        records.reconciliation.select("source", "outcome", "row_count", "amount").iter_rows(),
    )
    for (source, reason), rows in records.rejected.partition_by(
        "source", "reason", as_dict=True
    ).items():
        _show_rows(
            f"{source}: {counted(len(rows), 'row')} rejected as {reason}. {REJECTED[reason]}", rows
        )
    for suspicion in records.suspicions:
        _show_rows(f"Suspicious {suspicion.message}", suspicion.examples)
    if records.notes or records.warnings:
        say()
    for note in records.notes:
        say(note)
    for warning in records.warnings:
        say(f"! {warning}", "yellow")
    check_rejects(sources, records.reconciliation, records.rejected, portfolio.max_rejected_share)


def _show_rows(heading: str, rows: pl.DataFrame) -> None:
    say()
    say(heading, "bold")
    for file, line, text in rows.select("file", "line", "row_text").head(EXAMPLES).iter_rows():
        say(f"  {file} line {line}: {text[:300]}")

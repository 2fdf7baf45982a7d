"""`riskmodels check`."""

import tempfile
from argparse import Namespace
from contextlib import closing
from pathlib import Path

import polars as pl

from riskmodels._cli.terminal import progress, say, show_table
from riskmodels._records import database
from riskmodels._records.files import find_files
from riskmodels._records.ingest import ingest
from riskmodels._records.outcomes import REJECTED
from riskmodels._records.reconcile import check_rejects
from riskmodels._settings import load_portfolio
from riskmodels._text import counted

EXAMPLES = 3


def check(options: Namespace) -> None:
    portfolio = load_portfolio(options.portfolio, valuation_date=options.valuation_date)
    with (
        progress(),
        tempfile.TemporaryDirectory(prefix="riskmodels-") as scratch,
        closing(database.connect(portfolio.engine, Path(scratch) / "spill")) as connection,
    ):
        files = {name: find_files(portfolio, name) for name in portfolio.sources}
        records, sources = ingest(connection, portfolio, files, Path(scratch))
    show_table(
        ["Source", "Outcome", "Rows", "Amount"],
        records.reconciliation.select("source", "outcome", "row_count", "amount").iter_rows(),
    )
    _show_rejected(records.rejected)
    if records.notes or records.warnings:
        say()
    for note in records.notes:
        say(note)
    for warning in records.warnings:
        say(f"! {warning}", "yellow")
    check_rejects(sources, records.reconciliation, records.rejected, portfolio.max_rejected_share)


def _show_rejected(rejected: pl.DataFrame) -> None:
    for (source, reason), rows in rejected.partition_by("source", "reason", as_dict=True).items():
        say()
        say(
            f"{source}: {counted(len(rows), 'row')} rejected as {reason}. {REJECTED[reason]}",
            "bold",
        )
        for file, line, text in rows.select("file", "line", "row_text").head(EXAMPLES).iter_rows():
            say(f"  {file} line {line}: {text[:300]}")

"""`riskmodels check`."""

from argparse import Namespace

import polars as pl

from riskmodels._api.checking import RecordCheck
from riskmodels._api.checking import check as check_records
from riskmodels._cli.terminal import progress, say, show_table
from riskmodels._records.outcomes import REJECTED
from riskmodels._records.suspicions import EXAMPLES
from riskmodels._settings.portfolio import load_portfolio
from riskmodels._text import counted
from riskmodels.errors import InputError


def check(options: Namespace) -> None:
    portfolio = load_portfolio(options.portfolio, valuation_date=options.valuation_date)
    with progress():
        found = check_records(portfolio, strict=False)
    _show(found)
    if found.refusal:
        raise InputError(found.refusal)


def _show(records: RecordCheck) -> None:
    show_table(
        ["Source", "Outcome", "Rows", "Amount"],
        records.reconciliation.select("source", "outcome", "row_count", "amount").iter_rows(),
    )
    for (source, reason), rows in records.rejected_records.partition_by(
        "source", "reason", as_dict=True
    ).items():
        _show_rows(
            f"{source}: {counted(len(rows), 'row')} rejected as {reason}. {REJECTED[reason]}", rows
        )
    for message, examples in records.suspicions.items():
        _show_rows(f"Suspicious {message}", examples)
    if records.notes or records.warnings:
        say()
    for note in records.notes:
        say(note)
    for warning in records.warnings:
        say(f"! {warning}", "yellow")


def _show_rows(heading: str, rows: pl.DataFrame) -> None:
    say()
    say(heading, "bold")
    for file, line, text in rows.select("file", "line", "row_text").head(EXAMPLES).iter_rows():
        say(f"  {file} line {line}: {text[:300]}")

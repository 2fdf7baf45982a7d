"""`riskmodels check`."""

from argparse import Namespace
from typing import Any

import polars as pl

from riskmodels._api.checking import RecordCheck, examine
from riskmodels._cli.documents import print_json
from riskmodels._cli.terminal import progress, say, show_table
from riskmodels._records.explain import Explanations, worth_of
from riskmodels._records.suspicions import EXAMPLES
from riskmodels._settings.portfolio import load_portfolio
from riskmodels._text import counted
from riskmodels.errors import InputError

LISTS = ("reconciliation", "rejected", "suspicions", "notes", "warnings")


def check(options: Namespace) -> None:
    try:
        portfolio = load_portfolio(options.portfolio, valuation_date=options.valuation_date)
        with progress():
            found, explanations = examine(portfolio)
    except InputError as error:
        if options.json:
            print_json({"refusal": str(error), **{key: [] for key in LISTS}})
        raise
    if options.json:
        print_json(_document(found, explanations))
    else:
        _show(found, explanations)
    if found.refusal:
        raise InputError(found.refusal)


def _document(records: RecordCheck, explanations: Explanations) -> dict[str, Any]:
    def examples(rows: pl.DataFrame) -> list[dict[str, Any]]:
        return rows.select("file", "line", "row_text").head(EXAMPLES).to_dicts()

    rejected = records.rejected_records.partition_by("source", "reason", as_dict=True)
    return {
        "refusal": records.refusal,
        "reconciliation": records.reconciliation.select(
            "source", "outcome", "disposition", "row_count", "amount"
        ).to_dicts(),
        "rejected": [
            {
                "source": source,
                "reason": reason,
                "row_count": len(rows),
                "advice": explanations[source, reason].advice,
                "examples": examples(rows),
            }
            for (source, reason), rows in rejected.items()
        ],
        "suspicions": [
            {"message": message, "examples": examples(rows)}
            for message, rows in records.suspicions.items()
        ],
        "notes": records.notes,
        "warnings": [
            {"code": getattr(warning, "code", None), "message": str(warning)}
            for warning in records.warnings
        ],
    }


def _show(records: RecordCheck, explanations: Explanations) -> None:
    show_table(
        ["Source", "Outcome", "Rows", "Amount"],
        records.reconciliation.select("source", "outcome", "row_count", "amount").iter_rows(),
    )
    for (source, reason), rows in records.rejected_records.partition_by(
        "source", "reason", as_dict=True
    ).items():
        why = explanations[source, reason]
        money = worth_of(records.reconciliation.filter(source=source, outcome=reason))
        _show_rows(
            f"{source}: {counted(len(rows), 'row')}{money} rejected as {reason}. {why.advice}", rows
        )
        if why.reading:
            say(f"  In the first, {why.reading}.")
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

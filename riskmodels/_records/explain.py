"""Explaining rejected rows: the money in them, how the first was read, and what can help."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from riskmodels._database.connection import Connection, fetch, first_row, identifier, literal
from riskmodels._reading.factors import is_factor
from riskmodels._reading.formats import DATES, is_number
from riskmodels._reading.load import Loaded
from riskmodels._records.outcomes import REJECTED, ROW_TABLES

# The values on which a reason rests, where its name does not give the column.
TERM = ("start_date", "end_date", "year", "exposure")
SHOWN = {
    "ends_before_start": TERM,
    "no_covered_day": TERM,
    "claims_without_exposure": ("exposure", "units", "claim_count", "claim_amount"),
    "impossible_age": ("birth_date", "age", "start_date", "year"),
    "missing_age": ("birth_date", "age"),
    "amount_without_claim": ("claim_count", "claim_amount"),
    "conflicting_loss_dates": ("claim_id", "loss_date", "year"),
    "no_policy": ("policy_id",),
    "not_covered": ("loss_date", "year"),
}


@dataclass(frozen=True)
class Explanation:
    advice: str
    reading: str = ""  # of the first row that was rejected for the reason


# By source and reason.
Explanations = dict[tuple[str, str], Explanation]


def worth_of(outcomes: pl.DataFrame) -> str:
    """The money in some lines of the reconciliation, to follow their count of rows.

    It is empty if none of those rows has a readable amount.
    """
    return f" worth {outcomes['amount'].sum():,.2f}" if outcomes["amount"].count() else ""


def explain(
    connection: Connection, loaded: Loaded, matched: dict[str, str], reconciliation: pl.DataFrame
) -> Explanations:
    reasons = reconciliation.filter(source=loaded.name, disposition="rejected")["outcome"]
    found = {(loaded.name, reason): Explanation(REJECTED[reason]) for reason in reasons}
    if not found:
        return found
    firsts = dict(
        connection.execute(
            f"""select min(record), outcome::varchar from {ROW_TABLES[loaded.name]}
            where outcome in ({", ".join(f"{literal(reason)}::outcome" for reason in reasons)})
            group by outcome"""
        ).fetchall()
    )
    if not firsts:
        return found
    texts = ", ".join(f"{identifier(name)} as {column}" for column, name in matched.items())
    records = ", ".join(map(str, firsts))
    written, read = (
        {row["record"]: row for row in fetch(connection, query).to_dicts()}
        for query in (
            f"select _row as record, {texts} from {loaded.table} where _row in ({records})",
            f"from parsed_{loaded.name} where record in ({records})",
        )
    )
    for record in firsts.keys() & read.keys():
        reason, text, values = firsts[record], written[record], read[record]
        named = values["unreadable"] if reason == "invalid_factor" else reason.partition("_")[2]
        columns = [c for c in SHOWN.get(reason, [named]) if text.get(c)]
        parts = [
            _reading(matched[c], text[c], values.get(c), values["unreadable"] == c) for c in columns
        ]
        advice = REJECTED[reason]
        if reason.startswith("invalid_") and columns:
            advice = _advice_on_value(connection, columns[0], text, values) or advice
        elif reason == "not_covered":
            parts += _cover_of(connection, values["policy_id"])
        elif reason == "no_policy":
            advice = _advice_on_policy(connection, values["policy_id"]) or advice
        found[loaded.name, reason] = Explanation(advice, "; ".join(parts))
    return found


def _reading(name: str, text: str, value: Any, is_unreadable: bool) -> str:
    is_figure = isinstance(value, Decimal | float)
    shown = f"{Decimal(str(value)).normalize():f}" if is_figure else value or "blank"
    outcome = "could not be read" if is_unreadable else f"was read as {str(shown)[:60]}"
    return f'{name} "{text[:60]}" {outcome}'


def _advice_on_value(
    connection: Connection, column: str, texts: dict[str, Any], values: dict[str, Any]
) -> str | None:
    """A setting is advised only if it could make the value readable."""
    text = texts[column].strip()
    if text.startswith("#"):
        return "The cell holds an error, or no value of its own. Recalculate or unmerge it."
    if column in DATES:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            return 'If these are a spreadsheet\'s serial numbers, set date_format = "excel".'
        if re.fullmatch(r"\d{6}|\d\d?(\W+\d\d?\W+|\W*[^\W\d]{3,}\W*)\d\d([ T]\d\d?:.*)?", text):
            return 'Set date_format: two-digit years need %y, as in "%d/%m/%y".'
        query = "select coalesce(parse_date($1, true), parse_date($1, false)) is not null"
        if first_row(connection, query, [text])[0]:
            return "The date is not in the form that date_format gives. Correct one of them."
        if len(re.findall(r"\d", text)) < 5 or re.fullmatch(r"\d+(\W\d+\W\d+)", text):
            return "There is no such date. Correct it."
        return "The value is not a date in a form that is read. Correct it, or set date_format."
    if not is_number(column) or column == "exposure":
        return None
    if values["unreadable"] != column:
        out_of_range = "The number is out of range for this column, or is not whole. Correct it."
        return None if column == "units" else out_of_range
    query = "select coalesce(parse_number($1, '.'), parse_number($1, ',')) is not null"
    if first_row(connection, query, [text])[0]:
        return "The number has the other decimal mark. Correct it, or decimal_mark."
    return None if is_factor(column) else "The value is not a number in range. Correct it."


def _cover_of(connection: Connection, policy_id: str | None) -> list[str]:
    first, last = first_row(
        connection,
        """select min(start_date), max(least(end_date, getvariable('valuation_date')))
        from cover where policy_id = if(getvariable('has_policies'), ?, 'book')""",
        [policy_id],
    )
    return [f"cover was first on {first} and last on {last}"] if first else []


def _advice_on_policy(connection: Connection, policy_id: str | None) -> str | None:
    """Why a claim found no policy: its row was left out, or the ids differ."""
    outcome, example = first_row(
        connection,
        "select min(outcome::varchar) filter (policy_id = ?), min(policy_id) from policy_rows",
        [policy_id],
    )
    if outcome:
        return f"The policy row of the first was left out as {outcome}. Look at that row."
    return example and f"No policy row has this id. Their ids were read like {example[:60]}."

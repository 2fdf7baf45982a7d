"""Telling a file's layout from its records: the row of column names, and totals."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from riskmodels._limits import MAX_COLUMNS
from riskmodels._reading.likeness import are_alike
from riskmodels._text import counted
from riskmodels.errors import InputError

ROWS_SEARCHED = 100
TOTAL = r"(?i)(grand |sub-? ?)?(totals?|totaux|totale|sum|summe|gesamt|totaal)\b.{0,30}"


def column_key(name: str) -> str:
    """Names that differ only in case, spacing or punctuation are one column."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> tuple[int, int]:
    """Return the header's index, and how many of the `wanted` column keys it has.

    With no wanted name in sight, it is the first row that fills most of the table's width.
    """
    matches = [len({column_key(cell) for cell in row} & set(wanted)) for row in rows]
    if max(matches, default=0) > 1:
        return matches.index(max(matches)), max(matches)
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    widths = Counter(count for count in filled if count)
    usual = max(widths, key=lambda count: (widths[count], count), default=0)
    index = next((i for i, count in enumerate(filled) if count >= max(usual, 1)), 0)
    return index, matches[index] if matches else 0


def rows_above(
    name: str, rows: Sequence[Sequence[str]], header: int
) -> tuple[list[str], list[str]]:
    """A note of the rows above the header, or else a warning if some look like records."""
    above = [row for row in rows[:header] if "".join(row).strip()]
    above = [row for row in above if not row[0].lower().startswith("sep=")]
    said = f"{name}: not read: {counted(len(above), 'row')} above the header in row {header + 1}."
    below = rows[header + 1 : header + 6]
    for row in above:
        for record in below:
            if 2 * sum(map(bool, row)) > sum(map(bool, record)) and are_alike(row, record):
                return [], [f"{said} Some look like records. If so, move the header to the top."]
    return [said] * bool(above), []


def column_names(header: Sequence[str], file_name: str) -> list[str]:
    if len(header) > MAX_COLUMNS:
        raise InputError(
            f"{file_name}: {len(header):,} columns is over the limit of {MAX_COLUMNS:,}. "
            "Export only the columns that are needed."
        )
    return [
        " ".join(cell.replace("\ufeff", "").split()) if column_key(cell) else f"column {number}"
        for number, cell in enumerate(header, start=1)
    ]


def malformed_outcome(line: str) -> str:
    """What a row with the wrong number of fields is."""
    first = re.split(r'[,;\t|"]', line.lstrip(',;\t|" \x1a'))[0]
    if not first:
        return "blank_row"
    return "totals_row" if re.fullmatch(TOTAL, first) else "malformed_row"

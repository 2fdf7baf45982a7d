"""The dialect of a delimited text file, and where its rows lie."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from riskmodels._limits import MAX_LINE_BYTES
from riskmodels._reading.header import ROWS_SEARCHED, find_header
from riskmodels._reading.text import Text
from riskmodels.errors import InputError

DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: list[str]
    header_row: int  # from 1; a quoted line break does not start a new row


def detect_dialect(
    text: Text, name: str, delimiter: str | None, wanted: Collection[str]
) -> Dialect:
    with text.path.open(encoding="utf-8") as stream:
        declared = re.fullmatch(r'"?sep=(.)"?\n?', stream.readline(16), re.IGNORECASE)
    skipped = 1 if declared else 0
    candidates = []
    for candidate in delimiter or (declared[1] if declared else DELIMITERS):
        rows = first_rows(text, candidate)[skipped:]
        if any(cell.strip() for row in rows for cell in row):
            index, matches = find_header(rows, wanted)
            # Decimal commas split rows too, but leave the header whole.
            is_first = not any(any(row) for row in rows[:index])
            score = (matches, is_first and len(rows[index]) > 1, len(rows[index]))
            header = _without_spare_end(rows[index], rows[index + 1 :])
            candidates.append((score, Dialect(candidate, header, skipped + index + 1)))
    if not candidates:
        raise InputError(f"{name}: the file is empty. Export it again, with a header row.")
    return max(candidates, key=lambda pair: pair[0])[1]


def first_rows(text: Text, delimiter: str) -> list[list[str]]:
    return [row for _, row in itertools.islice(_rows(text, delimiter), ROWS_SEARCHED)]


def _without_spare_end(header: list[str], rows: list[list[str]]) -> list[str]:
    """A header may end in a delimiter that the rows lack."""
    width = max(map(len, rows), default=len(header))
    return header if any(cell.strip() for cell in header[width:]) else header[:width]


def _rows(text: Text, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line on which it starts."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    with text.path.open(encoding="utf-8", newline="") as stream:
        reader = csv.reader(stream, delimiter=delimiter)
        line = 1
        try:
            for row in reader:
                yield line, row
                line = reader.line_num + 1
        except csv.Error:
            return  # an endless quote; loading the file reports it


def find_lines(
    text: Text, dialect: Dialect, loaded: int, malformed: Sequence[int], positions: Sequence[int]
) -> tuple[list[int], list[int]]:
    """Line numbers for loaded rows, given by position, and for malformed ones, given by row."""
    if text.lines == dialect.header_row + loaded + len(malformed):
        loaded_before = np.array(malformed) - dialect.header_row - 1 - np.arange(len(malformed))
        skipped = np.searchsorted(loaded_before, positions, side="right")
        return (np.array(positions, int) + skipped + dialect.header_row + 1).tolist(), [*malformed]
    # Blank lines or quoted line breaks shift the count, so walk the file. Only messages need this.
    by_position: dict[int, int] = dict.fromkeys(positions, 0)
    by_row: dict[int, int] = dict.fromkeys(malformed, 0)
    position = 0
    for number, (line, row) in enumerate(_rows(text, dialect.delimiter), start=1):
        if number in by_row:
            by_row[number] = line
        elif row and number > dialect.header_row:
            if position in by_position:
                by_position[position] = line
            position += 1
    return [by_position[p] for p in positions], [by_row[r] for r in malformed]

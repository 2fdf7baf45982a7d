"""Quotes that are part of the text, and would swallow the rows after them.

A note that opens with a quote and a later one that ends in an inch mark make one well-formed
field, just as a real note of several lines does. Only what the lines hold tells them apart.
"""

import mmap
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from riskmodels._limits import MAX_LINE_BYTES
from riskmodels._reading.likeness import KINDS, are_alike, kind_of
from riskmodels._reading.text import CHUNK_BYTES, Text, line_chunks
from riskmodels.errors import InputError


class _Grammar:
    """Rows as DuckDB reads them: a quote opens a field only at its start, or after one space."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        mark = re.escape(delimiter)
        opening, closing = ('"', '"') if delimiter == " " else (' ?"', '" *')
        spaced = "" if delimiter == " " else rf' (?:[^"{mark}\r\n][^{mark}\r\n]*)?|'
        # A lone carriage return cannot occur: such text has been given one kind of line end.
        plain = rf'(?:[^" {mark}\r\n][^{mark}\r\n]*|{spaced})'
        on_one_line = rf'{opening}[^"\n]*(?:""[^"\n]*)*{closing}'
        on_any = rf'{opening}[^"]*(?:""[^"]*)*{closing}'
        line, row = (
            rf"(?:{quoted}|{plain})(?:{mark}(?:{quoted}|{plain}))*\r?"
            for quoted in (on_one_line, on_any)
        )
        self.only_sound_lines = rf"\A(?:{line}\n)*(?:{line})?\z"
        self.sound_lines = re.compile(rf"(?:{line}(?:\n|\Z))*+".encode())
        self.row = re.compile(rf"{row}(?:\n|\Z)".encode())
        self.cell = re.compile(rf"{mark}(?:({on_any})(?={mark}|\Z)|([^{mark}]*))")

    def cells(self, row: str) -> list[str]:
        """Each field as it should be written: a quote that encloses no field is text."""
        # The leading delimiter lets an empty first field match like any other.
        found = self.cell.findall(self.delimiter + row.rstrip("\r\n"))
        return [
            quoted or ('"' + text.replace('"', '""') + '"' if '"' in text else text)
            for quoted, text in found
        ]


def mend_quotes(
    text: Text, name: str, delimiter: str, width: int, copy: Path
) -> tuple[Text, list[int]]:
    """The text, or a copy in which stray quotes are escaped; and the lines that had them."""
    grammar = _Grammar(delimiter)
    if not any(b'"' in chunk and not _is_sound(chunk, grammar) for chunk in line_chunks(text.path)):
        return text, []
    with (
        text.path.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        strays = list(_stray_lines(content, grammar, width, name))
        if not strays:
            return text, []
        with copy.open("wb") as target:
            done = 0
            for _, start, end in strays:
                target.writelines(_pieces(content, done, start))
                line = content[start:end].decode().rstrip("\r\n")
                target.write(delimiter.join(grammar.cells(line)).encode())
                done = start + len(line.encode())
            target.writelines(_pieces(content, done, len(content)))
    return replace(text, path=copy), [number for number, _, _ in strays]


def _is_sound(chunk: bytes, grammar: _Grammar) -> bool:
    """Arrow's regular expressions pass over a sound file many times faster than Python's."""
    lines = pa.array([chunk.decode(errors="replace")])
    return bool(pc.match_substring_regex(lines, grammar.only_sound_lines)[0].as_py())


def _pieces(content: mmap.mmap, start: int, end: int) -> Iterator[bytes]:
    return (content[at : min(at + CHUNK_BYTES, end)] for at in range(start, end, CHUNK_BYTES))


def _stray_lines(
    content: mmap.mmap, grammar: _Grammar, width: int, name: str
) -> Iterator[tuple[int, int, int]]:
    """The number, start and end of each line that has a stray quote."""
    start, counted, number = 0, 0, 1
    if content[:3] == b"\xef\xbb\xbf":
        start = 3
    while (sound := grammar.sound_lines.match(content, start)) and sound.end() < len(content):
        start = sound.end()
        number += sum(piece.count(b"\n") for piece in _pieces(content, counted, start))
        counted, place = start, f"{name}: line {number}"
        row = grammar.row.match(content, start)
        is_row = row and row.end() - start <= MAX_LINE_BYTES
        if row and is_row and not _swallows(row[0].decode(), grammar, width, place):
            start = row.end()
            continue
        end = content.find(b"\n", start) + 1 or len(content)
        _check_is_prose(content[start:end].decode(), grammar, place)
        yield number, start, end
        start = end


def _swallows(row: str, grammar: _Grammar, width: int, place: str) -> bool:
    """Whether a row of several lines is really several rows."""
    fields, lines = grammar.cells(row), row.rstrip("\r\n").split("\n")
    is_whole = len(fields) == width

    def cells_of(line: str) -> list[str]:
        cells = grammar.cells(line)
        return cells if len(cells) >= width else line.split(grammar.delimiter)

    first, last = cells_of(lines[0]), cells_of(lines[-1])
    if are_alike(first, last) and (not is_whole or min(len(first), len(last)) >= width):
        return True
    # A line that lies wholly within a field of a real row holds only prose.
    within = [line for field in fields for line in field.split("\n")[1:-1]]
    records = [
        cells
        for cells in map(cells_of, within if is_whole else lines[1:-1])
        if len(cells) >= width - 2
        and sum(bool(kind_of(cell)) for cell in cells) > 1
        and (are_alike(cells, first) or are_alike(cells, last))
    ]
    if records and is_whole and min(len(first), len(last)) < width:
        raise InputError(
            f"{place} opens a quote that swallows lines that look like records. Close or remove "
            "that quote; if they are part of a note, export the records without it."
        )
    return bool(records)


def _check_is_prose(line: str, grammar: _Grammar, place: str) -> None:
    """An unclosed quote is harmless in a note, but not in a value or at the very end of a file."""
    unclosed = [
        cell for cell in grammar.cells(line) if re.fullmatch(r'" ?""[^"]*"', cell, re.DOTALL)
    ]
    if unclosed and not line.endswith("\n"):
        raise InputError(
            f"{place} ends the file within a quote, so it was probably cut short. Fetch it again, "
            "or close the quote."
        )
    if len(unclosed) == 1 and kind_of(unclosed[0]) in KINDS and line.count('"') == 1:
        raise InputError(f"{place} opens a quote before a value, and never closes it. Remove it.")

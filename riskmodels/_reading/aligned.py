"""Text whose columns are lined up with spaces, rewritten line for line as CSV."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from riskmodels._reading.header import ROWS_SEARCHED, column_key, find_header
from riskmodels._reading.text import Text

WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
# What database consoles print under the header and after the rows.
DECORATION = re.compile(r"[-=+ ]*|\s*\(?\d+ rows?( affected| selected)?[.)]?\s*")


def header_line(text: Text, wanted: Collection[str]) -> tuple[int, int, str]:
    """The header's index, the number of `wanted` columns in it, and its text."""
    head = list(itertools.islice(_lines(text), ROWS_SEARCHED))
    index, matches = max(
        find_header([WORD.findall(line) for line in head], wanted),
        find_header([re.split(" {2,}", line) for line in head], wanted),
        key=lambda found: (found[1], -found[0]),
    )
    if matches < 2:
        # Notes vary the number of words in a row, so take the first line that spans the table.
        index = next(i for i, line in enumerate(head) if 2 * len(line) >= len(head[index]))
    return index, matches, head[index]


def aligned_as_csv(text: Text, wanted: Collection[str], copy: Path) -> Text:
    """A line that fits neither the columns nor their number stays whole, and so is rejected."""
    index, _, header = header_line(text, wanted)
    words = [word.span() for word in WORD.finditer(header)]
    filled, rows, regular = np.zeros(len(header), np.int64), 0, 0
    body = filter(None, itertools.islice(_lines(text), index + 1, None))
    while batch := list(itertools.islice(body, 1 + 1_000_000 // len(header))):
        letters = np.array(batch, f"U{len(header)}").view(np.uint32).reshape(len(batch), -1)
        filled += (letters > ord(" ")).sum(axis=0)
        rows += len(batch)
        regular += sum(len(WORD.findall(line)) == len(words) for line in batch)
    is_separated = "  " not in header.strip() and 2 * regular > rows
    cuts = _cuts(header, words, filled, rows, wanted, is_separated=is_separated)
    with copy.open("w", encoding="utf-8", newline="") as target:
        writer = csv.writer(target, lineterminator="\n")
        writer.writerows(_cells(line, cuts) for line in _lines(text))
    return replace(text, path=copy)


def _lines(text: Text) -> Iterator[str]:
    with text.path.open(encoding="utf-8-sig") as stream:
        for line in map(str.rstrip, stream):
            yield "" if DECORATION.fullmatch(line) else line


def _cuts(
    header: str,
    words: list[tuple[int, int]],
    filled: NDArray[np.int64],
    rows: int,
    wanted: Collection[str],
    *,
    is_separated: bool,
) -> list[int]:
    """Between each two names, the end of the widest gap that the fewest rows run through."""
    cuts: list[int] = []
    for left, right in itertools.pairwise(words):
        gap = filled[left[1] : right[0]]
        if len(gap) == 1 and not is_separated:
            start = cuts[-1] if cuts else 0
            sides = [(start, left[1]), right]
            is_named = any(column_key(header[a:b]) in wanted for a, b in sides)
            is_spare = not is_named and not all(filled[a:b].any() for a, b in sides)
            if 2 * gap[0] > rows or is_spare or column_key(header[start : right[1]]) in wanted:
                continue  # two words of one name
        if len(gap):
            found = re.finditer(b"\x01+", (gap == gap.min()).tobytes())
            runs = [(left[1] + run.start(), left[1] + run.end()) for run in found]
            # Of equal gaps, a column's edge has the most rows up against it.
            _, _, end = max((b - a, max(filled[a - 1], filled[b]), b) for a, b in runs)
            cuts.append(end - 1)
    return cuts


def _cells(line: str, cuts: list[int]) -> list[str]:
    if not line:
        return []
    if any(line[cut : cut + 1].strip() for cut in cuts):
        words = WORD.findall(line)
        cells = words if len(words) == len(cuts) + 1 else [line]
    else:
        cells = [line[a:b].strip() for a, b in itertools.pairwise([0, *cuts, len(line)])]
    return [cell[1:-1] if re.fullmatch('"[^"]*"', cell) else cell for cell in cells]

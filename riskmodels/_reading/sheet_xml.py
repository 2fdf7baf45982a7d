"""What a workbook's XML says and its reader does not: true size, merged cells, bare formulas."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.etree import ElementTree

from riskmodels._limits import (
    FREE_WORKBOOK_CELLS,
    MAX_CELLS_PER_VALUE,
    MAX_LINE_BYTES,
    MAX_WORKBOOK_BYTES,
    MAX_WORKBOOK_CELLS,
)
from riskmodels._reading.archives import check_unpacked_size
from riskmodels._reading.files import InputFile
from riskmodels._reading.text import CHUNK_BYTES
from riskmodels.errors import InputError

# A cell that closes itself has only a style, and takes no room.
PLACED = re.compile(rb'<c\s[^>]*?(?<=\s)r="([A-Za-z]+)(\d+)"[^>]*(?<!/)>')
UNPLACED = re.compile(rb'<c(?!\sr=")(?=[\s>/])(?![^>]*\sr=")')
ROW = re.compile(rb'<row(?=[\s>/])(?:[^>]*?\sr="(\d+)")?')
FORMULA = re.compile(
    rb'<c(?=[^>]*\sr="([A-Z]+)(\d+)")([^>]*)(?<!/)>\s*<f\b(?:[^>]*/>|[^>]*>[^<]*</f>)\s*'
    rb"(?:<v[^>]*>([^<]*)|(?=</c>))"
)
MERGED = re.compile(rb'<mergeCell\s[^>]*?ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
SHARED = re.compile(rb't="s"[^>]*>\s*<v>(\d+)')


@dataclass
class Oddities:
    """Rows and columns count from 0."""

    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # top left, bottom right
    uncomputed: list[tuple[int, int]] = field(default_factory=list)


class WorkbookXml:
    def __init__(self, archive: zipfile.ZipFile, file: InputFile) -> None:
        self.archive, self.file = archive, file
        size = sum(info.file_size for info in archive.infolist())
        check_unpacked_size(file, size, MAX_WORKBOOK_BYTES)
        self.parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        book = self._elements("xl/workbook.xml")
        self.counts_from_1904 = any(tag.get("date1904") in ("1", "true") for tag in book)
        self.awaits_computing = any(tag.get("fullCalcOnLoad") in ("1", "true") for tag in book)
        targets = {
            tag.get("Id"): tag.get("Target", "").removeprefix("/").removeprefix("xl/")
            for tag in self._elements("xl/_rels/workbook.xml.rels")
        }
        self.sheets = {
            tag["name"]: str(PurePosixPath("xl", targets[value])).lower()
            for tag in book
            for key, value in tag.items()
            if key.endswith("}id") and "name" in tag and value in targets
        }
        self.text_lengths = self._text_lengths()

    def survey(self, sheet: str) -> Oddities:
        """Refuse a sheet that would not fit in memory, whatever dimension it declares."""
        found = Oddities()
        formulas: dict[bytes, list[tuple[int, bool]]] = {}
        computed: set[bytes] = set()
        rows = columns = values = row = unplaced = text = 0
        has_long_text = max(self.text_lengths, default=0) > 100
        for chunk in self._chunks(self.sheets.get(sheet, ""), b"</row>", b"/>"):
            if cells := PLACED.findall(chunk):
                letters, numbers = map(set, zip(*cells, strict=True))
                columns = max(columns, *map(_number, letters))
                rows = max(rows, *(int(number[:12]) for number in numbers))
                values += len(cells)
            for number in ROW.findall(chunk):
                row = int(number[:12] or row + 1)
            # A cell that gives no place follows the one before it.
            if UNPLACED.search(chunk):
                counts = [len(UNPLACED.findall(part)) for part in chunk.split(b"</row>")]
                unplaced, values = max(unplaced, *counts), values + sum(counts)
                rows = max(rows, row, *(int(number[:12] or 0) for number in ROW.findall(chunk)))
            if has_long_text:
                used = map(int, SHARED.findall(chunk))
                text += sum(self.text_lengths[i] for i in used if i < len(self.text_lengths))
                check_unpacked_size(self.file, text, MAX_WORKBOOK_BYTES)
            self._check_size(sheet, rows, columns + unplaced, MAX_WORKBOOK_CELLS)
            for letter, number, tag, value in FORMULA.findall(chunk) if b"<f" in chunk else ():
                if value not in (b"", b"0"):
                    computed.add(letter)
                else:
                    is_bare = not value and b't="str"' not in tag
                    formulas.setdefault(letter, []).append((int(number) - 1, is_bare))
            found.merged += [
                (int(top) - 1, _number(left) - 1, int(bottom) - 1, _number(right) - 1)
                for left, top, right, bottom in MERGED.findall(chunk)
            ]
        limit = max(FREE_WORKBOOK_CELLS, MAX_CELLS_PER_VALUE * values)
        self._check_size(sheet, rows, columns + unplaced, limit)
        # Some scripts store 0 for every formula, and ask Excel to compute them on opening.
        found.uncomputed = [
            (place, _number(letter) - 1)
            for letter, places in formulas.items()
            for place, is_bare in places
            if is_bare or (self.awaits_computing and letter not in computed)
        ]
        return found

    def _check_size(self, sheet: str, rows: int, columns: int, limit: int) -> None:
        if rows * columns > limit:
            raise InputError(
                f"{self.file.name}: sheet {sheet} reaches row {rows:,} and column {columns:,}, "
                f"over its limit of {limit:,} cells. Delete the stray cells, or save the sheet as "
                "CSV."
            )

    def _elements(self, part: str) -> list[dict[str, str]]:
        if part not in self.parts:
            return []
        with self.archive.open(self.parts[part]) as stream:
            return [tag.attrib for tag in ElementTree.parse(stream).iter()]

    def _text_lengths(self) -> list[int]:
        """Cells share their texts, so one long text can fill any amount of memory."""
        return [
            len(item)
            for chunk in self._chunks("xl/sharedstrings.xml", b"</si>")
            for item in re.split(rb"</si>|<si/>", chunk)[:-1]
        ]

    def _chunks(self, part: str, *ends: bytes) -> Iterator[bytes]:
        """The XML in one spelling, cut after the first of `ends` that a piece has."""
        if part not in self.parts:
            return
        rest = b""
        with self.archive.open(self.parts[part]) as stream:
            while chunk := stream.read(CHUNK_BYTES):
                rest = re.sub(rb"<(/?)\w+:", rb"<\1", rest + chunk).replace(b"'", b'"')
                usable = ends if len(rest) > MAX_LINE_BYTES else ends[:1]
                cut = next((rest.rfind(end) + len(end) for end in usable if end in rest), 0)
                if len(rest) - cut > 2 * MAX_LINE_BYTES:
                    raise InputError(
                        f"{self.file.name}: a row is over the limit of {MAX_LINE_BYTES:,} bytes. "
                        "Save the sheet as CSV."
                    )
                yield rest[:cut]
                rest = rest[cut:]
        yield rest


def _number(letters: bytes) -> int:
    """A column's number, from 1."""
    return sum((c - 64) * int(26**place) for place, c in enumerate(letters.upper()[::-1][:8]))

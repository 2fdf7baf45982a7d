"""The sheets of an Excel workbook, with every cell as text."""

import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import ParseError

import fastexcel
import polars as pl

from riskmodels._database.connection import exact_path
from riskmodels._reading.archives import reading_archive
from riskmodels._reading.cells import (
    ADDITIVE,
    FAILED,
    MERGED,
    UNCOMPUTED,
    doubtful_number,
    fill_merged,
    unswap_dates,
)
from riskmodels._reading.files import InputFile
from riskmodels._reading.header import ROWS_SEARCHED, column_key, find_header, rows_above
from riskmodels._reading.sheet_xml import Oddities, WorkbookXml
from riskmodels._reading.sheets import Preview, choose_sheets, named_sheets, unread_sheets
from riskmodels._reading.table import TextTable
from riskmodels._settings.sections import Source
from riskmodels._text import counted
from riskmodels.errors import InputError


@dataclass(frozen=True)
class _Sheet:
    name: str
    cells: pl.DataFrame  # from the sheet's first row, and its first column that is used
    first_column: int
    oddities: Oddities
    is_hidden: bool

    def preview(self) -> Preview:
        used = self.cells
        if used.width:
            used = used.filter(pl.any_horizontal(pl.all().is_not_null()))
        head = _rows(used.head(ROWS_SEARCHED))
        return Preview(self.name, head, _rows(used.slice(len(used) > 1).tail(20)), self.is_hidden)


def open_sheets(
    path: Path, file: InputFile, source: Source, wanted: Collection[str], scratch: Path
) -> list[TextTable]:
    try:
        with reading_archive(file), zipfile.ZipFile(path) as archive:
            xml = WorkbookXml(archive, file)
            book = fastexcel.read_excel(path.read_bytes())
            return list(_tables(book, xml, source, wanted, scratch))
    except (fastexcel.FastExcelError, ParseError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"{file.name}: the workbook cannot be read ({reason}). Save it again, or as CSV."
        ) from None


def _tables(
    book: fastexcel.ExcelReader,
    xml: WorkbookXml,
    source: Source,
    wanted: Collection[str],
    scratch: Path,
) -> Iterator[TextTable]:
    file = xml.file.name
    given = [source.sheet] if isinstance(source.sheet, str) and source.sheet else source.sheet or []
    needed = named_sheets(book.sheet_names, given, file) if given else book.sheet_names
    previews, oddities, sheet = [], {}, None
    for name in book.sheet_names:
        try:
            oddities[name] = xml.survey(name)
            sheet = _load(book, name, oddities[name])
            previews.append(sheet.preview())
        except (InputError, fastexcel.FastExcelError):
            if name in needed:
                raise
            # A sheet that was not asked for may be of any size, and is only named.
            previews.append(Preview(name, [[name]], [], is_hidden=False))
    chosen = choose_sheets(previews, given, wanted, file)
    harmless, doubtful = unread_sheets(previews, chosen, is_given=bool(given))
    notes = [f"{file}: the sheets read are {', '.join(chosen)}."] * (len(chosen) > 1)
    notes += [f"{file}: not read: sheet {', '.join(harmless)}."] * bool(harmless)
    warnings = [
        f"{file}: sheet {name} may hold records, and is not read. List the sheets to read with "
        'sheet = ["...", "..."].'
        for name in doubtful
    ]
    header: list[str] | None = None
    for number, (name, continues) in enumerate(chosen.items()):
        if not sheet or sheet.name != name:
            sheet = _load(book, name, oddities[name])
        label = f"{file} [{name}]" if len(chosen) > 1 else file
        copy = scratch.with_suffix(f".{number}.parquet")
        table = _table(book, sheet, label, header if continues else None, source, wanted, copy)
        header = table.header
        yield replace(
            table,
            name=label,
            continues=continues,
            has_serial_dates=not xml.counts_from_1904,
            notes=notes + table.notes,
            warnings=warnings + table.warnings,
        )
        notes, warnings = [], []


def _load(book: fastexcel.ExcelReader, name: str, oddities: Oddities) -> _Sheet:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    batch, errors = sheet.to_arrow_with_errors()
    cells, is_hidden = pl.DataFrame(batch), sheet.visible != "visible"
    if cells.is_empty():
        return _Sheet(name, cells, 0, oddities, is_hidden)
    first_column = sheet.available_columns()[0].absolute_index
    marks: dict[int, dict[int, str]] = {}
    for row, column in (error.offset_position for error in (errors.errors if errors else [])):
        marks.setdefault(column, {})[row] = FAILED
    for row, column in oddities.uncomputed:
        if 0 <= column - first_column < cells.width:
            marks.setdefault(column - first_column, {})[row] = UNCOMPUTED
    # The reader leaves out last rows that hold nothing but such formulas.
    height = max((max(rows) + 1 for rows in marks.values()), default=0)
    cells = pl.concat([cells, cells.clear(max(height - len(cells), 0))]).rechunk()
    cells = cells.with_columns(
        cells.to_series(column).scatter(list(rows), list(rows.values()))
        for column, rows in marks.items()
    )
    return _Sheet(name, cells, first_column, oddities, is_hidden)


def _table(
    book: fastexcel.ExcelReader,
    sheet: _Sheet,
    label: str,
    header: list[str] | None,
    source: Source,
    wanted: Collection[str],
    copy: Path,
) -> TextTable:
    """`header` is given for a sheet that has none of its own."""
    start, head = 0, _rows(sheet.cells.head(ROWS_SEARCHED))
    if header is None:
        start = find_header(head, wanted)[0] + 1
        header = head[start - 1]
    notes, warnings = rows_above(label, head, start - 1) if start else ([], [])
    keys = [column_key(title) for title in header]
    additive = {column_key(source.columns.get(column, column)) for column in ADDITIVE}
    ids = {column_key(source.columns.get(c, c)) for c in ("policy_id", "claim_id", "event_id")}
    areas = [
        (top - start, left - sheet.first_column, bottom - start, right - sheet.first_column)
        for top, left, bottom, right in sheet.oddities.merged
        if top >= start
    ]
    body = fill_merged(
        sheet.cells.slice(start), areas, {i for i, key in enumerate(keys) if key in additive}
    )
    if shared := sum(bottom > top for top, _, bottom, _ in areas):
        # Only a query knows which of its columns add up.
        (warnings if source.query else notes).append(
            f"{label}: {counted(shared, 'merged cell')} read as holding for each row spanned."
        )
    # Only cells that hold real numbers can be read as true or false.
    numbers = book.load_sheet(sheet.name, header_row=None, skip_rows=0, dtypes="boolean")
    is_number = numbers.to_polars().slice(start).select(pl.all().is_not_null())
    columns, typed = [], set()
    for place, (title, key) in enumerate(zip(header, keys, strict=True)):
        if place >= body.width:
            columns.append(pl.Series(f"blank {place}", [None] * len(body), pl.String))
            continue
        flags = is_number.to_series(place).extend_constant(False, len(body) - len(is_number))
        values, has_points, found = _column(body.to_series(place), flags, source.decimal_mark)
        if key in ids:
            # As an id, a mark would join unrelated rows.
            values = values.replace([FAILED, UNCOMPUTED, MERGED], None)
        if has_points:
            typed.add(title)
        if key in wanted or source.query:
            warnings += [f"{label}: column {title} {finding}" for finding in found]
        columns.append(values)
    pl.DataFrame(columns).write_parquet(copy)
    return TextTable(
        header,
        "from read_parquet(?, hive_partitioning = false)",
        [exact_path(copy)],
        frozenset(typed),
        first_line=start + 1,
        reading={"sheet": sheet.name, "header_row": start or None},
        notes=notes,
        warnings=warnings,
    )


def _column(
    values: pl.Series, is_number: pl.Series, decimal_mark: str | None
) -> tuple[pl.Series, bool, list[str]]:
    """The text to parse, whether its numbers have a decimal point, and what the user must know."""
    values, swap = unswap_dates(values)
    found = [swap] if swap else []
    if bare := int((values == UNCOMPUTED).sum()):
        found.append(
            f"has {counted(bare, 'formula')} with no stored value. Open the workbook in a "
            "spreadsheet and save it, which computes them."
        )
    has_point = is_number & values.str.contains(".", literal=True).fill_null(False)
    if decimal_mark == ",":
        values = values.str.replace(".", ",", literal=True).zip_with(has_point, values)
        return values, False, found
    if has_point.any() and not decimal_mark and (text := doubtful_number(values, is_number)):
        found.append(
            f"has text among its numbers, and {text} is read as {text.replace(',', '')}. Set "
            "decimal_mark to confirm or correct that."
        )
    return values, has_point.any(), found


def _rows(cells: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in cells.rows()]

"""A sheet of an Excel workbook, with every cell as text."""

import re
import zipfile
from collections.abc import Collection
from pathlib import Path

import fastexcel
import polars as pl

from riskmodels._database.connection import exact_path
from riskmodels._limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from riskmodels._reading.archives import check_unpacked_size, reading_archive
from riskmodels._reading.files import InputFile
from riskmodels._reading.header import ROWS_SEARCHED, find_header
from riskmodels._reading.table import TextTable
from riskmodels._settings.sections import Source
from riskmodels.errors import InputError


def open_sheet(
    path: Path, file: InputFile, source: Source, wanted: Collection[str], copy: Path
) -> TextTable:
    counts_from_1904 = _inspect(path, file)
    try:
        book = fastexcel.read_excel(path.read_bytes())
        name = _choose_sheet(book, file, source.sheet, wanted)
        batch, errors = book.load_sheet(
            name, header_row=None, skip_rows=0, dtypes="string"
        ).to_arrow_with_errors()
        # Only cells that hold real numbers can be read as true or false.
        is_number = book.load_sheet(
            name, header_row=None, skip_rows=0, dtypes="boolean"
        ).to_polars()
    except fastexcel.FastExcelError as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"{file.name}: the workbook cannot be read ({reason}). Save it again, or as CSV."
        ) from None
    cells = pl.DataFrame(batch)
    if cells.is_empty():
        raise InputError(f"{file.name}: sheet {name} is empty. Export the records again.")
    # A failed formula must not pass for a blank, which can mean "still in force".
    for row, column in (error.offset_position for error in (errors.errors if errors else [])):
        cells[row, column] = "#ERROR"
    index, _ = find_header(_head(cells), wanted)
    header, typed = [cell or "" for cell in cells.row(index)], set()
    for title, values, numbers in zip(
        header, cells.get_columns(), is_number.get_columns(), strict=True
    ):
        has_point = numbers.is_not_null() & values.str.contains(".", literal=True)
        if source.decimal_mark == ",":
            cells = cells.with_columns(
                pl.when(has_point)
                .then(values.str.replace(".", ",", literal=True))
                .otherwise(values)
            )
        elif has_point.any():
            typed.add(title)
    cells.slice(index + 1).write_parquet(copy)
    return TextTable(
        header,
        "from read_parquet(?, hive_partitioning = false)",
        [exact_path(copy)],
        frozenset(typed),
        first_line=index + 2,
        has_serial_dates=not counts_from_1904,
        reading={"sheet": name, "header_row": index + 1},
    )


def _head(cells: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in cells.head(ROWS_SEARCHED).rows()]


def _inspect(path: Path, file: InputFile) -> bool:
    """Refuse a workbook that would not fit in memory. Say if its dates count from 1904."""
    with reading_archive(file), zipfile.ZipFile(path) as archive:
        check_unpacked_size(
            file, sum(info.file_size for info in archive.infolist()), MAX_WORKBOOK_BYTES
        )
        heads = []
        for name in archive.namelist():
            if re.fullmatch(r"xl/(workbook|worksheets/[^/]+)\.xml", name):
                with archive.open(name) as part:
                    heads.append(part.read(8192))
    for letters, rows in re.findall(rb'dimension ref="\w+:([A-Z]+)(\d+)"', b"".join(heads)):
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
        if columns * int(rows) > MAX_WORKBOOK_CELLS:
            raise InputError(
                f"{file.name}: a sheet reaches cell {letters.decode()}{int(rows)}, over the limit "
                f"of {MAX_WORKBOOK_CELLS:,} cells. Delete the stray cells, or save the sheet as "
                "CSV."
            )
    return bool(re.search(rb'date1904="(1|true)"', b"".join(heads)))


def _choose_sheet(
    book: fastexcel.ExcelReader, file: InputFile, given: str | None, wanted: Collection[str]
) -> str:
    """The sheet named; else the only one with the wanted columns; else the only one with cells."""
    chosen = names = book.sheet_names
    if given:
        chosen = [name for name in names if name.strip().casefold() == given.strip().casefold()]
    elif len(names) > 1:
        heads = {
            name: _head(
                book.load_sheet(
                    name, header_row=None, n_rows=ROWS_SEARCHED, dtypes="string"
                ).to_polars()
            )
            for name in names
        }
        chosen = [name for name, rows in heads.items() if find_header(rows, wanted)[1] > 1] or [
            name for name, rows in heads.items() if rows
        ]
    if len(chosen) != 1:
        raise InputError(
            f'{file.name}: the sheets are {", ".join(names)}. Name one with sheet = "..." beside '
            "its path."
        )
    return chosen[0]

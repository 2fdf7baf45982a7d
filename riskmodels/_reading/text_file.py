"""Opening a text file, delimited or aligned, as a table of text."""

from collections.abc import Collection
from pathlib import Path

from riskmodels._database.connection import exact_path
from riskmodels._limits import MAX_LINE_BYTES
from riskmodels._reading.aligned import aligned_as_csv, header_line
from riskmodels._reading.delimited import Dialect, detect_dialect, first_rows
from riskmodels._reading.header import column_key, rows_above
from riskmodels._reading.quotes import mend_quotes
from riskmodels._reading.table import TextTable
from riskmodels._reading.text import Text, as_utf8
from riskmodels._settings.sections import Source
from riskmodels._text import counted
from riskmodels.errors import InputError


def open_text(
    path: Path, name: str, source: Source, wanted: Collection[str], scratch: Path
) -> TextTable:
    text = as_utf8(path, name, source.encoding, scratch.with_suffix(".utf8"))
    dialect = detect_dialect(text, name, source.delimiter, wanted)
    if is_aligned := _is_aligned(text, dialect, source, wanted):
        text = aligned_as_csv(text, wanted, scratch.with_suffix(".aligned"))
        dialect = detect_dialect(text, name, ",", wanted)
    if len(dialect.header) == 1 and not source.query:
        raise InputError(
            f"{name}: no delimiter was found in the header, {dialect.header[0][:80]}. Set "
            "delimiter, or cut fields of fixed width from it with substr in query."
        )
    text, strays = mend_quotes(
        text, name, dialect.delimiter, len(dialect.header), scratch.with_suffix(".mended")
    )
    if strays:
        dialect = detect_dialect(text, name, dialect.delimiter, wanted)
    notes, warnings = rows_above(name, first_rows(text, dialect.delimiter), dialect.header_row - 1)
    if strays:
        warnings.append(
            f"{name}: a stray quote is read as text on {counted(len(strays), 'line')}: "
            f"{', '.join(map(str, strays[:5]))}{', ...' * (len(strays) > 5)}. Each line is a row."
        )
    columns = ", ".join(f"'c{i}': 'varchar'" for i in range(len(dialect.header)))
    query = f"""
        from read_csv(
            ?, delim = ?, skip = ?, columns = {{{columns}}}, header = false, auto_detect = false,
            quote = '"', escape = '"', compression = 'none', hive_partitioning = false,
            max_line_size = {MAX_LINE_BYTES}, store_rejects = true
        )"""
    return TextTable(
        dialect.header,
        query,
        [exact_path(text.path), dialect.delimiter, dialect.header_row],
        csv=(text, dialect),
        reading={
            "encoding": text.encoding,
            "delimiter": "aligned" if is_aligned else dialect.delimiter,
            "header_row": dialect.header_row,
        },
        notes=notes,
        warnings=warnings,
    )


def _is_aligned(text: Text, dialect: Dialect, source: Source, wanted: Collection[str]) -> bool:
    if source.delimiter or len(set(map(column_key, dialect.header)) & set(wanted)) > 1:
        return False
    _, matches, header = header_line(text, wanted)
    # A query may cut up the whole line for itself.
    if source.query and column_key(header) in column_key(source.query):
        return False
    return len(header.split()) > 1 and (
        matches > 1 or (len(dialect.header) == 1 and dialect.delimiter not in header)
    )

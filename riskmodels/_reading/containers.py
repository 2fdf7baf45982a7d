"""Opening a file of any kind as a table of text that DuckDB can scan."""

from collections.abc import Collection
from pathlib import Path

import duckdb

from riskmodels._database.connection import Connection, exact_path, identifier, literal
from riskmodels._limits import (
    MAX_LINE_BYTES,
)
from riskmodels._reading.archives import gunzip, is_workbook, unzip
from riskmodels._reading.delimited import Dialect, detect_dialect
from riskmodels._reading.files import InputFile
from riskmodels._reading.table import TextTable
from riskmodels._reading.text import Text, as_utf8
from riskmodels._reading.workbook import open_sheet
from riskmodels._reading.zones import local_clocks
from riskmodels._settings.sections import Source
from riskmodels.errors import InputError

ZIP = (b"PK\x03\x04", b"PK\x05\x06")


def open_table(
    connection: Connection, file: InputFile, source: Source, wanted: Collection[str], scratch: Path
) -> TextTable:
    """Files are known by their content, since their names often mislead."""
    path = file.path
    if _head(path).startswith(b"\x1f\x8b"):
        path = gunzip(path, file, scratch.with_suffix(".gunzipped"))
    if _head(path).startswith(ZIP) and not is_workbook(path, file):
        path = unzip(path, file, source.member, scratch.with_suffix(".unzipped"))
    head = _head(path)
    if head.startswith(ZIP) and is_workbook(path, file):
        return open_sheet(path, file, source, wanted, scratch.with_suffix(".parquet"))
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{file.name}: this is an old or password-protected workbook. Save it as xlsx or CSV."
        )
    if head.startswith(b"PAR1"):
        return _typed_table(connection, "read_parquet(?, hive_partitioning = false)", path)
    if head[8:] == b"DUCK":
        return _database_table(connection, path, file, source.table)
    text = as_utf8(path, file.name, source.encoding, scratch.with_suffix(".utf8"))
    return _csv_table(text, detect_dialect(text, file.name, source.delimiter, wanted))


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(12)


def _database_table(
    connection: Connection, path: Path, file: InputFile, wanted: str | None
) -> TextTable:
    """The database stays attached as `extract` until the table is loaded."""
    try:
        connection.execute(f"attach {literal(str(path))} as extract (type duckdb, read_only)")
    except duckdb.IOException as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"{file.name}: cannot be opened; close whatever is writing to it, or copy it again. "
            f"({reason})"
        ) from None
    tables = connection.execute(
        "select schema_name, table_name from duckdb_tables() where database_name = 'extract' "
        "order by all"
    ).fetchall()
    names = {
        name if schema == "main" else f"{schema}.{name}": (schema, name) for schema, name in tables
    }
    chosen = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if len(chosen) != 1:
        raise InputError(
            f"{file.name}: the tables are {', '.join(names) or 'none'}. Name one with table = "
            '"..." beside its path.'
        )
    return _typed_table(connection, ".".join(map(identifier, ("extract", *names[chosen[0]]))), None)


def _csv_table(text: Text, dialect: Dialect) -> TextTable:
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
            "delimiter": dialect.delimiter,
            "header_row": dialect.header_row,
        },
    )


def _typed_table(connection: Connection, relation: str, path: Path | None) -> TextTable:
    parameters = [exact_path(path)] if path else []
    described = connection.execute(f"describe from {relation}", parameters).fetchall()
    types = {name: kind for name, kind, *_ in described}
    is_zoned = "TIMESTAMP WITH TIME ZONE" in types.values()
    clocks = local_clocks(connection, path) if path and is_zoned else {}
    columns = ", ".join(
        _as_text(clocks.get(name, identifier(name)), kind) for name, kind in types.items()
    )
    typed = frozenset(name for name, kind in types.items() if kind != "VARCHAR")
    return TextTable(list(types), f"select {columns} from {relation}", parameters, typed)


def _as_text(column: str, kind: str) -> str:
    if kind in ("DOUBLE", "FLOAT"):
        # Ids that passed through pandas are floats: 7.0 must match the 7 in another file.
        return rf"nullif(regexp_replace(cast({column} as varchar), '\.0$', ''), 'nan')"
    if kind.startswith("DECIMAL"):
        return rf"regexp_replace(cast({column} as varchar), '\.0+$', '')"
    return f"cast({column} as varchar)"

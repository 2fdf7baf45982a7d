"""Opening a file of any kind as a table of text that DuckDB can scan."""

import re
from collections.abc import Collection
from pathlib import Path

import duckdb

from riskmodels._database.connection import Connection, exact_path, identifier, literal
from riskmodels._reading.archives import check_parquet_size, gunzip, is_workbook, unzip
from riskmodels._reading.files import InputFile
from riskmodels._reading.queries import unseen_in_view, with_unseen
from riskmodels._reading.table import TextTable
from riskmodels._reading.text_file import open_text
from riskmodels._reading.workbook import open_sheets
from riskmodels._reading.zones import local_clocks
from riskmodels._settings.sections import Source
from riskmodels.errors import InputError

ZIP = (b"PK\x03\x04", b"PK\x05\x06")


def open_tables(
    connection: Connection, file: InputFile, source: Source, wanted: Collection[str], scratch: Path
) -> list[TextTable]:
    """Files are known by their content, since their names often mislead."""
    path = file.path
    if _head(path).startswith(b"\x1f\x8b"):
        path = gunzip(path, file, scratch.with_suffix(".gunzipped"))
    if _head(path).startswith(ZIP) and not is_workbook(path, file):
        path = unzip(path, file, source.member, scratch.with_suffix(".unzipped"))
    head = _head(path)
    if head.startswith(ZIP) and is_workbook(path, file):
        return open_sheets(path, file, source, wanted, scratch)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{file.name}: this is an old or password-protected workbook. Save it as xlsx or CSV."
        )
    if head.startswith(b"PAR1"):
        # Our own copy of a frame or a database's table may pack as tightly as it likes.
        if file.path.parent != scratch.parent:
            check_parquet_size(connection, path, file)
        return [_typed_table(connection, "read_parquet(?, hive_partitioning = false)", path)]
    if head[8:] == b"DUCK":
        return [_database_table(connection, path, file, source.table)]
    return [open_text(path, file.name, source, wanted, scratch)]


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
    tables, views = (
        {
            name if schema == "main" else f"{schema}.{name}": (schema, name)
            for schema, name in connection.execute(
                f"select schema_name, {kind}_name from duckdb_{kind}s() "
                "where database_name = 'extract' and not internal order by all"
            ).fetchall()
        }
        for kind in ("table", "view")
    )
    names = tables | views
    chosen = list(tables or views)
    if wanted is not None:
        chosen = [name for name in names if name.casefold() == wanted.casefold()]
    if len(chosen) != 1:
        raise InputError(
            f"{file.name}: the tables are {', '.join(names) or 'none'}. Name one with table = "
            '"..." beside its path.'
        )
    relation = ".".join(map(identifier, ("extract", *names[chosen[0]])))
    if chosen[0] not in views:
        return _typed_table(connection, relation, None)
    _check_view(connection, relation, place := f"{file.name}: view {chosen[0]}")
    unseen = unseen_in_view(connection, "extract", views[chosen[0]][1])
    return with_unseen(_typed_table(connection, relation, None), place, unseen)


def _check_view(connection: Connection, relation: str, place: str) -> None:
    """A rerun goes by the database file's hash, so would miss a change in any other file."""
    try:
        plan = connection.execute(f"explain (format json) from {relation}").fetchall()[0][1]
    except (duckdb.ProgrammingError, duckdb.IOException) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{place} cannot be read. Store it as a table. ({reason})") from None
    if re.search(r'"Function":\s*"(READ_|PARQUET_|GLOB)', plan):
        raise InputError(f"{place} reads other files. Give those as path, or store it as a table.")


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

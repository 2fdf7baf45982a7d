"""Loading a source's files into one table of text, `<source>_text`, losing no row."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb

from riskmodels._database.connection import Connection, first_row, identifier
from riskmodels._reading.containers import open_tables
from riskmodels._reading.files import InputFile
from riskmodels._reading.folders import are_parts, partition_of
from riskmodels._reading.header import column_key, column_names, malformed_outcome
from riskmodels._reading.queries import examine_query, with_unseen
from riskmodels._reading.table import TextTable
from riskmodels._settings.sections import Source
from riskmodels.errors import InputError

# The position of a row in its source. A query that keeps this column keeps line numbers.
RECORD = "_record"


@dataclass(frozen=True)
class LoadedFile:
    file: InputFile
    table: TextTable
    columns: list[str]
    first_record: int
    rows: int
    malformed: list[tuple[int, str]]  # row number and text of rows with the wrong fields
    typed: frozenset[str]
    repeats: str | None = None  # the earlier file that has just the same rows


@dataclass
class Loaded:
    name: str
    files: list[LoadedFile] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    typed_by_query: set[str] = field(default_factory=set)
    keeps_records: bool = True
    rows_after_query: int | None = None

    @property
    def table(self) -> str:
        """The text as the query left it, with RECORD and `_row`, which is unique."""
        return f"{self.name}_text"

    @property
    def place(self) -> str:
        more = f" and {len(self.files) - 1} more" if len(self.files) > 1 else ""
        return self.files[0].file.name + more

    @property
    def rows(self) -> int:
        return sum(file.rows for file in self.files)

    @property
    def repeated_rows(self) -> int:
        return sum(file.rows for file in self.files if file.repeats)

    @property
    def rows_to_account_for(self) -> int:
        """Those in the files, and any more that a query made of them."""
        parsed = max(self.rows, self.repeated_rows + (self.rows_after_query or 0))
        return parsed + sum(len(file.malformed) for file in self.files)

    @property
    def extracts(self) -> list[int]:
        """For each file, the number of the first file of its extract, which may be in pieces."""
        numbers: list[int] = []
        for number, file in enumerate(self.files):
            numbers.append(numbers[-1] if numbers and file.table.continues else number)
        return numbers

    def file_number(self, first: int = 0, end: int | None = None) -> str:
        """SQL for the number of a row's file. It halves the range, as there may be thousands."""
        end = len(self.files) if end is None else end
        if end - first == 1:
            return str(first)
        middle = (first + end) // 2
        return (
            f"if({RECORD} >= {self.files[middle].first_record}, "
            f"{self.file_number(middle, end)}, {self.file_number(first, middle)})"
        )

    def is_typed(self, number: int, column: str) -> bool:
        """Whether the column held real numbers in that file."""
        files = [self.files[number]] if self.keeps_records else self.files
        return column in self.typed_by_query or all(column in file.typed for file in files)


def load_source(
    connection: Connection,
    name: str,
    source: Source,
    files: list[InputFile],
    scratch: Path,
    standard: Sequence[str],
) -> Loaded:
    wanted = {column_key(source.columns.get(column, column)) for column in standard}
    loaded = Loaded(name)
    for number, file in enumerate(files):
        try:
            for table in open_tables(
                connection, file, source, wanted, scratch / f"{name}-{number}"
            ):
                is_part = number > 0 and are_parts(files[number - 1].path, file.path)
                whole = replace(_with_partition(table, file), continues=table.continues or is_part)
                named = replace(file, name=table.name or file.name)
                loaded.files.append(_append(connection, loaded, named, whole, wanted))
            connection.execute("detach database if exists extract")
        except (duckdb.ProgrammingError, duckdb.DataError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(
                f"{file.name}: cannot be read; it may be cut short or damaged. Export it again. "
                f"({reason})"
            ) from None
    if loaded.rows + sum(len(file.malformed) for file in loaded.files) == 0:
        raise InputError(
            f"{loaded.place}: there is a header but no rows. Export the records again."
        )
    if len(loaded.files) > 1:
        _mark_repeats(connection, loaded)
    kept = "".join(
        f" and rowid not between {f.first_record} and {f.first_record + f.rows - 1}"
        for f in loaded.files
        if f.repeats
    )
    view = f"select rowid as {RECORD}, * from {name}_read where true{kept}"
    if source.query:
        query, first = examine_query(source.query, files[0].base), loaded.files[0]
        # For the paths that only show themselves once the query runs.
        connection.execute("set file_search_path = ?", [str(files[0].base)])
        _apply_query(connection, loaded, view, query.sql)
        connection.execute("reset file_search_path")
        table = with_unseen(first.table, f"{name}.query", query.unseen)
        loaded.files[0] = replace(first, table=table)
    else:
        connection.execute(
            f"create temp view {loaded.table} as select {RECORD} as _row, * from ({view})"
        )
    return loaded


def _with_partition(table: TextTable, file: InputFile) -> TextTable:
    """Add the columns that the file's folders name, unless it has them itself."""
    own = set(map(column_key, table.header))
    added = {k: v for k, v in partition_of(file.name).items() if column_key(k) not in own}
    if not added:
        return table
    return replace(
        table,
        header=[*table.header, *added],
        query=f"select *{', ?::varchar' * len(added)} from ({table.query})",
        parameters=[*added.values(), *table.parameters],
        reading=table.reading | {"partition": added},
    )


def _append(
    connection: Connection, loaded: Loaded, file: InputFile, table: TextTable, wanted: set[str]
) -> LoadedFile:
    columns = _aligned_columns(loaded, column_names(table.header, file.name), wanted, file.name)
    added = [column for column in columns if column not in loaded.columns]
    target = f"{loaded.name}_read"
    if not loaded.files:
        definitions = ", ".join(f"{identifier(column)} varchar" for column in added)
        connection.execute(f"create temp table {target} ({definitions})")
    else:
        for column in added:
            connection.execute(f"alter table {target} add column {identifier(column)} varchar")
    loaded.columns += added
    typed = frozenset(
        ours for ours, its in zip(columns, table.header, strict=True) if its in table.typed
    )
    names = ", ".join(map(identifier, columns))
    (rows,) = first_row(
        connection, f"insert into {target} ({names}) {table.query}", table.parameters
    )
    malformed = _take_malformed(connection, file, table) if table.csv else []
    return LoadedFile(file, table, columns, loaded.rows, rows, malformed, typed)


def _mark_repeats(connection: Connection, loaded: Loaded) -> None:
    """A file that is delivered twice has the same rows, however it was named, packed or sorted."""
    first_with: dict[tuple[int, int], str] = {}
    query = (
        f"select count(*), sum(hash({', '.join(map(identifier, loaded.columns))})) from "
        f"{loaded.name}_read where rowid between ? and ?"
    )
    for number, file in enumerate(loaded.files):
        content = first_row(
            connection, query, [file.first_record, file.first_record + file.rows - 1]
        )
        if file.rows and content in first_with:
            loaded.files[number] = replace(file, repeats=first_with[content])
        first_with.setdefault(content, file.file.name)


def _aligned_columns(loaded: Loaded, names: list[str], wanted: set[str], file: str) -> list[str]:
    """Spell each column as the first file that had it did, and number any repeats."""
    spelling = {column_key(column): column for column in loaded.columns}
    seen: Counter[str] = Counter()
    columns = []
    for name in names:
        key = column_key(name)
        seen[key] += 1
        if seen[key] > 1 and key in wanted:
            raise InputError(f"{file}: two columns are named {name}. Rename or remove one.")
        if seen[key] > 1 or name.lower() in (RECORD, "_row", "rowid"):
            name = f"{name} ({seen[key]})"
        columns.append(spelling.get(column_key(name), name))
    return columns


def _take_malformed(
    connection: Connection, file: InputFile, table: TextTable
) -> list[tuple[int, str]]:
    assert table.csv
    found = connection.execute(
        "select line, min(trim(csv_line, chr(13) || chr(10))), min(error_type::varchar) "
        "from reject_errors group by line order by line"
    ).fetchall()
    connection.execute("drop table reject_errors; drop table reject_scans")
    text = table.csv[0]
    for row, content, kind in found:
        if "LINE SIZE" in kind:
            raise InputError(
                f"{file.name}: row {row} is over the limit on line length. Look there for a "
                "quote that is never closed."
            )
        if kind == "UNQUOTED VALUE" and "\n" in content:
            raise InputError(
                f"{file.name}: row {row} opens a quote that swallows the lines after it. "
                "Close or remove that quote."
            )
        is_cut = row == text.lines and not text.ends_in_newline and kind != "TOO MANY COLUMNS"
        if is_cut and malformed_outcome(content) == "malformed_row":
            raise InputError(
                f"{file.name}: the file stops in the middle of line {row}, so it was probably "
                "cut short. Fetch it again."
            )
    return [(row, content) for row, content, _ in found]


def _apply_query(connection: Connection, loaded: Loaded, view: str, query: str) -> None:
    key = f"{loaded.name}.query"
    try:
        statements = connection.extract_statements(query)
        if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
            raise InputError(f"{key}: must be one select statement that reads from source.")
        connection.execute(f"create or replace temp view source as {view}")
        connection.execute(f"create or replace temp view reshaped as {statements[0].query}")
        table = _reshaped_columns(connection, loaded)
        connection.execute(
            f"create temp table {loaded.name}_reshaped as select {table} from reshaped"
        )
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise InputError(
            f"{key} failed on {loaded.place}. Every column of source is text: "
            f"{', '.join(loaded.columns)}.\n{error}"
        ) from None
    connection.execute(
        f"create temp view {loaded.table} as select rowid as _row, * from {loaded.name}_reshaped"
    )
    (loaded.rows_after_query,) = first_row(connection, f"select count(*) from {loaded.table}")


def _reshaped_columns(connection: Connection, loaded: Loaded) -> str:
    types = {name: kind for name, kind, *_ in connection.execute("describe reshaped").fetchall()}
    loaded.keeps_records = bool(types.pop(RECORD, None))
    record = RECORD if loaded.keeps_records else "null"
    loaded.columns = list(types)
    loaded.typed_by_query = {name for name, kind in types.items() if kind != "VARCHAR"}
    as_text = [f"cast({identifier(name)} as varchar) as {identifier(name)}" for name in types]
    return ", ".join([f"cast({record} as bigint) as {RECORD}", *as_text])

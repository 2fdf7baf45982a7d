"""Writing a run's tables: into the warehouse, and from there to Parquet."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import polars as pl

from riskmodels._database.connection import (
    Connection,
    bare_connection,
    connect,
    fetch,
    identifier,
    join_as_written,
    literal,
)
from riskmodels._results.registry import STAMP, TABLES, Column, Table
from riskmodels._settings.sections import Engine

WAREHOUSE_FILE = "warehouse.duckdb"


@contextmanager
def storing(engine: Engine, spill_folder: Path) -> Iterator[Connection]:
    """A connection for what follows the evidence, which needs few of the macros."""
    with closing(connect(engine, spill_folder, ["cell_values"])) as connection:
        join_as_written(connection)
        yield connection


@contextmanager
def writing(connection: Connection, folder: Path) -> Iterator[None]:
    """Attach the folder's warehouse as `warehouse`, in the format that DuckDB 1.x reads.

    It needs no log, since a run that is cut short is never published.
    """
    connection.execute(
        f"attach {literal(str(folder / WAREHOUSE_FILE))} as warehouse "
        "(storage_version 'v1.0.0', recovery_mode 'no_wal_writes'); "
        # Trying these two on every column takes much of the writing time, and saves little room.
        "set disabled_compression_methods = 'fsst,alprd'"
    )
    yield
    connection.execute("checkpoint warehouse; detach warehouse")


def attach_to_read(connection: Connection, folder: Path, name: str = "warehouse") -> None:
    file = literal(str(folder / WAREHOUSE_FILE))
    connection.execute(f"attach {file} as {identifier(name)} (read_only)")


def create_tables(connection: Connection, names: Sequence[str]) -> None:
    """They are empty, and replace any that were there."""
    statements = []
    for name in names:
        table = TABLES[name]
        columns = ", ".join(_definition(table, column) for column in table.columns)
        statements += [
            f"create or replace table warehouse.{name} ({columns})",
            f"comment on table warehouse.{name} is {literal(table.row)}",
            *(
                f"comment on column warehouse.{name}.{identifier(c.name)} is {literal(c.meaning)}"
                for c in table.columns
            ),
        ]
    # The checkpoint frees the room that replaced tables took.
    connection.execute("; ".join(["begin", *statements, "commit", "checkpoint warehouse"]))


def _definition(table: Table, column: Column) -> str:
    """Ids and a policy's own figures are slow to compress, and seldom shrink."""
    is_id = column.name in ("policy_id", "claim_id", "event_id")
    is_own = table.name == "policy_values" and column.name.startswith(("markov_", "renewal_"))
    method = " using compression uncompressed" * (is_id or is_own)
    return f"{identifier(column.name)} {column.sql_type}{method}"


@contextmanager
def registered(connection: Connection, name: str, frame: pl.DataFrame) -> Iterator[str]:
    connection.register(name, frame.to_arrow())
    try:
        yield name
    finally:
        connection.unregister(name)


def typed_columns(table: Table, available: Sequence[str], constants: Mapping[str, str] = {}) -> str:
    """A select list with the registry's columns and types. Those not available are null."""
    values = {name: identifier(name) for name in available} | dict(constants)
    return ", ".join(
        f"{values.get(c.name, 'null')}::{c.sql_type} as {identifier(c.name)}" for c in table.columns
    )


def as_published(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """A frame with the columns, types and order of the published table, less the run's stamp."""
    table = TABLES[name]
    with closing(bare_connection()) as connection, registered(connection, "frame", frame):
        typed = fetch(connection, f"select {typed_columns(table, frame.columns)} from frame")
    return typed.drop(STAMP).sort(table.key, nulls_last=True)


def typed_rows(
    name: str, relation: str, stamp: Mapping[str, str] = {}, available: Sequence[str] = ()
) -> str:
    """A query for a table's rows. The relation has all its columns, or else those `available`."""
    table = TABLES[name]
    quoted = {column: literal(text) for column, text in stamp.items()}
    columns = available or [column.name for column in table.columns]
    return f"select {typed_columns(table, columns, quoted)} from {relation}"


def insert(connection: Connection, name: str, stamp: Mapping[str, str] = {}) -> None:
    """Fill a table from the working relation of the same name."""
    connection.execute(f"insert into warehouse.{name} {typed_rows(name, f'temp.{name}', stamp)}")


def insert_frame(
    connection: Connection, name: str, frame: pl.DataFrame, stamp: Mapping[str, str]
) -> None:
    """Fill a table in the order of its key. Columns that the frame lacks are null."""
    with registered(connection, "frame", frame):
        rows = typed_rows(name, "frame", stamp, frame.columns)
        key = ", ".join(map(identifier, TABLES[name].key))
        connection.execute(f"insert into warehouse.{name} {rows} order by {key}")


def write_parquet(connection: Connection, names: Sequence[str], folder: Path) -> None:
    for name in names:
        copy_to_parquet(connection, f"warehouse.{name}", folder / f"{name}.parquet")


def copy_to_parquet(connection: Connection, relation: str, path: Path) -> None:
    # Version 1 keeps to the encodings that Tableau and Power BI read. A small limit gives up
    # early on the dictionary of a column whose values all differ.
    connection.execute(
        f"copy {relation} to {literal(str(path))} (format parquet, compression snappy, "
        "parquet_version v1, write_bloom_filter false, dictionary_size_limit 4096)"
    )

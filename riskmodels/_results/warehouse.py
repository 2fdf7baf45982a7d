"""Writing a run's tables: into the warehouse, and from there to Parquet."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import polars as pl

from riskmodels._database.connection import (
    Connection,
    bare_connection,
    fetch,
    identifier,
    literal,
)
from riskmodels._results.registry import RESULT_TABLES, STAMP, TABLES, Column, Table

WAREHOUSE_FILE = "warehouse.duckdb"


def open_warehouse(connection: Connection, file: Path) -> None:
    """Attach it as `warehouse`, in the format that DuckDB 1.x reads."""
    connection.execute(f"attach {literal(str(file))} as warehouse (storage_version 'v1.0.0')")
    # Trying these two on every column takes much of the writing time, and saves little room.
    connection.execute("set disabled_compression_methods = 'fsst,alprd'")


def create_tables(connection: Connection, names: Iterable[str]) -> None:
    """They are empty, and replace any that were there."""
    statements = []
    for name in names:
        table = TABLES[name]
        columns = ", ".join(_definition(column) for column in table.columns)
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


def _definition(column: Column) -> str:
    """Compressing ids trebles the time to write them, and most tables have each only once."""
    is_id = column.name in ("policy_id", "claim_id", "event_id")
    return f"{identifier(column.name)} {column.sql_type}{' using compression uncompressed' * is_id}"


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


def insert(
    connection: Connection, name: str, relation: str, constants: Mapping[str, str] = {}
) -> None:
    """Fill a table from the like-named columns of a relation, and from text for any others."""
    table = TABLES[name]
    described = connection.execute(f"describe from {relation}").fetchall()
    quoted = {column: literal(text) for column, text in constants.items()}
    values = typed_columns(table, [row[0] for row in described], quoted)
    is_large = table.key in ((), ("policy_id", "risk_id"))
    order = "" if is_large else f" order by {', '.join(map(identifier, table.key))}"
    connection.execute(f"insert into warehouse.{name} select {values} from {relation}{order}")


def write_parquet(connection: Connection, folder: Path) -> None:
    for name in RESULT_TABLES:
        copy_to_parquet(connection, f"warehouse.{name}", folder / f"{name}.parquet")


def copy_to_parquet(connection: Connection, relation: str, path: Path) -> None:
    # Version 1 keeps to the encodings that Tableau and Power BI read.
    connection.execute(
        f"copy {relation} to {literal(str(path))} (format parquet, compression snappy, "
        "parquet_version v1, write_bloom_filter false)"
    )


def close_warehouse(connection: Connection) -> None:
    connection.execute("checkpoint warehouse; detach warehouse")

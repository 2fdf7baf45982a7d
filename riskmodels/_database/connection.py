"""DuckDB connections, and quoting what goes into their statements."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from riskmodels._settings.sections import Engine
from riskmodels._stopping import current_watch, stoppable
from riskmodels.errors import InputError

Connection = duckdb.DuckDBPyConnection

OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def bare_connection() -> Connection:
    return _watched(duckdb.connect(config=OFFLINE))


def _watched(connection: Connection) -> Connection:
    """DuckDB looks for signals only between tasks, so the command line interrupts it as well."""
    current_watch().connections.add(connection)
    return connection


def connect(engine: Engine, spill_folder: Path, macros: Sequence[str] | None = None) -> Connection:
    """Open an in-memory database that spills to disk at its memory limit.

    `macros` names the files of sql/macros/ that it needs, since defining them all takes time.
    """
    config = OFFLINE | {"memory_limit": engine.memory_limit, "temp_directory": str(spill_folder)}
    if engine.threads:
        config["threads"] = engine.threads
    connection = _watched(duckdb.connect(config=config))
    # A timestamp with a zone must fall on the same day on every machine.
    connection.execute("set TimeZone = 'UTC'; set enable_progress_bar = false")
    files = sql_names("macros") if macros is None else [f"macros/{name}" for name in macros]
    connection.execute("".join(map(read_sql, files)))
    return connection


def read_sql(name: str) -> str:
    return resources.files("riskmodels.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


def sql_names(folder: str) -> list[str]:
    files = resources.files("riskmodels.sql").joinpath(folder).iterdir()
    return sorted(f"{folder}/{f.name[:-4]}" for f in files if f.name.endswith(".sql"))


def view_files(
    connection: Connection, name: str, files: Sequence[Path], kind: str = "view"
) -> None:
    listed = ", ".join(literal(exact_path(file)) for file in files)
    connection.execute(
        f"create or replace temp {kind} {name} as from read_parquet([{listed}], hive_partitioning "
        "= false)"
    )


def join_as_written(connection: Connection) -> None:
    """Make DuckDB stream the left side of each join, and hold only the right side in memory.

    So every file under sql/ puts the larger relation on the left. Misled by filters on variables,
    the optimiser would turn joins round and hold all the policies. Call this once the rows are
    loaded and numbered, since it also gives up their order.
    """
    connection.execute(
        "set preserve_insertion_order = false; "
        "set disabled_optimizers = 'build_side_probe_side, join_order'"
    )


def fetch(connection: Connection, query: str, parameters: Sequence[Any] = ()) -> pl.DataFrame:
    return pl.DataFrame(connection.sql(query, params=parameters or None).to_arrow_table())


def first_row(connection: Connection, query: str, parameters: Sequence[Any] = ()) -> Any:
    return connection.execute(query, parameters).fetchall()[0]


def set_variables(connection: Connection, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        connection.execute(f"set variable {name} = ?", [value])


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote text for the few statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def exact_path(path: Path) -> str:
    """DuckDB's readers take every path as a glob, so mask its wildcards."""
    return "".join(f"[{c}]" if c in "*?[" else c for c in path.as_posix())


@contextmanager
def plain_faults() -> Iterator[None]:
    """DuckDB has its own types for a full disk, a lack of memory and Ctrl-C."""
    try:
        with stoppable():
            yield
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from None
    except duckdb.OutOfMemoryException as error:
        raise InputError(
            "engine.memory_limit is too low for these records; raise it. "
            f"({str(error).splitlines()[0]})"
        ) from None
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None

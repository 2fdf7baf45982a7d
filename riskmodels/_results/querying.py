"""Connections on which the user's SQL reads published runs, and cannot change them."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb

from riskmodels._database.connection import OFFLINE, Connection, identifier, literal
from riskmodels._results.damage import blaming_damage, require_whole
from riskmodels._results.history import HISTORY_FILE
from riskmodels._results.manifest import Manifest
from riskmodels._results.parts import parquet_rows, published_parts, result_files, view_parts
from riskmodels._results.read_only import refuse_writes
from riskmodels._results.registry import RECORD_TABLES
from riskmodels._results.warehouse import attach_to_read
from riskmodels._settings.sections import Engine
from riskmodels.errors import InputError

# Settings that name a place to write, make DuckDB write, or would lift the lock on the others.
LOCKED_SETTINGS = re.compile(
    r"director(y|ies)$|(^|_)log(ging|s)?(_|$)|profil|secret|^allow|^lock_|^access_mode|_extensions$"
)
# A warehouse is opened only if the query may need it, as each takes time and a file handle.
NEEDS_RECORDS = re.compile(
    rf"\b({'|'.join(RECORD_TABLES)}|show|show_tables|information_schema|duckdb_\w+)\b", re.I
)


@contextmanager
def querying(
    sql: str, output: Path, folders: Sequence[Path], engine: Engine, *, is_stacked: bool = False
) -> Iterator[Connection]:
    """A connection for `sql`: to the one run's warehouse or, if `is_stacked`, to all the runs."""
    refuse_writes(sql, output)
    runs = {folder: require_whole(folder) for folder in folders}
    try:
        with (
            blaming_damage(folders),
            tempfile.TemporaryDirectory(prefix="riskmodels-") as scratch,
            closing(_connect(Path(scratch), engine)) as connection,
        ):
            if is_stacked:
                connection.execute("attach ':memory:' as memory (read_write); use memory")
                _stack_results(connection, output, runs)
                if NEEDS_RECORDS.search(sql):
                    _stack_records(connection, runs)
            else:
                attach_to_read(connection, folders[0])
                view_parts(connection, published_parts(folders[0], runs[folders[0]]))
                connection.execute("use warehouse")
            _lock_settings(connection)
            yield connection
    except duckdb.OutOfMemoryException as error:
        raise InputError(
            "the query failed: engine.memory_limit is too low for it; raise it. "
            f"({str(error).splitlines()[0]})"
        ) from None
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        raise InputError(f"the query failed: {error}") from None


def _connect(scratch: Path, engine: Engine) -> Connection:
    """An empty database, read-only so that whatever the query attaches is read-only too."""
    file = str(scratch / "riskmodels_query.duckdb")
    duckdb.connect(file, config=OFFLINE).close()
    config = OFFLINE | {"memory_limit": engine.memory_limit, "temp_directory": f"{scratch}/spill"}
    if engine.threads:
        config["threads"] = engine.threads
    return duckdb.connect(file, read_only=True, config=config)


def _lock_settings(connection: Connection) -> None:
    names = [
        name for (name,) in connection.execute("select name from duckdb_settings()").fetchall()
    ]
    free = ", ".join(literal(name) for name in names if not LOCKED_SETTINGS.search(name))
    connection.execute(f"set allowed_configs = [{free}]; set lock_configuration = true")


def _stack_results(connection: Connection, output: Path, runs: dict[Path, Manifest]) -> None:
    """Views that stack each table over the runs, whatever columns their versions had."""
    files = {file.stem: [file] for file in output.glob(HISTORY_FILE)}
    for run in runs.items():
        for name, paths in result_files(*run).items():
            files.setdefault(name, []).extend(paths)
    for name, paths in files.items():
        connection.execute(f"create view {identifier(name)} as from {parquet_rows(paths)}")


def _stack_records(connection: Connection, runs: dict[Path, Manifest]) -> None:
    """The record tables lack the stamp that the others have, so it is added."""
    stacks: dict[str, list[str]] = {name: [] for name in RECORD_TABLES}
    for folder, manifest in runs.items():
        if not (parts := published_parts(folder, manifest)):
            attach_to_read(connection, folder, folder.name)
        day = literal(manifest["valuation_date"])
        for name, selects in stacks.items():
            rows = parquet_rows(parts[name]) if parts else f"{identifier(folder.name)}.{name}"
            selects.append(
                f"select {literal(folder.name)} as run_id, {day}::date as valuation_date, * "
                f"from {rows}"
            )
    for name, selects in stacks.items():
        connection.execute(f"create view {name} as {' union all by name '.join(selects)}")

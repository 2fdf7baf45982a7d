"""The per-policy tables as Parquet parts: a folder for each table, and a file for each shard."""

import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from riskmodels._database.connection import Connection, exact_path, literal, view_files
from riskmodels._results.manifest import Manifest
from riskmodels._results.registry import POLICY_TABLES, RECORD_TABLES
from riskmodels._results.warehouse import copy_to_parquet, typed_rows

Parts = dict[str, list[Path]]  # by table


def make_folders(folder: Path, names: Iterable[str]) -> None:
    """Workers make none, so that one that outlives its run cannot bring the folder back."""
    for name in names:
        (folder / name).mkdir(parents=True)


def write_part(
    connection: Connection,
    name: str,
    folder: Path,
    number: int,
    stamp: Mapping[str, str] = {},
    *,
    is_empty: bool = False,
) -> None:
    """Write the working relation of this name. In one step, as a dead worker's job is redone."""
    partial = folder.parent / f"{secrets.token_hex(8)}.partial"
    rows = typed_rows(name, f"temp.{name}", stamp) + " limit 0" * is_empty
    copy_to_parquet(connection, f"({rows})", partial)
    partial.replace(_part(folder, name, number))


def _part(folder: Path, name: str, number: int) -> Path:
    return folder / name / f"part-{number:04}.parquet"


def parts_in(folder: Path, names: Iterable[str], count: int) -> Parts:
    """The parts that there must be, so that a lost one is an error."""
    return {name: [_part(folder, name, number) for number in range(count)] for name in names}


def published_parts(folder: Path, manifest: Manifest) -> Parts:
    """Those that the manifest lists. There are none if the tables are in the warehouse."""
    parts: Parts = {}
    for file in manifest["files"]:
        if (name := file.partition("/")[0]) in POLICY_TABLES:
            parts.setdefault(name, []).append(folder / file)
    return parts


def result_files(folder: Path, manifest: Manifest) -> Parts:
    """The Parquet of each of a run's results, whether it is one file or several."""
    parts = published_parts(folder, manifest)
    files = {file.stem: [file] for file in folder.glob("*.parquet")}
    return files | {name: parts[name] for name in parts if name not in RECORD_TABLES}


def parquet_rows(files: Iterable[Path]) -> str:
    listed = ", ".join(literal(exact_path(file)) for file in files)
    return f"read_parquet([{listed}], union_by_name = true, hive_partitioning = false)"


def view_parts(connection: Connection, parts: Parts) -> None:
    for name, files in parts.items():
        view_files(connection, name, files)

"""Finding the files that a run reads, and telling whether they have changed."""

import glob
import hashlib
import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow.parquet as pq

from riskmodels._reading.folders import check_is_plain, is_marker, natural_order
from riskmodels._reading.queries import examine_query
from riskmodels._settings.portfolio import Portfolio, resolve_path, sources_of
from riskmodels._settings.stages import ReadingSettings
from riskmodels.errors import InputError

logger = logging.getLogger("riskmodels")


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str  # as messages and tables show it: relative to the portfolio file where possible
    sha256: str
    size_bytes: int
    stamp: tuple[int, ...]  # changes whenever the file is written or replaced
    base: Path = Path()  # the folder from which the paths in its source's query start


# By source: policies, claims and yield_curve, as far as the portfolio has them. The files that
# a query reads are under claims.query, say, and the logs of DuckDB files under claims.wal.
Inputs = dict[str, list[InputFile]]


def _stamp(path: Path) -> tuple[int, ...]:
    found = map(os.stat, [path, *_logs_of(path)])
    return tuple(n for s in found for n in (s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino))


def _logs_of(path: Path) -> list[Path]:
    """A DuckDB file's write-ahead logs, where committed rows wait for a checkpoint."""
    logs = (
        Path(f"{file}.{ending}")
        for file in dict.fromkeys([path, path.resolve() if path.is_symlink() else path])
        for ending in ("wal", "wal.checkpoint", "wal.recovery")
    )
    return [log for log in logs if log.is_file()]


def check_unchanged(files: Inputs) -> None:
    for file in (file for found in files.values() for file in found):
        if not file.path.exists() or _stamp(file.path) != file.stamp:
            raise OSError(
                f"{file.name}: it changed while it was being read. Run again once it is complete."
            )


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def find_inputs(portfolio: Portfolio, scratch: Path) -> Inputs:
    """Every file that a run reads. Frames and databases are copied to `scratch` as Parquet."""
    inputs, base = {}, resolve_path(portfolio)
    for name, source in sources_of(portfolio).items():
        if source.path:
            inputs[name] = _find_files(portfolio, name, source.path)
        elif source.database:
            # Here, so that runs on files do not wait for SQLAlchemy to load.
            from riskmodels._reading.snapshot import write_snapshot

            write_snapshot(name, source, portfolio.engine, copy := scratch / f"{name}.parquet")
            shown = f"{source.table or f'the {name} query'} in {source.database}"
            inputs[name] = [replace(describe(copy, scratch), name=shown, base=base)]
        else:
            pq.write_table(source.frame.combine_chunks(), copy := scratch / f"{name}.parquet")
            inputs[name] = [replace(describe(copy, scratch), name=f"the {name} frame", base=base)]
    for name, source in ReadingSettings.of(portfolio).sources.items():
        lookups = _find_lookups(f"{name}.query", source.query, base) if source.query else []
        logs = [log for file in [*inputs[name], *lookups] for log in _logs_of(file.path)]
        others = {f"{name}.query": lookups, f"{name}.wal": [describe(log, base) for log in logs]}
        inputs |= {key: files for key, files in others.items() if files}
    if curve := portfolio.assumptions.yield_curve:
        if not (path := resolve_path(portfolio, curve)).is_file():
            raise InputError(
                f"{_place(portfolio)}assumptions.yield_curve: there is no file {path}. Correct "
                "the path."
            )
        inputs["yield_curve"] = [describe(path, base)]
    return inputs


def _find_lookups(key: str, sql: str, base: Path) -> list[InputFile]:
    query = examine_query(sql, base)
    for path in dict.fromkeys(query.passed_over):
        logger.warning(
            "%s: %s is in the working directory too, but is read from %s.", key, path, base
        )
    return [describe(path, base) for path in dict.fromkeys(query.files)]


def _find_files(portfolio: Portfolio, source: str, patterns: list[str]) -> list[InputFile]:
    """List a source's files in the order given; those of a glob or folder go in natural order."""
    paths: list[Path] = []
    for pattern in patterns:
        matches = _expand(portfolio, pattern)
        if not matches:
            base = "the portfolio file" if portfolio.file else "the working directory"
            raise InputError(
                f"{_place(portfolio)}{source}.path: no file matches "
                f"{resolve_path(portfolio, pattern)}. Paths are relative to {base}."
            )
        paths += matches
    return [describe(path, resolve_path(portfolio)) for path in dict.fromkeys(paths)]


def _place(portfolio: Portfolio) -> str:
    return f"{portfolio.file.name}: " if portfolio.file else ""


def describe(path: Path, base: Path) -> InputFile:
    try:
        stamp = _stamp(path)
        digest = file_digest(path)
    except PermissionError:
        raise InputError(f"{path}: cannot be read. Check its permissions.") from None
    name = path.relative_to(base) if path.is_relative_to(base) else path
    return InputFile(path, name.as_posix(), digest, stamp[0], stamp, base)


def _expand(portfolio: Portfolio, pattern: str) -> list[Path]:
    if resolve_path(portfolio, pattern).is_file():
        return [resolve_path(portfolio, pattern)]
    wildcard = str(Path(pattern).expanduser())
    if resolve_path(portfolio, pattern).is_dir():
        check_is_plain(resolve_path(portfolio, pattern), pattern)
        wildcard = f"{glob.escape(wildcard)}/**"
    found = glob.glob(wildcard, root_dir=resolve_path(portfolio), recursive=True)
    names = sorted((name for name in found if not is_marker(name)), key=natural_order)
    return [path for name in names if (path := resolve_path(portfolio, name)).is_file()]

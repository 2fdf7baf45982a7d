"""Finding the files that a run reads, and telling whether they have changed."""

import glob
import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow.parquet as pq

from riskmodels._reading.folders import check_is_plain, is_marker, natural_order
from riskmodels._settings.portfolio import Portfolio, resolve_path, sources_of
from riskmodels.errors import InputError


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str  # as messages and tables show it: relative to the portfolio file where possible
    sha256: str
    size_bytes: int
    stamp: tuple[int, ...]  # changes whenever the file is written or replaced


# By source: policies, claims and yield_curve, as far as the portfolio has them.
Inputs = dict[str, list[InputFile]]


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def check_unchanged(files: Inputs) -> None:
    for file in (file for found in files.values() for file in found):
        if _stamp(file.path.stat()) != file.stamp:
            raise OSError(
                f"{file.name}: it changed while it was being read. Run again once it is complete."
            )


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def find_inputs(portfolio: Portfolio, scratch: Path) -> Inputs:
    """Every file that a run reads. Frames and databases are copied to `scratch` as Parquet."""
    inputs = {}
    for name, source in sources_of(portfolio).items():
        if source.path:
            inputs[name] = _find_files(portfolio, name, source.path)
        elif source.database:
            # Here, so that runs on files do not wait for SQLAlchemy to load.
            from riskmodels._reading.snapshot import write_snapshot

            write_snapshot(name, source, portfolio.engine, copy := scratch / f"{name}.parquet")
            shown = f"{source.table or f'the {name} query'} in {source.database}"
            inputs[name] = [replace(describe(copy, scratch), name=shown)]
        else:
            pq.write_table(source.frame.combine_chunks(), copy := scratch / f"{name}.parquet")
            inputs[name] = [replace(describe(copy, scratch), name=f"the {name} frame")]
    if curve := portfolio.assumptions.yield_curve:
        if not (path := resolve_path(portfolio, curve)).is_file():
            raise InputError(
                f"{_place(portfolio)}assumptions.yield_curve: there is no file {path}. Correct "
                "the path."
            )
        inputs["yield_curve"] = [describe(path, resolve_path(portfolio))]
    return inputs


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
        status = path.stat()
        digest = file_digest(path)
    except PermissionError:
        raise InputError(f"{path}: cannot be read. Check its permissions.") from None
    name = path.relative_to(base) if path.is_relative_to(base) else path
    return InputFile(path, name.as_posix(), digest, status.st_size, _stamp(status))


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

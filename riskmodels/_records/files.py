"""Finding the files of a source, and telling whether they have changed."""

import glob
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from riskmodels._settings import Portfolio
from riskmodels.errors import InputError


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str  # as messages and tables show it: relative to the portfolio file where possible
    sha256: str
    size_bytes: int
    stamp: tuple[int, ...]  # changes whenever the file is written or replaced


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def check_unchanged(files: dict[str, list[InputFile]]) -> None:
    for file in (file for found in files.values() for file in found):
        if _stamp(file.path.stat()) != file.stamp:
            raise OSError(
                f"{file.name}: it changed while it was being read. Run again once it is complete."
            )


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def find_files(portfolio: Portfolio, source: str) -> list[InputFile]:
    """List a source's files in the order given; those of one glob go by name."""
    paths: list[Path] = []
    for pattern in portfolio.sources[source].path:
        matches = _expand(portfolio, pattern)
        if not matches:
            raise InputError(
                f"{portfolio.file.name}: {source}.path: no file matches "
                f"{portfolio.resolve(pattern)}. Paths are relative to the portfolio file."
            )
        paths += matches
    return [describe(path, portfolio.file.parent) for path in dict.fromkeys(paths)]


def find_curve(portfolio: Portfolio) -> InputFile | None:
    if not portfolio.assumptions.yield_curve:
        return None
    path = portfolio.resolve(portfolio.assumptions.yield_curve)
    if not path.is_file():
        raise InputError(
            f"{portfolio.file.name}: assumptions.yield_curve: there is no file {path}. Correct "
            "the path."
        )
    return describe(path, portfolio.file.parent)


def describe(path: Path, base: Path) -> InputFile:
    try:
        status = path.stat()
        digest = file_digest(path)
    except PermissionError:
        raise InputError(f"{path}: cannot be read. Check its permissions.") from None
    name = path.relative_to(base) if path.is_relative_to(base) else path
    return InputFile(path, name.as_posix(), digest, status.st_size, _stamp(status))


def _expand(portfolio: Portfolio, pattern: str) -> list[Path]:
    if portfolio.resolve(pattern).is_file():
        return [portfolio.resolve(pattern)]
    found = glob.glob(
        str(Path(pattern).expanduser()), root_dir=portfolio.file.parent, recursive=True
    )
    paths = [portfolio.resolve(name) for name in sorted(found)]
    # Excel leaves a lock file beside every workbook that is open.
    return [path for path in paths if path.is_file() and not path.name.startswith("~$")]

"""Telling when a published run's files are missing, cut short or altered."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl

from riskmodels._reading.files import file_digest
from riskmodels._results.manifest import FORMAT_VERSION, MANIFEST_FILE, Manifest, read_manifest
from riskmodels.errors import InputError

ENDINGS = {".parquet": b"PAR1", ".arrow": b"ARROW1", ".json": b"}"}
DUCKDB_HEADER_BYTES, DUCKDB_BLOCK_BYTES = 3 * 2**12, 2**18
MANIFEST_KEYS = {"run_id", "valuation_date", "created_at", "files", "keys", "settings", "warnings"}
# What the history and the comparison of runs read. They are small, so they are hashed every time.
HEADLINE_FILES = tuple(
    f"{name}.parquet"
    for name in (
        "claim_count_risk",
        "portfolio_moments",
        "portfolio_risk",
        "portfolio_values",
        "reconciliation",
        "transition_counts",
    )
)


def damaged(folder: Path, name: str) -> InputError:
    return InputError(
        f"{folder / name}: is missing or damaged. Restore that run, withdraw it, or remove its "
        "folder."
    )


def sound_manifest(folder: Path) -> Manifest | None:
    """None if it is missing or damaged. One from a later release is an error."""
    try:
        manifest = json.loads((folder / MANIFEST_FILE).read_text(encoding="utf-8"))
        if int(manifest["format_version"]) > FORMAT_VERSION:
            read_manifest(folder)  # refuses it by name
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    return manifest if manifest.keys() >= MANIFEST_KEYS else None


def first_damaged(
    folder: Path, manifest: Manifest, hashed: tuple[str, ...] = (), *, only_hashed: bool = False
) -> str | None:
    """Files whose names start as one of `hashed` are read in full, and others only at their end."""
    for name, digest in manifest["files"].items():
        file, is_hashed = folder / name, name.startswith(hashed)
        if name.endswith(".html") or (only_hashed and not is_hashed):
            continue
        try:
            if (is_hashed or not _ends_well(file)) and file_digest(file) != digest:
                return str(name)
        except (OSError, InputError):
            return str(name)
    return None


def _ends_well(file: Path) -> bool:
    size, ending = file.stat().st_size, ENDINGS.get(file.suffix)
    if ending is None:
        return size > DUCKDB_HEADER_BYTES and size % DUCKDB_BLOCK_BYTES == DUCKDB_HEADER_BYTES
    with file.open("rb") as stream:
        stream.seek(-min(size, len(ending)), os.SEEK_END)
        return stream.read() == ending


def has_headlines(folder: Path, manifest: Manifest) -> bool:
    return not first_damaged(folder, manifest, HEADLINE_FILES, only_hashed=True)


def require_whole(folder: Path, hashed: tuple[str, ...] = ()) -> Manifest:
    """The run's manifest, or an error that names a damaged file."""
    if not (manifest := sound_manifest(folder)):
        raise damaged(folder, MANIFEST_FILE)
    if name := first_damaged(folder, manifest, hashed):
        raise damaged(folder, name)
    return manifest


@contextmanager
def blaming_damage(folders: Iterable[Path]) -> Iterator[None]:
    """If reading fails, hash the runs in full to see whether they are the cause."""
    try:
        yield
    except (
        duckdb.Error,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        OSError,
    ) as error:
        if not isinstance(error, duckdb.ParserException | duckdb.BinderException):
            for folder in folders:
                with suppress(OSError):
                    require_whole(folder, ("",))
        raise

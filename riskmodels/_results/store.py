"""The output folder: building a run aside, publishing it in one step, and finding it again.

runs/<run id>/   a published run, never changed
latest           a link to the newest good run
.staging/        runs being built, each with a lock that dies with its process
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from riskmodels.errors import InputError

RUNS, LATEST, STAGING = "runs", "latest", ".staging"


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


@contextmanager
def staging(output: Path, run_id: str) -> Iterator[Path]:
    """A private folder beside the runs, removed afterwards. Those of dead runs go first."""
    if "?" in str(output):
        raise InputError(
            f"output: DuckDB cannot write under {output}, as it has a ?. Choose another folder."
        )
    root = output / STAGING
    try:
        root.mkdir(parents=True, exist_ok=True)
        (output / RUNS).mkdir(exist_ok=True)
        with _output_lock(output):
            for folder in root.iterdir():
                _remove_if_abandoned(folder)
            (root / run_id).mkdir()
            alive = FileLock(root / run_id / ".lock", thread_local=False)
            alive.acquire()
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(
            f"output: cannot write to {output}: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield root / run_id
    finally:
        with _output_lock(output):
            alive.release()
            shutil.rmtree(root / run_id, ignore_errors=True)


def _output_lock(output: Path) -> FileLock:
    return FileLock(output / ".lock")


def _remove_if_abandoned(folder: Path) -> None:
    with suppress(Timeout):
        with FileLock(folder / ".lock", timeout=0):
            pass
        shutil.rmtree(folder, ignore_errors=True)


def publish(built: Path, output: Path, run_id: str) -> Path:
    for file in built.rglob("*"):
        _flush(file)
    _flush(built)
    folder = output / RUNS / run_id
    with _output_lock(output):
        built.rename(folder)
        _flush(folder.parent)
        link = built.with_name(LATEST)
        link.symlink_to(Path(RUNS) / run_id, target_is_directory=True)
        link.replace(output / LATEST)
        _flush(output)
    return folder


def _flush(path: Path) -> None:
    """Put a file or a folder's entries on disk, so that a power cut cannot publish half a run."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def latest_run(output: Path) -> Path:
    if not (output / LATEST).is_dir():
        raise InputError(f"{output}: there is no run here yet. Use riskmodels run first.")
    return (output / LATEST).resolve()

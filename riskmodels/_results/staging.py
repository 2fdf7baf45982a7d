"""The private folder in which a run is built, beside the published runs."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from riskmodels._results.store import LATEST, RUNS, STAGING, _output_lock
from riskmodels.errors import InputError


@contextmanager
def staging(output: Path, run_id: str) -> Iterator[Path]:
    """A private folder beside the runs, removed afterwards. Those of dead runs go first."""
    if "?" in str(output):
        raise InputError(
            f"output: DuckDB cannot write under {output}, as it has a ?. Choose another folder."
        )
    if (output / LATEST).is_dir() and not (output / RUNS).is_dir():
        raise InputError(
            f"output: {output / LATEST} was not made by riskmodels. Move it, or choose another "
            "folder."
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


def _remove_if_abandoned(folder: Path) -> None:
    with suppress(Timeout):
        with FileLock(folder / ".lock", timeout=0):
            pass
        shutil.rmtree(folder, ignore_errors=True)

"""The private folder in which a run is built, beside the published runs."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from riskmodels._results.read_only import refuse_inside_runs
from riskmodels._results.store import LATEST, RUNS, STAGING, _output_lock
from riskmodels._stopping import stoppable, unbroken
from riskmodels.errors import InputError


@contextmanager
def staging(output: Path, run_id: str) -> Iterator[Path]:
    """A private folder beside the runs, removed afterwards. Those of dead runs go first."""
    refuse_inside_runs(output)
    if "?" in str(output):
        raise InputError(
            f"output: DuckDB cannot write under {output}, as it has a ?. Choose another folder."
        )
    if (output / LATEST).is_dir() and not (output / RUNS).is_dir():
        raise InputError(
            f"output: {output / LATEST} was not made by riskmodels. Move it, or choose another "
            "folder."
        )
    folder = output / STAGING / run_id
    alive = FileLock(folder / ".lock", thread_local=False)
    with stoppable() as watch:
        watch.begin_run()
        watch.scratch.add(folder)
        try:
            _claim(output, folder, alive)
            yield folder
        finally:
            with unbroken():
                _remove(output, folder, alive)
                watch.scratch.discard(folder)


def _claim(output: Path, folder: Path, alive: FileLock) -> None:
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        (output / RUNS).mkdir(exist_ok=True)
        clear_abandoned(output)
        with _output_lock(output):
            folder.mkdir()
            alive.acquire()
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(
            f"output: cannot write to {output}: {error.strerror}. Choose another folder."
        ) from None


def _remove(output: Path, folder: Path, alive: FileLock) -> None:
    if os.path.isdir(folder):
        with _output_lock(output):
            alive.release()
            shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(output: Path) -> None:
    """Remove the folders that no living run holds."""
    with _output_lock(output):
        for folder in (output / STAGING).iterdir():
            with suppress(Timeout):
                with FileLock(folder / ".lock", timeout=0):
                    pass
                shutil.rmtree(folder, ignore_errors=True)

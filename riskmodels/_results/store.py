"""The output folder: building a run aside, publishing it in one step, and finding it again.

runs/<run id>/    a published run, never changed
latest            the newest run of the latest valuation date
history.parquet   the headline figures of every run
.staging/         runs being built, each with a lock that dies with its process
"""

import secrets
import shutil
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

from filelock import FileLock

from riskmodels._results.atomic import flush, point_at
from riskmodels._results.history import update_history
from riskmodels._results.manifest import MANIFEST_FILE, Manifest, read_manifest
from riskmodels.errors import InputError

RUNS, LATEST, STAGING = "runs", "latest", ".staging"


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


def _output_lock(output: Path) -> FileLock:
    return FileLock(output / ".lock")


def move_into_place(built: Path, folder: Path) -> None:
    for path in (*built.rglob("*"), built):
        flush(path)
    built.rename(folder)
    flush(folder.parent)


def adopt(folder: Path, keep_runs: int | None, *, make_latest: bool) -> Path:
    """Bring `latest` and the history up to date with a run in place. Repeating this is harmless."""
    output = folder.parent.parent
    work = output / STAGING / f"{folder.name}-{secrets.token_hex(3)}"
    with _output_lock(output):
        work.mkdir()
        try:
            runs = list_runs(output)
            # The history is the part that needs disk space, so it goes before the switch.
            update_history(output, runs, work)
            current = _latest_manifest(output)
            manifest = read_manifest(folder)
            if not current or (
                manifest != current and (make_latest or _order(manifest) > _order(current))
            ):
                point_at(output / LATEST, folder, work)
                current = manifest
            for old, _ in runs[:-keep_runs] if keep_runs else ():
                if old.name not in (current["run_id"], folder.name):
                    with suppress(PermissionError):  # open in another program, on Windows
                        old.rename(work / old.name)
        finally:
            shutil.rmtree(work, ignore_errors=True)
    return folder


def _order(manifest: Manifest) -> tuple[str, str]:
    return manifest["valuation_date"], manifest["created_at"]


def _latest_manifest(output: Path) -> Manifest | None:
    return read_manifest(output / LATEST) if (output / LATEST / MANIFEST_FILE).is_file() else None


def list_runs(output: Path) -> list[tuple[Path, Manifest]]:
    """Oldest first. A folder with no manifest is no run."""
    runs = []
    for manifest in (output / RUNS).glob(f"*/{MANIFEST_FILE}"):
        try:
            runs.append((manifest.parent, read_manifest(manifest.parent)))
        except InputError:
            if manifest.exists():  # else retention has just removed it
                raise
    return sorted(runs, key=lambda run: run[1]["created_at"])


def previous_run(output: Path, valuation_date: date) -> Path | None:
    """The newest run of the nearest valuation date that is not later."""
    earlier = [run for run in list_runs(output) if run[1]["valuation_date"] <= str(valuation_date)]
    return max(earlier, key=lambda run: _order(run[1]))[0] if earlier else None


def find_run(output: Path, name: str = LATEST) -> Path:
    """`name` is latest, a valuation date, a run id, or the start or end of one."""
    runs = list_runs(output)
    if not runs:
        raise InputError(f"{output}: there is no run here yet. Use riskmodels run first.")
    if name == LATEST:
        current = _latest_manifest(output) or max((manifest for _, manifest in runs), key=_order)
        name = current["run_id"]
    found = [folder for folder, manifest in runs if manifest["valuation_date"] == name][-1:]
    found = found or [
        folder for folder, _ in runs if folder.name.startswith(name) or folder.name.endswith(name)
    ]
    if len(found) != 1:
        raise InputError(
            f"{output}: {len(found) or 'no'} runs match {name}. riskmodels runs lists them."
        )
    return found[0]

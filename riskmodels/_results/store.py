"""The output folder: building a run aside, publishing it in one step, and finding it again.

runs/<run id>/    a published run, never changed
latest            the newest run of the latest valuation date
history.parquet   the headline figures of every run that is not withdrawn
withdrawn/        an empty file named for each run that is
.staging/         runs being built, each with a lock that dies with its process
"""

import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path

from filelock import FileLock

from riskmodels._results.atomic import flush, point_at
from riskmodels._results.damage import damaged, first_damaged, has_headlines, sound_manifest
from riskmodels._results.history import ids_in_history, update_history
from riskmodels._results.manifest import MANIFEST_FILE, Manifest
from riskmodels.errors import InputError

logger = logging.getLogger("riskmodels")

RUNS, LATEST, STAGING, WITHDRAWN = "runs", "latest", ".staging", "withdrawn"
RUN_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{6}")
Stored = tuple[Path, Manifest]


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


def _output_lock(output: Path) -> FileLock:
    return FileLock(output / ".lock")


def move_into_place(built: Path, folder: Path) -> None:
    for path in (*built.rglob("*"), built):
        flush(path)
    built.rename(folder)
    flush(folder.parent)


@contextmanager
def _changing(output: Path) -> Iterator[Path]:
    """The lock on the output folder, and a folder for what is being put in place or taken away."""
    work = output / STAGING / new_run_id()
    with _output_lock(output):
        work.mkdir(parents=True)
        try:
            yield work
        finally:
            shutil.rmtree(work, ignore_errors=True)


def adopt(folder: Path, keep_runs: int | None, *, make_latest: bool) -> Path:
    """Bring `latest` and the history up to date with a run in place. Repeating this is harmless."""
    output = folder.parent.parent
    with _changing(output) as work:
        runs = list_runs(output)
        # The history is the part that needs disk space, so it goes before the switch.
        update_history(output, runs, withdrawn_ids(output), work)
        good, current = dict(runs), sound_manifest(output / LATEST)
        if current and current["run_id"] in withdrawn_ids(output):
            current = None
        if folder in good and (make_latest or (current and _order(good[folder]) > _order(current))):
            if good[folder] != current:
                point_at(output / LATEST, folder, work)
        elif not current:
            _replace_latest(output, runs, work)
        if keep_runs:
            _remove_old(output, keep_runs, {folder.name, latest_id(output)}, work)
    return folder


def _remove_old(output: Path, keep_runs: int, spared: set[str | None], work: Path) -> None:
    """Withdrawn and damaged runs take none of the places, and go with the runs of their time."""
    kept = _whole(list_runs(output))[-keep_runs:]
    if len(kept) < keep_runs:
        return
    for old, manifest in every_run(output):
        if (
            manifest
            and manifest["created_at"] < kept[0][1]["created_at"]
            and old.name not in spared
        ):
            with suppress(PermissionError):  # open in another program, on Windows
                old.rename(work / old.name)


def withdraw_run(output: Path, name: str) -> str:
    """Mark a run as bad, take it out of `latest` and the history, and return its full id.

    Repeating this is harmless, and finishes an attempt that was cut short. That is why `name`
    cannot be latest or a date, which would name another run the second time.
    """
    if not (output / RUNS).is_dir():
        raise no_run_yet(output)
    with _changing(output) as work:
        known = {folder.name for folder, _ in every_run(output)} | withdrawn_ids(output)
        run_id = name if name in known else _match(output, name, known | ids_in_history(output))
        (output / WITHDRAWN).mkdir(exist_ok=True)
        (output / WITHDRAWN / run_id).touch()
        flush(output / WITHDRAWN)
        flush(output)
        runs, withdrawn = list_runs(output), withdrawn_ids(output)
        if (current := _pointed_at(output)) is None or current in withdrawn:
            _replace_latest(output, runs, work)
        update_history(output, runs, withdrawn, work)
    return run_id


def _replace_latest(output: Path, runs: list[Stored], work: Path) -> None:
    """The newest whole run of the same valuation date or, failing that, of the latest one."""
    old, whole = sound_manifest(output / LATEST), _whole(runs)
    same = [run for run in whole if old and run[1]["valuation_date"] == old["valuation_date"]]
    if whole:
        point_at(output / LATEST, _newest(same or whole), work)
    elif os.path.lexists(output / LATEST):
        (output / LATEST).rename(work / LATEST)
        flush(output)


def _whole(runs: list[Stored]) -> list[Stored]:
    return [run for run in runs if not first_damaged(*run)]


def _order(manifest: Manifest) -> tuple[str, str]:
    return manifest["valuation_date"], manifest["created_at"]


def _newest(runs: list[Stored]) -> Path:
    return max(runs, key=lambda run: _order(run[1]))[0]


def withdrawn_ids(output: Path) -> set[str]:
    return {mark.name for mark in (output / WITHDRAWN).glob("*")}


def every_run(output: Path) -> list[tuple[Path, Manifest | None]]:
    """Oldest first, withdrawn or not. Those whose manifest is damaged come first, with None."""
    runs = [(folder, sound_manifest(folder)) for folder in sorted((output / RUNS).glob("*"))]
    # This passes over other people's files, and a folder that retention has just removed.
    runs = [run for run in runs if run[1] or (RUN_ID.fullmatch(run[0].name) and run[0].is_dir())]
    return sorted(runs, key=lambda run: run[1]["created_at"] if run[1] else "")


def standing_folders(output: Path) -> list[Path]:
    """The runs that are not withdrawn, damaged or not."""
    withdrawn = withdrawn_ids(output)
    return [folder for folder, _ in every_run(output) if folder.name not in withdrawn]


def list_runs(output: Path, *, warns: bool = False) -> list[Stored]:
    """The runs that count, oldest first: those that are not withdrawn and have a manifest."""
    runs, withdrawn = [], withdrawn_ids(output)
    for folder, manifest in every_run(output):
        if folder.name in withdrawn:
            continue
        if manifest:
            runs.append((folder, manifest))
        elif warns:
            logger.warning("Run %s is left out, as its manifest is damaged.", folder.name)
    return runs


def previous_run(output: Path, valuation_date: date) -> Path | None:
    """The newest run of the nearest valuation date that is not later, and can be compared with."""
    runs = sorted(list_runs(output, warns=True), key=lambda run: _order(run[1]), reverse=True)
    for folder, manifest in runs:
        if manifest["valuation_date"] <= str(valuation_date):
            if has_headlines(folder, manifest):
                return folder
            logger.warning("Run %s is damaged, so this one is not compared with it.", folder.name)
    return None


def _pointed_at(output: Path) -> str | None:
    link = output / LATEST
    if link.is_symlink():
        return link.resolve().name if link.exists() else None
    return manifest["run_id"] if (manifest := sound_manifest(link)) else None


def latest_id(output: Path) -> str | None:
    """The run that `latest` is or, if that is gone or withdrawn, the one that it should be."""
    if (current := _pointed_at(output)) and current not in withdrawn_ids(output):
        return current
    runs = _whole(list_runs(output))
    return _newest(runs).name if runs else None


def no_run_yet(output: Path) -> InputError:
    return InputError(f"{output}: there is no run here yet. Use riskmodels run first.")


def find_run(output: Path, name: str = LATEST) -> Path:
    """`name` is latest, a valuation date, a run id, or the start or end of one.

    Only its id finds a withdrawn run.
    """
    if not (runs := dict(every_run(output))):
        raise no_run_yet(output)
    if name == LATEST:
        if not (current := latest_id(output)):
            raise InputError(
                f"{output}: every run here is withdrawn or damaged. Make another, or name one by "
                "its id."
            )
        name = current
    elif re.fullmatch(r"\d{4}-\d\d-\d\d", name):
        dated = [run for run in list_runs(output, warns=True) if run[1]["valuation_date"] == name]
        name = _newest(dated).name if dated else name
    folder = output / RUNS / _match(output, name, {folder.name for folder in runs})
    if not runs[folder]:
        raise damaged(folder, MANIFEST_FILE)
    return folder


def _match(output: Path, name: str, ids: set[str]) -> str:
    found = [each for each in ids if name and (each.startswith(name) or each.endswith(name))]
    if len(found) != 1:
        raise InputError(
            f"{output}: {len(found) or 'no'} runs match {name}. riskmodels runs lists them."
        )
    return found[0]

"""history.parquet: the headline figures of every run, which outlive the run folders."""

from contextlib import closing
from datetime import date, datetime
from pathlib import Path

import polars as pl

from riskmodels._database.connection import bare_connection
from riskmodels._results.atomic import flush
from riskmodels._results.damage import has_headlines
from riskmodels._results.manifest import Manifest
from riskmodels._results.published import book_values
from riskmodels._results.registry import HISTORY
from riskmodels._results.warehouse import copy_to_parquet, registered, typed_columns
from riskmodels.errors import InputError

HISTORY_FILE = "history.parquet"


def _read(path: Path) -> list[pl.DataFrame]:
    try:
        return [pl.read_parquet(path.read_bytes())] if path.exists() else []
    except pl.exceptions.PolarsError:
        raise InputError(
            f"{path}: is damaged. Restore it, or remove it to have it rebuilt from the runs."
        ) from None


def ids_in_history(output: Path) -> set[str]:
    return {run_id for part in _read(output / HISTORY_FILE) for run_id in part["run_id"]}


def update_history(
    output: Path, runs: list[tuple[Path, Manifest]], withdrawn: set[str], work: Path
) -> None:
    """Add the runs that it lacks, unless they are damaged, and take out the withdrawn."""
    path = output / HISTORY_FILE
    parts = _read(path)
    known = set(parts[0]["run_id"]) if parts else set()
    new = [_headlines(*run) for run in runs if run[0].name not in known and has_headlines(*run)]
    if not new and not known & withdrawn:
        return
    parts = [part.filter(~pl.col("run_id").is_in(list(withdrawn))) for part in parts]
    created = pl.col("created_at")
    table = pl.concat([*parts, *new], how="diagonal_relaxed").with_columns(
        is_current=created == created.max().over("valuation_date")
    )
    with (
        closing(bare_connection()) as connection,
        registered(connection, "history", table),
    ):
        query = (
            f"select {typed_columns(HISTORY, table.columns)} from history order by created_at, "
            "model, horizon_years"
        )
        copy_to_parquet(connection, f"({query})", work / HISTORY_FILE)
    flush(work / HISTORY_FILE)
    (work / HISTORY_FILE).replace(path)


def _headlines(folder: Path, manifest: Manifest) -> pl.DataFrame:
    return book_values(folder).with_columns(
        run_id=pl.lit(folder.name),
        valuation_date=pl.lit(date.fromisoformat(manifest["valuation_date"])),
        created_at=pl.lit(datetime.fromisoformat(manifest["created_at"]).replace(tzinfo=None)),
        warnings=len(manifest["warnings"]),
    )

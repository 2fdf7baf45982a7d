"""What the rating factors were worth in the back-test."""

from pathlib import Path

import polars as pl

from riskmodels._results.published import read_table


def read_lift(folder: Path) -> pl.DataFrame:
    """The rows of backtest_lift, in order. There are none for a run that is older than it."""
    if not (folder / "backtest_lift.parquet").exists():
        return pl.DataFrame()
    return read_table(folder, "backtest_lift").sort("has_factors", "decile")


def mean_deviance(deciles: pl.DataFrame) -> float | None:
    """Over all their policies. None if there are none, or if a forecast ruled out a claim."""
    policies, deviances = deciles["policies"], deciles["poisson_deviance"]
    if deviances.null_count() or not policies.sum():
        return None
    return float((policies * deviances).sum()) / float(policies.sum())

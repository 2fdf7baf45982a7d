"""Reading evidence tables as arrays."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from riskmodels._numerics.arrays import Floats, Integers

# Without ages, years observed is the clock.
CLOCK = pl.coalesce("age", "years_observed").cast(pl.Int64).alias("clock")


def floats(table: pl.DataFrame, column: str | pl.Expr) -> Floats:
    return _series(table, column).cast(pl.Float64).to_numpy()


def integers(table: pl.DataFrame, column: str | pl.Expr) -> Integers:
    return _series(table, column).cast(pl.Int64).to_numpy()


def _series(table: pl.DataFrame, column: str | pl.Expr) -> pl.Series:
    """A query costs a hundred times as much as looking a column up."""
    return table[column] if isinstance(column, str) else table.select(column).to_series()


def segment_numbers(table: pl.DataFrame, segments: Sequence[str]) -> Integers:
    return integers(table, pl.col("segment").cast(pl.Enum(segments)).to_physical())


def add_up(indices: tuple[Integers, ...], values: Floats, shape: tuple[int, ...]) -> Floats:
    flat = np.ravel_multi_index(indices, shape)
    return np.bincount(flat, values, minlength=int(np.prod(shape))).reshape(shape).astype(float)

"""A model that breaks down is left out with its reason, and the rest of the run is published."""

from collections.abc import Callable

import polars as pl

from riskmodels.errors import ModelError

FAILED = "Its numerical solution failed on this book"
Tables = dict[str, pl.DataFrame]


def solved(solve: Callable[[], Tables]) -> Tables:
    """A ruin model's tables. Any numerical failure, raised or silent, becomes a ModelError."""
    try:
        tables = solve()
    except ModelError:
        raise
    except (ArithmeticError, ValueError, IndexError, RuntimeError, MemoryError) as error:
        raise ModelError(f"{FAILED} ({type(error).__name__}: {error})") from error
    for name, table in tables.items():
        for column in table.select(pl.col(pl.Float64)):
            if not column.is_finite().all():
                raise ModelError(f"{FAILED} ({name}.{column.name} is not finite)")
    return tables

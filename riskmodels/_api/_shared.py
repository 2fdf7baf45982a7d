"""What the calls have in common."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from riskmodels._database.connection import plain_faults
from riskmodels._settings.portfolio import Portfolio
from riskmodels.errors import InputError


def require_portfolio(portfolio: object) -> None:
    if not isinstance(portfolio, Portfolio):
        raise InputError(
            f"expected a Portfolio, not {type(portfolio).__name__}. For a portfolio file, use "
            "Portfolio.from_file(path)."
        )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Room to work in, for a call that publishes nothing."""
    with plain_faults(), tempfile.TemporaryDirectory(prefix="riskmodels-") as folder:
        yield Path(folder)


def as_text(table: pl.DataFrame) -> str:
    """A small table in full, for a repr."""
    with pl.Config(
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=200,
        tbl_formatting="NOTHING",
        tbl_cell_numeric_alignment="RIGHT",
        tbl_hide_dataframe_shape=True,
        tbl_hide_column_data_types=True,
        thousands_separator=True,
        float_precision=2,
    ):
        return "\n".join(line.rstrip() for line in str(table).splitlines())

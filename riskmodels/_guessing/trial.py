"""Reading the records as guessed, for the few figures that show whether the guess is sound."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from riskmodels._database.connection import first_row
from riskmodels._reading.files import find_inputs
from riskmodels._records.ingest import read_records
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.stages import ReadingSettings


@dataclass(frozen=True)
class Trial:
    reconciliation: pl.DataFrame
    warnings: Sequence[str]
    exposure_years: float  # of policies, or of the book as a whole if there are none
    claim_count: int
    cost: float | None


def _in_years(day: str) -> str:
    """SQL for a date as a number of years, so that each calendar year counts as just 1."""
    return f"(year({day}) + (dayofyear({day}) - 1) / dayofyear(make_date(year({day}), 12, 31)))"


def try_reading(portfolio: Portfolio, scratch: Path) -> Trial:
    """Read every row, however many are rejected. Raises `InputError` as a run would."""
    lenient = portfolio.model_copy(update={"max_rejected_share": 1.0})
    inputs = find_inputs(lenient, scratch)
    with closing(
        read_records(inputs, ReadingSettings.of(lenient), lenient.engine, scratch)
    ) as records:
        connection, account = records.connection, records.account
        (exposure,) = first_row(
            connection,
            f"""select sum(covered_share * ({_in_years("until")} - {_in_years("start_date")}))
            from (select *, least(end_date, ?) + 1 as until from cover)""",
            [portfolio.valuation_date],
        )
        count, cost = first_row(
            connection,
            "select sum(claim_count), sum(greatest(claim_amount, 0)) from policies"
            if account.shape.has_row_counts
            else "select count(*), sum(cost) from claims",
        )
    return Trial(
        account.reconciliation,
        account.warnings,
        exposure or 0.0,
        count or 0,
        float(cost or 0) if account.shape.has_amounts else None,
    )

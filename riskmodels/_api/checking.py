"""Reading a portfolio's records without fitting anything."""

from contextlib import closing
from dataclasses import dataclass

import polars as pl

from riskmodels._api._shared import as_text, require_portfolio, scratch_folder
from riskmodels._pipeline.ingest import find_sources
from riskmodels._records.ingest import TooManyRejected, read_records
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.stages import ReadingSettings
from riskmodels._text import printable
from riskmodels.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class RecordCheck:
    """What became of every row of a portfolio's records. `check` makes one.

    Attributes:
        reconciliation: The rows and the amount of each source and outcome.
        rejected_records: Each rejected row, with its file, line, reason and text.
        suspicions: For each kind of row that is used but looks wrong, a message and a few examples.
        notes: Remarks on how the records were read.
        warnings: What may make the figures of a run wrong.
        refusal: Why a run would stop at these records, or None if it would go on.
    """

    reconciliation: pl.DataFrame
    rejected_records: pl.DataFrame
    suspicions: dict[str, pl.DataFrame]
    notes: list[str]
    warnings: list[str]
    refusal: str | None

    def __repr__(self) -> str:
        table = self.reconciliation.select(
            "source", "outcome", "row_count", pl.col("amount").cast(pl.Float64)
        )
        remarks = [
            *(f"Suspicious {message}" for message in self.suspicions),
            *self.notes,
            *(f"! {warning}" for warning in self.warnings),
            *(f"A run would stop: {self.refusal}".splitlines() if self.refusal else ()),
        ]
        return "\n".join(["RecordCheck", as_text(table), *map(printable, remarks)])


def check(portfolio: Portfolio, *, strict: bool = True) -> RecordCheck:
    """Read and reconcile a portfolio's records, as `riskmodels check` does. Nothing is published.

    Args:
        portfolio: The book whose records to read.
        strict: Whether too many rejected rows are an error. Pass False to look at those rows.

    Returns:
        The reconciliation, the rejected rows and the suspicions.

    Raises:
        InputError: The records cannot be read or, with `strict`, too many rows are rejected.
    """
    require_portfolio(portfolio)
    settings, refusal = ReadingSettings.of(portfolio), None
    with scratch_folder() as scratch:
        inputs = find_sources(portfolio, scratch).inputs
        try:
            records = read_records(inputs, settings, portfolio.engine, scratch, is_thorough=True)
            with closing(records):
                account = records.account
        except TooManyRejected as error:
            if strict:
                raise InputError(str(error)) from None
            account, refusal = error.account, str(error)
    return RecordCheck(
        account.reconciliation,
        account.rejected,
        {suspicion.message: suspicion.examples for suspicion in account.suspicions},
        account.notes,
        account.warnings,
        refusal,
    )

"""Reading a portfolio's records without fitting anything."""

from contextlib import closing
from dataclasses import dataclass

import polars as pl

from riskmodels._api._shared import as_text, require_portfolio, scratch_folder
from riskmodels._reading.curve import read_any_curve
from riskmodels._reading.files import find_inputs
from riskmodels._records.explain import Explanations
from riskmodels._records.ingest import Records, TooManyRejected, read_records
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.stages import CountingSettings, FittingSettings, ReadingSettings
from riskmodels._strays import plain_warnings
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
        strict: Whether it is an error that a run would stop, at too many rejected rows or at a
            setting that the records rule out. Pass False to look at the rows.

    Returns:
        The reconciliation, the rejected rows and the suspicions.

    Raises:
        InputError: The records cannot be read or, with `strict`, a run would stop at them.
    """
    require_portfolio(portfolio)
    found, _ = examine(portfolio)
    if strict and found.refusal:
        raise InputError(found.refusal)
    return found


def examine(portfolio: Portfolio) -> tuple[RecordCheck, Explanations]:
    """What `check` finds, with the advice on each reason for which rows were rejected."""
    settings = ReadingSettings.of(portfolio)
    strays: list[str] = []
    with plain_warnings("read records", strays.append), scratch_folder() as scratch:
        inputs = find_inputs(portfolio, scratch)
        read_any_curve(inputs, scratch)
        try:
            records = read_records(inputs, settings, portfolio.engine, scratch, is_thorough=True)
            with closing(records):
                account, refusal = records.account, _refused_setting(records, portfolio)
        except TooManyRejected as error:
            account, refusal = error.account, str(error)
    found = RecordCheck(
        account.reconciliation,
        account.rejected,
        {suspicion.message: suspicion.examples for suspicion in account.suspicions},
        account.notes,
        [*account.warnings, *strays],
        refusal,
    )
    return found, account.explanations


def _refused_setting(records: Records, portfolio: Portfolio) -> str | None:
    settings = FittingSettings.of(portfolio)
    first_class = portfolio.ruin.first_class if portfolio.ruin else []
    could_be_refused = (
        settings.estimation.reporting_threshold
        or settings.estimation.transitions == "empirical"
        or settings.claim_inflation == "estimate"
        or first_class
    )
    if not could_be_refused:
        return None
    # Loading the models takes longer than checking a small file.
    from riskmodels._estimation.refusals import check_settings
    from riskmodels._evidence.counting import as_floats, count_today

    connection, shape = records.connection, records.account.shape
    evidence = count_today(connection, shape, CountingSettings.of(portfolio))
    try:
        check_settings(as_floats(evidence), shape, settings, first_class)
    except InputError as error:
        return str(error)
    return None

"""A portfolio run as Prefect sees it: a subflow for each stage and a task for each step."""

import logging
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import State, flow
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed

from riskmodels._pipeline.run import Outcome, run_portfolio
from riskmodels._results.manifest import read_manifest
from riskmodels._settings.portfolio import Portfolio, load_portfolio
from riskmodels._stopping import stoppable
from riskmodels._text import counted
from riskmodels.flows._calendar import scheduled_day
from riskmodels.flows._cancelling import CANCELLED, Cancellation, keep_ending, settle
from riskmodels.flows._display import forwarded_logs, show_results
from riskmodels.flows._runner import PrefectRunner
from riskmodels.flows._workers import workers

__all__ = ["portfolio_run"]

logger = logging.getLogger("riskmodels")


# Retries are always stated, since a profile's default would repeat bad data too.
@flow(
    name="portfolio-run",
    persist_result=False,
    retries=0,
    on_completion=[keep_ending],
    on_cancellation=[keep_ending],
    on_crashed=[keep_ending],
)
def portfolio_run(
    portfolio_file: str | Path,
    *,
    valuation_date: str | date | None = None,
    output: str | Path | None = None,
    force: bool = False,
    make_latest: bool = False,
) -> str:
    """Read a portfolio's records, fit and project the models, and return the published folder.

    Args:
        portfolio_file: The portfolio file, on the machine that does the run.
        valuation_date: In place of the file's: a date, or a rule such as last_month_end, which
            counts back from the run's scheduled time in the schedule's time zone.
        output: In place of the file's output folder.
        force: Publish even if nothing has changed, or a large move would block it.
        make_latest: Move latest even to an earlier valuation date.

    Returns:
        The folder of the new run or, if nothing has changed, of the last one for this date.
    """
    with stoppable() as watch, forwarded_logs():
        portfolio = load_portfolio(
            Path(portfolio_file).expanduser(),
            valuation_date=valuation_date,
            output=Path(output).expanduser() if output else None,
            today=scheduled_day(),
        )
        try:
            with workers(portfolio) as cluster, closing(PrefectRunner(cluster)) as runner:
                outcome = run_portfolio(portfolio, runner, force=force, make_latest=make_latest)
                show_results(portfolio, outcome.folder)
        except Cancellation:
            return cast(str, Cancelled(message=CANCELLED))
        ending = _ending(portfolio, outcome)
        settle(UUID(flow_run.id), ending)
        if watch.error and not watch.is_command:
            logger.warning("The signal came too late to stop the run.")
            watch.error = None  # raised now, it would make a crash of a finished run
    # Prefect records the state, and hands its data to the caller.
    return cast(str, ending)


def _ending(portfolio: Portfolio, outcome: Outcome) -> State[Any]:
    """Warnings can quote the records, so the message has only their codes."""
    manifest = read_manifest(outcome.folder)
    count = len(manifest["warnings"])
    if outcome.is_new:
        name, words = "Warned" if count else "Completed", f"published {outcome.folder}"
    else:
        name, words = "Unchanged", f"nothing has changed since {outcome.folder}"
    if count:
        words += f", with {counted(count, 'warning')}"
        if codes := manifest.get("warning_codes"):  # older runs have none
            words += f": {', '.join(dict.fromkeys(codes))}"
    message = f"Valuation at {portfolio.valuation_date}: {words}"
    return Completed(name=name, message=message, data=str(outcome.folder))

"""A portfolio run as Prefect sees it: a subflow for each stage and a task for each step."""

from contextlib import closing, nullcontext
from datetime import date
from pathlib import Path
from typing import cast

from prefect import flow
from prefect.states import Completed

from riskmodels._pipeline.run import run_portfolio
from riskmodels._settings.portfolio import load_portfolio
from riskmodels.flows._calendar import scheduled_day
from riskmodels.flows._dask import on_dask
from riskmodels.flows._display import forwarded_logs, show_results
from riskmodels.flows._runner import PrefectRunner

__all__ = ["portfolio_run"]


# Retries are always stated, since a profile's default would repeat bad data too.
@flow(name="portfolio-run", persist_result=False, retries=0)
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
    with forwarded_logs():
        portfolio = load_portfolio(
            Path(portfolio_file).expanduser(),
            valuation_date=valuation_date,
            output=Path(output).expanduser() if output else None,
            today=scheduled_day(),
        )
        engine = portfolio.engine
        with (
            on_dask(engine) if engine.uses_dask else nullcontext() as cluster,
            closing(PrefectRunner(cluster)) as runner,
        ):
            outcome = run_portfolio(portfolio, runner, force=force, make_latest=make_latest)
            show_results(portfolio, outcome.folder)

    if outcome.is_new:
        name, words = "Completed", f"published {outcome.folder}"
    else:
        name, words = "Unchanged", f"nothing has changed since {outcome.folder}"
    message = f"Valuation at {portfolio.valuation_date}: {words}"
    # Prefect records the state, and hands its data to the caller.
    return cast(str, Completed(name=name, message=message, data=str(outcome.folder)))

"""A portfolio run as Prefect sees it: a subflow for each stage and a task for each step."""

import errno
import logging
import os
from collections.abc import Callable
from contextlib import nullcontext
from contextvars import ContextVar
from datetime import date
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import State, flow, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run
from prefect.states import Completed

from riskmodels._pipeline import Stage, Step, run_portfolio
from riskmodels._records.shards import map_in_turn
from riskmodels._settings import load_portfolio
from riskmodels.flows._calendar import scheduled_day
from riskmodels.flows._dask import on_dask
from riskmodels.flows._display import forwarded_logs, show_results
from riskmodels.flows._server import wait_until_recorded

__all__ = ["portfolio_run"]

_logger = logging.getLogger("riskmodels")

# Steps share a DuckDB connection. Prefect stores a task's parameters and sends its function to
# Dask, and a connection survives neither, so the work reaches the task this way.
_work: ContextVar[Callable[[], None]] = ContextVar("work")

_RETRY_SECONDS = [2.0, 10.0, 60.0]
# Matched as text, because DuckDB and polars give no error number. The last is Windows's.
_FULL_DISK = (os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT), "not enough space on the disk")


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
    """
    stages: list[Stage] = []
    task_runs: list[UUID] = []

    def run_stage(stage: Stage, perform: Callable[[Step], None]) -> None:
        @flow(name=stage.name, flow_run_name=stage.name, persist_result=False, retries=0)
        def stage_flow() -> None:
            for step in stage.steps:
                _run_step(step, perform, task_runs)

        stages.append(stage)
        stage_flow()

    with forwarded_logs():
        portfolio = load_portfolio(
            Path(portfolio_file).expanduser(),
            valuation_date=valuation_date,
            output=Path(output).expanduser() if output else None,
            today=scheduled_day(),
        )
        engine = portfolio.engine
        try:
            with on_dask(engine) if engine.uses_dask else nullcontext(map_in_turn) as map_shards:
                folder = run_portfolio(
                    portfolio,
                    run_stage,
                    force=force,
                    make_latest=make_latest,
                    map_shards=map_shards,
                )
            show_results(portfolio, folder)
        finally:
            if task_runs:
                wait_until_recorded(task_runs[-1])

    if len(stages) > 1:
        name, outcome = "Completed", f"published {folder}"
    else:
        name, outcome = "Unchanged", f"nothing has changed since {folder}"
    message = f"Valuation at {portfolio.valuation_date}: {outcome}"
    # Prefect records the state, and hands its data to the caller.
    return cast(str, Completed(name=name, message=message, data=str(folder)))


def _run_step(step: Step, perform: Callable[[Step], None], task_runs: list[UUID]) -> None:
    def work() -> None:
        task_runs.append(UUID(task_run.id))
        perform(step)

    step_task = task(
        name=step.name,
        task_run_name=step.name,
        cache_policy=NO_CACHE,
        retries=len(_RETRY_SECONDS) if step.can_retry else 0,
        retry_delay_seconds=_RETRY_SECONDS,
        retry_condition_fn=_may_pass,
    )(_do_work)
    token = _work.set(work)
    try:
        step_task()
    finally:
        _work.reset(token)


def _do_work() -> None:
    _work.get()()


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    error = state.data
    if not isinstance(error, OSError) or any(words in str(error) for words in _FULL_DISK):
        return False
    _logger.warning("Will try again: %s", error)
    return True

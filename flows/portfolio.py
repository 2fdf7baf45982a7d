"""A portfolio run as Prefect sees it: a subflow for each stage and a task for each step."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from uuid import UUID

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run

from riskmodels._pipeline import Stage, Step, run_portfolio
from riskmodels._settings import load_portfolio
from riskmodels.flows._server import wait_until_recorded


@flow(name="portfolio-run", persist_result=False)
def portfolio_run(
    portfolio_file: str,
    valuation_date: date | str | None = None,
    output: str | None = None,
    *,
    force: bool = False,
    make_latest: bool = False,
) -> str:
    """Read a portfolio's records, fit and project the models, and return the published folder."""
    portfolio = load_portfolio(
        Path(portfolio_file), valuation_date=valuation_date, output=Path(output) if output else None
    )
    task_runs: list[UUID] = []

    # Steps share a DuckDB connection, which Prefect can neither hash nor store as a parameter,
    # so they reach it by closure. A failed step may have changed the database, so the
    # profile's default retries must not repeat it.
    def run_stage(stage: Stage, perform: Callable[[Step], None]) -> None:
        def run_step(step: Step) -> None:
            @task(name=step.name, task_run_name=step.name, cache_policy=NO_CACHE, retries=0)
            def step_task() -> None:
                task_runs.append(UUID(task_run.id))
                perform(step)

            step_task()

        @flow(name=stage.name, flow_run_name=stage.name, persist_result=False, retries=0)
        def stage_flow() -> None:
            for step in stage.steps:
                run_step(step)

        stage_flow()

    try:
        return str(run_portfolio(portfolio, run_stage, force=force, make_latest=make_latest))
    finally:
        if task_runs:
            wait_until_recorded(task_runs[-1])

"""A run, step by step. This is the only place where their order is written."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from riskmodels._pipeline import ingest, models, publish
from riskmodels._pipeline.state import Run
from riskmodels._records.database import plain_faults
from riskmodels._records.shards import MapShards, map_in_turn
from riskmodels._results import store
from riskmodels._settings import Portfolio
from riskmodels.errors import AccuracyWarning

logger = logging.getLogger("riskmodels")


@dataclass(frozen=True)
class Step:
    name: str
    action: Callable[[Run], None]
    can_retry: bool = False  # it starts afresh, so it can be repeated after an OSError


@dataclass(frozen=True)
class Stage:
    name: str
    steps: tuple[Step, ...]


STAGES = (
    Stage(
        "ingest",
        (
            Step("read records", ingest.read_records, can_retry=True),
            Step("gather evidence", ingest.gather_evidence),
            Step("start warehouse", publish.start_warehouse),
        ),
    ),
    Stage(
        "estimation", (Step("fit models", models.fit_models), Step("back-test", models.backtest))
    ),
    Stage(
        "projection",
        (
            Step("value policies", models.value_policies),
            Step("measure risk", models.measure_risk),
            Step("run scenarios", models.run_scenarios),
            Step("assess ruin", models.assess_ruin),
        ),
    ),
    Stage(
        "publishing",
        (
            Step("write tables", publish.write_tables, can_retry=True),
            Step("audit", publish.audit),
            Step("write report", publish.write_report, can_retry=True),
            Step("publish", publish.publish, can_retry=True),
        ),
    ),
)

Perform = Callable[[Step], None]


def run_directly(stage: Stage, perform: Perform) -> None:
    for step in stage.steps:
        perform(step)


def run_portfolio(
    portfolio: Portfolio,
    run_stage: Callable[[Stage, Perform], None] = run_directly,
    *,
    force: bool = False,
    make_latest: bool = False,
    map_shards: MapShards = map_in_turn,
) -> Path:
    """Run every stage through `run_stage`, and return the published folder.

    If nothing has changed since the last run for this date, that run's folder is returned.
    """
    run_id = store.new_run_id()
    with store.staging(portfolio.output_folder, run_id) as scratch:
        run = Run(portfolio, run_id, scratch, force, make_latest, map_shards)
        try:
            for stage in STAGES:
                if not run.published:
                    run_stage(stage, lambda step: _perform(run, step))
        finally:
            run.disconnect()
    assert run.published
    return run.published


def _perform(run: Run, step: Step) -> None:
    if run.published:
        return
    logger.info("%s", step.name.capitalize())
    started = time.perf_counter()
    with _accuracy_noted(run), plain_faults():
        step.action(run)
    run.seconds[step.name] = round(time.perf_counter() - started, 3)


@contextmanager
def _accuracy_noted(run: Run) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield
    if missed := [str(w.message) for w in caught if w.category is AccuracyWarning]:
        more = f" (and {len(missed) - 1} more)" if len(missed) > 1 else ""
        run.warnings.append(f"A numerical check was not met: {missed[0]}{more}.")
    for other in caught:
        if other.category is not AccuracyWarning:
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)

"""A run, step by step. This is the only place where their order is written."""

import logging
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from riskmodels._estimation.diagnostics import diagnose
from riskmodels._estimation.estimates import Estimates, estimate
from riskmodels._estimation.tables import estimate_tables
from riskmodels._projection.backtest import NoBacktest, backtest_findings, backtest_tables
from riskmodels._projection.basis import base_basis
from riskmodels._projection.book import Book, project_book, value_tables
from riskmodels._projection.risk import accuracy_warnings, book_totals, risk_tables
from riskmodels._projection.ruin import ruin_tables
from riskmodels._projection.values import scenario_values
from riskmodels._records import database
from riskmodels._records.curve import read_curve
from riskmodels._records.evidence import History, gather_history
from riskmodels._records.files import InputFile, find_curve, find_files
from riskmodels._records.ingest import Records, ingest, release_text
from riskmodels._records.reconcile import check_rejects
from riskmodels._report.page import write_report
from riskmodels._results import store, warehouse
from riskmodels._results.manifest import Manifest, package_versions, write_manifest
from riskmodels._results.policy_values import define_policy_values
from riskmodels._results.registry import TABLES
from riskmodels._settings import Portfolio
from riskmodels.errors import AccuracyWarning
from riskmodels.interest import Curve

logger = logging.getLogger("riskmodels")


@dataclass
class Run:
    """What the steps have made so far."""

    portfolio: Portfolio
    run_id: str
    scratch: Path
    connection: database.Connection
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    curve: Curve | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    files: dict[str, list[InputFile]] = field(init=False)
    records: Records = field(init=False)
    history: History = field(init=False)
    estimates: Estimates = field(init=False)
    book: Book = field(init=False)
    by_cell: dict[str, pl.DataFrame] = field(init=False)
    published: Path = field(init=False)

    @property
    def folder(self) -> Path:
        """Where the run is built."""
        return self.scratch / "run"

    def store_table(self, name: str, relation: str) -> None:
        warehouse.insert(
            self.connection, name, relation, self.run_id, self.portfolio.valuation_date
        )


@dataclass(frozen=True)
class Step:
    name: str
    action: Callable[[Run], None]


@dataclass(frozen=True)
class Stage:
    name: str
    steps: tuple[Step, ...]


def _read_records(run: Run) -> None:
    portfolio = run.portfolio
    run.files = {name: find_files(portfolio, name) for name in portfolio.sources}
    if curve_file := find_curve(portfolio):
        run.files["yield_curve"] = [curve_file]
        run.curve = read_curve(run.connection, curve_file, run.scratch)
    run.records, sources = ingest(run.connection, portfolio, run.files, run.scratch)
    check_rejects(
        sources, run.records.reconciliation, run.records.rejected, portfolio.max_rejected_share
    )
    release_text(run.connection)
    run.tables |= {
        "reconciliation": run.records.reconciliation,
        "rejected_records": run.records.rejected,
    }
    run.notes += run.records.notes
    run.warnings += run.records.warnings + [found.message for found in run.records.suspicions]


def _gather_evidence(run: Run) -> None:
    run.history = gather_history(run.connection, run.portfolio)


def _fit_models(run: Run) -> None:
    run.estimates = estimate(run.history.current, run.records.shape, run.portfolio)
    run.tables |= estimate_tables(run.estimates, run.portfolio)
    run.warnings += diagnose(run.estimates, run.records.shape) + run.estimates.warnings
    run.skipped |= run.estimates.skipped


def _backtest(run: Run) -> None:
    try:
        run.tables |= backtest_tables(
            run.history.earlier, run.estimates, run.records.shape, run.portfolio
        )
        misses, notes = backtest_findings(run.tables["backtest_breakdown"])
        run.warnings += misses
        run.notes += notes
    except NoBacktest as reason:
        run.skipped["backtest"] = str(reason)


def _value_policies(run: Run) -> None:
    run.book = project_book(run.estimates, base_basis(run.portfolio, run.estimates, run.curve))
    tables, run.by_cell = value_tables(run.book, run.portfolio.premiums)
    run.tables |= tables
    if run.history.current["state_cells"].is_empty():
        run.warnings.append(
            "No policy is in force on the valuation date, so there is nothing to project."
        )


def _measure_risk(run: Run) -> None:
    if (book := run.book).has_costs:
        totals = book_totals(book.estimates, book.cells, book.basis, run.portfolio.seed)
        run.tables |= risk_tables(totals, run.portfolio.risk)
        run.warnings += accuracy_warnings(totals)


def _run_scenarios(run: Run) -> None:
    if (book := run.book).cells:
        run.tables["scenario_values"] = scenario_values(
            book.estimates, book.basis, book.cells, run.portfolio.scenarios
        )


def _assess_ruin(run: Run) -> None:
    if not run.portfolio.ruin:
        run.notes.append("Ruin tables need a [ruin] section with surplus and premium_rate.")
    elif not (book := run.book).has_costs:
        run.skipped["ruin"] = "It needs claim amounts, and policies in force."
    else:
        tables, skipped = ruin_tables(book.estimates, book.staying, book.basis, run.portfolio)
        run.tables |= tables
        run.skipped |= skipped


def _write_tables(run: Run) -> None:
    run.folder.mkdir()
    warehouse.create_warehouse(run.connection, run.folder)
    for name, frame in run.tables.items():
        if not frame.is_empty():
            with warehouse.registered(run.connection, "frame", frame) as relation:
                run.store_table(name, relation)
    define_policy_values(run.connection, run.by_cell, has_lapses=run.book.basis.has_lapses)
    for name in ("policy_values", *(name for name, table in TABLES.items() if table.is_record)):
        run.store_table(name, f"temp.{name}")
    warehouse.write_parquet(run.connection, run.folder)
    warehouse.close_warehouse(run.connection)


def _write_report(run: Run) -> None:
    write_report(run.folder, _manifest(run))


def _publish(run: Run) -> None:
    write_manifest(run.folder, _manifest(run))
    run.published = store.publish(run.folder, run.portfolio.output_folder, run.run_id)


def _manifest(run: Run) -> Manifest:
    portfolio = run.portfolio
    return {
        "run_id": run.run_id,
        "valuation_date": portfolio.valuation_date.isoformat(),
        "created_at": datetime.now(UTC).isoformat(),
        "inputs": {
            name: [{"file": f.name, "sha256": f.sha256, "size_bytes": f.size_bytes} for f in files]
            for name, files in run.files.items()
        },
        "reading": run.records.reading,
        "shape": asdict(run.records.shape),
        "settings": portfolio.model_dump(mode="json"),
        "seed": portfolio.seed,
        "versions": package_versions(),
        "seconds": run.seconds,
        "skipped": run.skipped,
        "notes": run.notes,
        "warnings": list(dict.fromkeys(run.warnings)),
    }


STAGES = (
    Stage(
        "ingest", (Step("read records", _read_records), Step("gather evidence", _gather_evidence))
    ),
    Stage("estimation", (Step("fit models", _fit_models), Step("back-test", _backtest))),
    Stage(
        "projection",
        (
            Step("value policies", _value_policies),
            Step("measure risk", _measure_risk),
            Step("run scenarios", _run_scenarios),
            Step("assess ruin", _assess_ruin),
        ),
    ),
    Stage(
        "publishing",
        (
            Step("write tables", _write_tables),
            Step("write report", _write_report),
            Step("publish", _publish),
        ),
    ),
)

Perform = Callable[[Step], None]


def run_directly(stage: Stage, perform: Perform) -> None:
    for step in stage.steps:
        perform(step)


def run_portfolio(
    portfolio: Portfolio, run_stage: Callable[[Stage, Perform], None] = run_directly
) -> Path:
    """Run every stage through `run_stage`, and return the published folder."""
    run_id = store.new_run_id()
    with (
        store.staging(portfolio.output_folder, run_id) as scratch,
        closing(database.connect(portfolio.engine, scratch / "spill")) as connection,
    ):
        run = Run(portfolio, run_id, scratch, connection)
        for stage in STAGES:
            run_stage(stage, lambda step: _perform(run, step))
    return run.published


def _perform(run: Run, step: Step) -> None:
    logger.info("%s", step.name.capitalize())
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        step.action(run)
    missed = [str(w.message) for w in caught if w.category is AccuracyWarning]
    if missed:
        more = f" (and {len(missed) - 1} more)" if len(missed) > 1 else ""
        run.warnings.append(f"A numerical tolerance was missed in {missed[0]}{more}.")
    for other in caught:
        if other.category is not AccuracyWarning:
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    run.seconds[step.name] = round(time.perf_counter() - started, 3)

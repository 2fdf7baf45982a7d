"""Publishing a run from Python, and reading one back."""

from datetime import date
from pathlib import Path

import polars as pl

from riskmodels._api._shared import as_text, require_portfolio
from riskmodels._database.connection import identifier
from riskmodels._results.damage import HEADLINE_FILES, blaming_damage, require_whole
from riskmodels._results.parts import published_parts
from riskmodels._results.published import book_values, describe_skipped, read_table
from riskmodels._results.querying import querying
from riskmodels._results.registry import RECORD_TABLES
from riskmodels._results.store import LATEST, RUNS, find_run
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import Engine
from riskmodels._stopping import stoppable
from riskmodels._text import printable, suggest
from riskmodels.errors import InputError


class Run:
    """A published run: its tables, and what it has to say. `run` and `open_run` return one.

    Args:
        folder: The run's own folder.

    Attributes:
        folder: Where the run's Parquet files, warehouse and report.html are.
        run_id: The run's name, which is also in each of its tables.
        valuation_date: The last day observed.
        warnings: What may make the figures wrong.
        notes: Remarks on what was done, and what was left out and why.
    """

    def __init__(self, folder: Path) -> None:
        manifest = require_whole(folder, HEADLINE_FILES)
        # Resolved, so that a later run that moves `latest` does not change these tables.
        self.folder: Path = folder.resolve()
        self.run_id: str = manifest["run_id"]
        self.valuation_date: date = date.fromisoformat(manifest["valuation_date"])
        self.warnings: list[str] = manifest["warnings"]
        self.notes: list[str] = [*manifest["notes"], *describe_skipped(manifest)]
        self._queried = {*RECORD_TABLES, *published_parts(folder, manifest)}
        engine = manifest["settings"]["engine"]
        self._engine = Engine(memory_limit=engine["memory_limit"], threads=engine["threads"])

    @property
    def tables(self) -> list[str]:
        """The names of the run's tables. docs/tables.md describes them."""
        return sorted([*(file.stem for file in self.folder.glob("*.parquet")), *self._queried])

    def table(self, name: str) -> pl.DataFrame:
        """Read one of the run's tables in full.

        Args:
            name: A name from `tables`, such as "portfolio_risk".

        Returns:
            The table.

        Raises:
            InputError: The run has no such table, or is damaged.
        """
        if name not in self.tables:
            raise InputError(f"there is no table {name}; {suggest(name, self.tables)}")
        if name in self._queried:
            return self.query(f"from {identifier(name)}")
        with blaming_damage([self.folder]):
            return read_table(self.folder, name)

    def query(self, sql: str) -> pl.DataFrame:
        """Query the run's warehouse, which is opened read-only.

        The query keeps to the run's memory_limit, and cannot write in the output folder.

        Args:
            sql: A select statement in DuckDB's dialect, on any of `tables`.

        Returns:
            All the rows of the result.

        Raises:
            InputError: The query failed or would write in the output folder, or the run is damaged.
        """
        output = self.folder  # if the run has been moved, it stands alone
        if output.parent.name == RUNS:
            output = output.parent.parent
        elif output.name == LATEST:
            output = output.parent
        with stoppable(), querying(sql, output, [self.folder], self._engine) as connection:
            rows = connection.sql(sql)
            return pl.DataFrame() if rows is None else pl.DataFrame(rows.to_arrow_table())

    def __repr__(self) -> str:
        headline = book_values(self.folder).select(
            "model",
            "is_recommended",
            "horizon_years",
            "expected_claims",
            "expected_cost",
            "value_at_risk_with_systemic_risk",
        )
        lines = [f"Run {self.run_id}, valued at {self.valuation_date}", as_text(headline)]
        return "\n".join([*lines, *(printable(f"! {warning}") for warning in self.warnings)])


def run(portfolio: Portfolio, *, force: bool = False, make_latest: bool = False) -> Run:
    """Read the records, fit and project the models, and publish the tables, without Prefect.

    Args:
        portfolio: The book to value. The run goes into its output folder.
        force: Read afresh and publish, even if nothing has changed or a large move would block it.
        make_latest: Move `latest` even to an earlier valuation date.

    Returns:
        The new run or, if nothing has changed since the last one for this date, that one.

    Raises:
        InputError: The records or settings cannot be used.
        ModelError: A figure that is asked for does not exist.
        AuditError: The results contradict each other, so nothing was published.
    """
    from riskmodels._pipeline.run import run_portfolio  # here, so that open_run needs no models

    require_portfolio(portfolio)
    return Run(run_portfolio(portfolio, force=force, make_latest=make_latest).folder)


def open_run(path: str | Path) -> Run:
    """Open a run that this or any earlier release published.

    Args:
        path: A run's folder, such as "out/latest", or an output folder for its latest run.

    Returns:
        The run.

    Raises:
        InputError: There is no run there, it is damaged, or a later release wrote it.
    """
    folder = Path(path).expanduser()
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Give a run's, such as out/latest.")
    return Run(find_run(folder) if (folder / RUNS).is_dir() else folder)

"""What a run shows in Prefect's UI besides its steps: logs and artifacts.

The UI renders artifacts as Markdown and HTML, so they hold only numbers and our own words.
Anything that can quote the records goes to the log, which is shown as plain text.
"""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect.artifacts import create_table_artifact
from prefect.logging import get_run_logger

from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import (
    HEADLINE_LEVEL,
    book_values,
    describe_skipped,
    read_table,
)
from riskmodels._settings.portfolio import Portfolio
from riskmodels._text import figure, printable

logger = logging.getLogger("riskmodels")

HEADLINE_COLUMNS = {
    "model": "Model",
    "horizon_years": "Years",
    "expected_claims": "Claims",
    "expected_cost": "Present value",
    "sd_cost": "Std dev",
    "value_at_risk": f"VaR {HEADLINE_LEVEL:.1%}",
    "value_at_risk_with_estimation_error": "VaR with estimation error",
    "value_at_risk_with_systemic_risk": "VaR with systemic risk",
}
RECONCILIATION_COLUMNS = {
    "source": "Source",
    "outcome": "Outcome",
    "disposition": "Disposition",
    "row_count": "Rows",
    "amount": "Amount",
}


def short_name(file: Path) -> str:
    """A name fit for a deployment or an artifact. Most files are called portfolio.toml."""
    words = re.findall("[a-z0-9]+", f"{file.resolve().parent.name} {file.stem}".lower())
    return "-".join(words) or "portfolio"


@contextmanager
def forwarded_logs() -> Iterator[None]:
    """Copy our log to the current flow run, so that one page has that of all its stages."""
    run_logger, thread, level = get_run_logger(), threading.get_ident(), logger.level

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:  # other threads have their own runs
                run_logger.log(record.levelno, printable(record.getMessage()))

    handler = Handler()
    logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def show_results(portfolio: Portfolio, folder: Path) -> None:
    assert portfolio.file
    try:
        manifest, run_logger = read_manifest(folder), get_run_logger()
        for note in [*manifest["notes"], *describe_skipped(manifest)]:
            run_logger.info(printable(note))
        for warning in manifest["warnings"]:
            run_logger.warning(printable(warning))

        reconciliation = read_table(folder, "reconciliation").sort("source", "disposition")
        for title, table, columns in [
            ("Headline figures", book_values(folder), HEADLINE_COLUMNS),
            ("Reconciliation", reconciliation, RECONCILIATION_COLUMNS),
        ]:
            if rows := table.to_dicts():
                create_table_artifact(
                    [{label: _cell(row[key]) for key, label in columns.items()} for row in rows],
                    key=f"{short_name(portfolio.file)}-{title.lower().replace(' ', '-')}",
                    description=f"{title} at {portfolio.valuation_date}, from run {folder.name}",
                )
    except Exception as error:  # the run is published, and must not be reported as failed
        logger.warning("Prefect cannot show the results, which are not affected: %s", error)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.replace("_", " ")
    return f"{value:,.2f}" if hasattr(value, "as_tuple") else figure(value)

"""Run the portfolio flow from the command line."""

import os
from datetime import date
from importlib import import_module
from pathlib import Path

from riskmodels._settings import load_portfolio
from riskmodels.flows._server import prefect_server


def run_flow(portfolio_file: Path, valuation_date: date | None, output: Path | None) -> Path:
    """Run a portfolio as a Prefect flow run, and return the published folder."""
    # A mistake in the file should not have to wait for a server.
    load_portfolio(portfolio_file, valuation_date=valuation_date, output=output)
    # The command shows progress and errors itself. The server still gets Prefect's logs.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")

    with prefect_server(while_starting=lambda: import_module("riskmodels.flows.portfolio")):
        from riskmodels.flows.portfolio import portfolio_run

        folder = portfolio_run(
            str(portfolio_file.absolute()),
            valuation_date,
            str(output.absolute()) if output else None,
        )
    return Path(folder)

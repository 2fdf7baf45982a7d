"""Running the portfolio flow for `riskmodels run`. It serves that command, and is not API."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from riskmodels._settings.portfolio import Portfolio
from riskmodels._stopping import current_watch
from riskmodels.flows._server import prefect_server


@contextmanager
def flow_runner(
    *, force: bool = False, make_latest: bool = False
) -> Iterator[Callable[[Portfolio], Path]]:
    """Yield a function that runs a portfolio as a flow run, and returns the published folder."""
    # The command shows progress and errors itself. The server still gets Prefect's logs.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")

    with prefect_server(while_starting=lambda: import_module("riskmodels.flows.portfolio")):
        from prefect.exceptions import CancelledRun

        from riskmodels.flows._cancelling import CANCELLED
        from riskmodels.flows.portfolio import portfolio_run

        def run(portfolio: Portfolio) -> Path:
            current_watch().begin_run()
            try:
                folder = portfolio_run(
                    str(portfolio.file),
                    valuation_date=str(portfolio.valuation_date),
                    output=str(portfolio.output_folder),
                    force=force,
                    make_latest=make_latest,
                )
            except CancelledRun:
                raise InterruptedError(
                    f"valuation at {portfolio.valuation_date}: {CANCELLED}"
                ) from None
            return Path(folder)

        yield run

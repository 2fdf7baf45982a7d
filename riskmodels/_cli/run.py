"""`riskmodels run`."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from riskmodels._cli.documents import print_json
from riskmodels._cli.terminal import progress, say
from riskmodels._pipeline.cores import cores_wanted, further_cores
from riskmodels._settings.portfolio import Portfolio, load_portfolio


def run(options: Namespace) -> None:
    # A mistake in the file should not have to wait for a server, or for an earlier date's run.
    portfolios = [
        load_portfolio(options.portfolio, valuation_date=day, output=options.output)
        for day in options.valuation_date or [None]
    ]
    portfolios.sort(key=lambda portfolio: portfolio.valuation_date)

    earlier = set(portfolios[0].output_folder.glob("runs/*"))
    with redirect_stdout(sys.stderr), progress(), _runner(options, portfolios[0]) as run_one:
        folders = [run_one(portfolio) for portfolio in portfolios]

    from riskmodels._cli.summary import show_summary, summary_document

    if options.json:
        print_json({"runs": [summary_document(f, is_new=f not in earlier) for f in folders]})
        return
    for number, folder in enumerate(folders):
        if number:
            say()
        show_summary(folder, is_new=folder not in earlier)


@contextmanager
def _runner(options: Namespace, first: Portfolio) -> Iterator[Callable[[Portfolio], Path]]:
    choices = {"force": options.force, "make_latest": options.make_latest}
    if options.direct:
        # The further processes import their libraries while this one does.
        with further_cores(cores_wanted(first)) as cores:
            from riskmodels._pipeline.run import run_portfolio

            yield lambda portfolio: run_portfolio(portfolio, cores=cores, **choices).folder
    else:
        from riskmodels.flows.launch import flow_runner

        with flow_runner(**choices) as run_one:
            yield run_one

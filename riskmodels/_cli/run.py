"""`riskmodels run`."""

from argparse import Namespace

from riskmodels._cli.terminal import progress
from riskmodels._settings import load_portfolio


def run(options: Namespace) -> None:
    portfolio = load_portfolio(
        options.portfolio, valuation_date=options.valuation_date, output=options.output
    )
    with progress():
        if options.direct:
            from riskmodels._pipeline import run_portfolio

            folder = run_portfolio(portfolio)
        else:
            from riskmodels.flows._launch import run_flow

            folder = run_flow(options.portfolio, options.valuation_date, options.output)
    from riskmodels._cli.summary import show_summary

    show_summary(folder)

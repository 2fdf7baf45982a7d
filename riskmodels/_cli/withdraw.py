"""`riskmodels withdraw`."""

from argparse import Namespace

from riskmodels._cli.terminal import say
from riskmodels._results.store import latest_id, withdraw_run
from riskmodels._settings.portfolio import load_portfolio


def withdraw(options: Namespace) -> None:
    output = load_portfolio(options.portfolio, output=options.output).output_folder
    say(f"Run {withdraw_run(output, options.run_id)} is withdrawn.")
    if latest := latest_id(output):
        say(f"latest is run {latest}.")
    else:
        say("No good run is left, so there is no latest until the next run.")

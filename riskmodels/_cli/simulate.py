"""`riskmodels simulate`."""

import shlex
from argparse import Namespace
from dataclasses import replace

from riskmodels._cli.terminal import say
from riskmodels._results.read_only import refuse_inside_runs
from riskmodels._synthetic.files import write_book
from riskmodels._synthetic.laws import SAMPLE_FACTORS, SAMPLE_INSTALMENTS_ABOVE, SAMPLE_PARAMETERS


def simulate(options: Namespace) -> None:
    refuse_inside_runs(options.folder)
    parameters = replace(
        SAMPLE_PARAMETERS,
        instalments_above=SAMPLE_INSTALMENTS_ABOVE if options.payments else None,
        factors=SAMPLE_FACTORS if options.factors else (),
    )
    portfolio = write_book(options.folder, options.policies, options.seed, parameters)
    say(f"Wrote a synthetic book of {options.policies:,} policies. To value it:")
    say(f"  riskmodels run {shlex.quote(str(portfolio))}")

"""`riskmodels simulate`."""

import shlex
from argparse import Namespace

from riskmodels._cli.terminal import say
from riskmodels._synthetic.files import write_book
from riskmodels._synthetic.laws import PAID_SAMPLE_PARAMETERS, SAMPLE_PARAMETERS


def simulate(options: Namespace) -> None:
    parameters = PAID_SAMPLE_PARAMETERS if options.payments else SAMPLE_PARAMETERS
    portfolio = write_book(options.folder, options.policies, options.seed, parameters)
    say(f"Wrote a synthetic book of {options.policies:,} policies. To value it:")
    say(f"  riskmodels run {shlex.quote(str(portfolio))}")

"""`riskmodels simulate`."""

import shlex
from argparse import Namespace

from riskmodels._cli.terminal import say
from riskmodels._synthetic.files import write_book
from riskmodels._synthetic.laws import SAMPLE_PARAMETERS


def simulate(options: Namespace) -> None:
    portfolio = write_book(options.folder, options.policies, options.seed, SAMPLE_PARAMETERS)
    say(f"Wrote a synthetic book of {options.policies:,} policies. To value it:")
    say(f"  riskmodels run {shlex.quote(str(portfolio))}")

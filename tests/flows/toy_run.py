"""Run the real flow and server over toy steps: python toy_run.py PORTFOLIO SCRIPT...

Each script is a run. It names a step, and what happens on each try: "load:io,io" fails twice.
"""

import errno
import logging
import os
import sys
import time
from pathlib import Path

from riskmodels._pipeline.run import Outcome
from riskmodels._settings.portfolio import load_portfolio
from riskmodels.errors import InputError
from riskmodels.flows.launch import flow_runner

FULL = os.strerror(errno.ENOSPC)
FAULTS = {
    "io": OSError(errno.EIO, "the share is away"),
    "full": OSError(errno.ENOSPC, FULL),
    "duckdb-full": OSError(f'IO Error: Could not write file "spill": {FULL}'),
    "data": InputError("claims.csv: no usable rows"),
    "bug": KeyError("age"),
}


def perform(step):
    print(step, end=" ", flush=True)
    if step == faulty and faults:
        if (fault := faults.pop(0)) == "hang":
            print(flush=True)
            time.sleep(120)
        raise FAULTS[fault]


def run_portfolio(portfolio, runner, **_):
    def steps():
        runner.step("load", lambda: perform("load"), can_retry=True)
        runner.step("fit", lambda: perform("fit"))

    runner.stage("ingest", steps)
    return Outcome(portfolio.output_folder, is_new=False)


logging.getLogger("riskmodels").addHandler(logging.NullHandler())
with flow_runner() as run:
    from riskmodels.flows import _runner
    from riskmodels.flows import portfolio as flow

    flow.read_manifest = lambda _: {"warnings": []}
    flow.run_portfolio, _runner.RETRY_SECONDS = run_portfolio, [0.01] * 3
    for script in sys.argv[2:]:
        faulty, _, listed = script.partition(":")
        faults = listed.split(",")
        try:
            print(run(load_portfolio(Path(sys.argv[1]))).name)
        except Exception as error:
            print(type(error).__name__)

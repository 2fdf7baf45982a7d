"""Run the real flow and server over toy steps: python toy_run.py PORTFOLIO [fail | hang]."""

import logging
import sys
import time
from pathlib import Path

from riskmodels import _pipeline
from riskmodels._pipeline import Stage, Step
from riskmodels.errors import InputError
from riskmodels.flows._launch import run_flow


def perform(step):
    print(step.name, flush=True)
    if step.name == "fit" and "fail" in sys.argv:
        raise InputError("claims.csv: no usable rows")
    if step.name == "fit" and "hang" in sys.argv:
        time.sleep(120)


def run_portfolio(portfolio, run_stage):
    for stage, steps in {"ingest": ["load", "parse"], "estimation": ["fit", "select"]}.items():
        run_stage(Stage(stage, tuple(Step(name, print) for name in steps)), perform)
    return portfolio.output_folder


_pipeline.run_portfolio = run_portfolio
logging.getLogger("riskmodels").addHandler(logging.StreamHandler(sys.stdout))
try:
    print(run_flow(Path(sys.argv[1]), None, None).name)
except InputError as error:
    print(f"InputError: {error}")
    sys.exit(2)

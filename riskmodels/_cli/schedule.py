"""`riskmodels schedule`."""

import os
import signal
import sys
from argparse import Namespace
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

from riskmodels._cli.terminal import say
from riskmodels._settings.portfolio import load_portfolio
from riskmodels._text import printable
from riskmodels.errors import InputError


def schedule(options: Namespace) -> None:
    if options.timezone not in available_timezones():
        raise InputError(
            f"--timezone: {options.timezone!r} is not known. Give a name such as Europe/Rome."
        )
    zone = ZoneInfo(options.timezone)
    # Each run reads the file again. This is so that a mistake shows now, and not at night.
    load_portfolio(
        options.portfolio,
        valuation_date=options.valuation_date,
        output=options.output,
        today=datetime.now(zone).date(),
    )
    # A service manager stops us this way, and expects success.
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        from riskmodels.flows.schedule import serve

        serve(
            options.portfolio,
            cron=options.cron,
            zone=zone,
            valuation_date=options.valuation_date,
            output=options.output,
            name=options.name,
            port=options.port,
            say=say,
            complain=lambda text: print(printable(text), file=sys.stderr, flush=True),
        )
    finally:
        signal.signal(signal.SIGTERM, before)

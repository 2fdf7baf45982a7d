"""The commands and their arguments."""

import argparse
from datetime import date
from pathlib import Path

from riskmodels import __version__
from riskmodels._dates import resolve_date


def _date(text: str) -> date:
    try:
        return resolve_date(text, date.today())
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _dates(text: str) -> list[date]:
    return [_date(part) for part in text.split(",")]


def _rule(text: str) -> str:
    _date(text)
    return text


def _port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to 65535")
    return int(text)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="riskmodels",
        description=(
            "How many claims a book will have, what they cost today, and how bad it can get."
        ),
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"riskmodels {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *options: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if options:
            added.add_argument("portfolio", type=Path, metavar="PORTFOLIO.toml")
        if "date" in options:
            added.add_argument(
                "--valuation-date", type=_date, metavar="DATE", help="in place of the file's"
            )
        if "output" in options:
            added.add_argument(
                "--output", type=Path, metavar="DIR", help="in place of the file's output folder"
            )
        if "run" in options:
            added.add_argument(
                "--run", default="latest", help="a run id or valuation date, in place of latest"
            )
        if "json" in options:
            added.add_argument("--json", action="store_true", help="print one JSON document")
        return added

    run = command(
        "run", "read the records, run the models and publish the tables", "output", "json"
    )
    run.add_argument(
        "--valuation-date",
        type=_dates,
        action="extend",
        metavar="DATE[,DATE...]",
        help="in place of the file's; each date is a run",
    )
    run.add_argument(
        "--force",
        action="store_true",
        help="read afresh and publish, even if nothing has changed or a large move would block it",
    )
    run.add_argument(
        "--make-latest", action="store_true", help="move latest even to an earlier valuation date"
    )
    run.add_argument("--direct", action="store_true", help="run without Prefect and its server")

    schedule = command("schedule", "run on a schedule, until stopped", "output")
    schedule.add_argument("--cron", required=True, help='when, as in "0 2 * * *" for 02:00 daily')
    schedule.add_argument(
        "--timezone", default="UTC", metavar="ZONE", help="such as Europe/Rome; default: UTC"
    )
    schedule.add_argument(
        "--valuation-date",
        type=_rule,
        metavar="RULE",
        help="in place of the file's: a date, or a rule such as last_month_end",
    )
    schedule.add_argument("--name", help="of the deployment; default: from the folder and file")
    schedule.add_argument(
        "--port", type=_port, metavar="N", help="of the local server; default: any that is free"
    )

    init = command("init", "write a commented portfolio file for these extracts")
    init.add_argument("files", type=Path, nargs="+", metavar="FILE")
    init.add_argument("--valuation-date", type=_date, metavar="DATE", help="the last day observed")
    init.add_argument("--sheet", metavar="NAME", help="the sheet to read in workbooks")
    init.add_argument(
        "--portfolio-file",
        type=Path,
        default=Path("portfolio.toml"),
        metavar="FILE",
        help="default: portfolio.toml",
    )

    command("check", "read and reconcile the records; publish nothing", "date", "json")

    query = command("query", "query the latest run, read-only", "output", "run")
    query.add_argument(
        "--all-runs", action="store_true", help="query every run's tables together, and the history"
    )
    query.add_argument("sql", metavar="SQL")
    query.add_argument("--csv", type=Path, metavar="FILE", help="write the result there, in full")

    export = command("export", "write the latest run's tables as CSV", "output", "run")
    export.add_argument("folder", type=Path, metavar="DIR")
    export.add_argument(
        "--table", action="append", metavar="NAME", help="only this one; may be repeated"
    )

    command("runs", "list the runs", "output", "json")

    withdraw = command("withdraw", "mark a run as bad, and move latest to a good one", "output")
    withdraw.add_argument("run_id", metavar="RUN_ID", help="as riskmodels runs lists it")

    diff = command("diff", "say what moved between two runs, and why", "output", "json")
    diff.add_argument(
        "first",
        nargs="?",
        metavar="A",
        help="a run id or valuation date; default: the run before B",
    )
    diff.add_argument("second", nargs="?", default="latest", metavar="B", help="default: latest")

    simulate = command("simulate", "write a synthetic book and its portfolio file")
    simulate.add_argument("folder", type=Path, metavar="DIR")
    simulate.add_argument(
        "--policies", type=int, default=20_000, metavar="N", help="default: 20000"
    )
    simulate.add_argument("--seed", type=int, default=1, metavar="S", help="default: 1")
    simulate.add_argument(
        "--payments", action="store_true", help="write dated payments, not final amounts"
    )
    simulate.add_argument(
        "--factors", action="store_true", help="give the policies two rating factors"
    )
    return parser

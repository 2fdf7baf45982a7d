"""Tables and progress on the terminal."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from riskmodels._text import figure, printable

# When output goes to a file, nothing should be cut to fit a screen.
UNLIMITED_WIDTH = 100_000


def _console() -> Console:
    return Console(
        markup=False,
        highlight=False,
        emoji=False,
        width=None if sys.stdout.isatty() else UNLIMITED_WIDTH,
    )


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(printable(text), style), soft_wrap=True)


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], *, is_exact: bool = False
) -> None:
    """Numbers are rounded for reading, unless `is_exact`."""
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        is_text = any(isinstance(row[index], str) for row in rows)
        table.add_column(
            Text(printable(name)), justify="left" if is_text else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(_exact(value) if is_exact else _rounded(value)) for value in row))
    _console().print(table)


def _exact(value: Any) -> str:
    if hasattr(value, "as_tuple"):
        text = f"{value:f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    return "NULL" if value is None else printable(str(value))


def _rounded(value: Any) -> str:
    if hasattr(value, "as_tuple"):
        return f"{value:,.2f}"
    return (
        figure(value) if value is None or isinstance(value, int | float) else printable(str(value))
    )


@contextmanager
def progress() -> Iterator[None]:
    """Show each step as it starts, on standard error: with a spinner, or as lines in a log."""
    console, started = Console(stderr=True, markup=False, highlight=False), time.monotonic()
    status = console.status("Starting")

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            message = printable(record.getMessage())
            if console.is_terminal and record.levelno == logging.INFO:
                status.update(Text(message))
            else:
                console.print(f"[{time.monotonic() - started:5.1f} s] {message}", soft_wrap=True)

    logger, handler = logging.getLogger("riskmodels"), Handler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with status:
            yield
    finally:
        logger.removeHandler(handler)

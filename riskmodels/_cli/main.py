"""Running a command. Each is imported only when it is run, so that help is instant."""

import atexit
import gc
import io
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from riskmodels._cli.arguments import build_parser
from riskmodels._cli.watchdog import start_watchdog
from riskmodels._stopping import Watch, stoppable
from riskmodels._strays import plain_warnings
from riskmodels._text import printable
from riskmodels.errors import AuditError, InputError, ModelError

DONE, FAILED, BAD_INPUT, SIGNALLED = 0, 1, 2, 128


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale cannot show
    options = build_parser().parse_args(arguments)
    # The matrices are small, and on a busy machine threads make them many times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make a million lasting objects, which the collector would search over and over.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if options.command == "schedule":  # a service, which has its own way of stopping
        return _perform(options, Watch())
    with stoppable(is_command=True) as watch:
        is_whole_process = arguments is None
        if is_whole_process:
            start_watchdog(watch, lambda number: _interrupted(watch, number))
        status = _perform(options, watch)
        watch.is_over = is_whole_process
    return status


def _perform(options: Namespace, watch: Watch) -> int:
    try:
        try:
            with (
                stoppable() if watch.is_command else nullcontext(),
                plain_warnings(options.command, lambda text: print(f"! {text}", file=sys.stderr)),
            ):
                module = import_module(f"riskmodels._cli.{options.command}")
                getattr(module, options.command)(options)
        finally:
            watch.holds += 1  # the outcome is settled, and only needs telling
    except (InputError, ModelError) as error:
        return _fail(str(error), BAD_INPUT)
    except BrokenPipeError:
        # The reader, such as head, has had enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, AuditError) as error:
        return _fail(str(error), FAILED)
    except KeyboardInterrupt:
        return _interrupted(watch, watch.number or signal.SIGINT)
    if watch.error and watch.published:
        print("! The signal came too late to stop the run, which is published.", file=sys.stderr)
    return DONE


def _interrupted(watch: Watch, number: int) -> int:
    runs = ", ".join(folder.name for folder in watch.published)
    return _fail(
        f"interrupted after publishing {runs}" if runs else "interrupted", SIGNALLED + number
    )


def _fail(message: str, status: int) -> int:
    print("\n".join(map(printable, f"error: {message}".split("\n"))), file=sys.stderr)
    return status

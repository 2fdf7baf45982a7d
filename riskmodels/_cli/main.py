"""Running a command. Each is imported only when it is run, so that help is instant."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from riskmodels._cli.arguments import build_parser
from riskmodels._strays import plain_warnings
from riskmodels._text import printable
from riskmodels.errors import AuditError, InputError, ModelError

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale cannot show
    options = build_parser().parse_args(arguments)
    # The matrices are small, and on a busy machine threads make them many times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make a million lasting objects, which the collector would search over and over.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with plain_warnings(options.command, lambda text: print(f"! {text}", file=sys.stderr)):
            getattr(import_module(f"riskmodels._cli.{options.command}"), options.command)(options)
    except (InputError, ModelError) as error:
        return _fail(str(error), BAD_INPUT)
    except BrokenPipeError:
        # The reader, such as head, has had enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, AuditError) as error:
        return _fail(str(error), FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    return DONE


def _fail(message: str, status: int) -> int:
    print("\n".join(map(printable, f"error: {message}".split("\n"))), file=sys.stderr)
    return status

"""Ctrl-C and SIGTERM: stopping where that is safe, and not at all once a run starts to publish.

The first signal becomes an exception, which is remembered. So it can be raised again if a library
swallows it or turns it into another, and later signals need not break into the clearing up.
"""

import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any
from weakref import WeakSet

SIGNALS = (signal.SIGTERM, signal.SIGINT)
# Broken off, the first prints errors of its own or crashes, and the second leaves records behind.
UNBROKEN = ("ExtensionFileLoader.", "TemporaryDirectory.cleanup")


class Stopped(KeyboardInterrupt):
    """A signal that would otherwise have ended the process on the spot."""


@dataclass
class Watch:
    """What is known of the signals within the outermost `stoppable`."""

    is_command: bool = False  # the command line, which reports a stop itself
    number: int | None = None  # of the first signal
    error: BaseException | None = None  # what that signal is raised as
    is_raised: bool = False
    holds: int = 0
    is_committed: bool = False  # the current run is past its point of publishing
    is_over: bool = False  # the process has only to exit, and no signal may change its status
    published: list[Path] = field(default_factory=list)
    scratch: set[Path] = field(default_factory=set)  # the folders that hold records just now
    connections: WeakSet[Any] = field(default_factory=WeakSet)  # whose queries can be broken off
    answered_at: float = 0.0  # when the main thread last ran a handler
    callers_error: BaseException | None = field(default_factory=sys.exception)

    def check(self) -> None:
        """Raise the stop if there is one, and it may take effect now."""
        if self.error and not self.holds and not self.is_committed:
            self.is_raised = True
            raise self.error from None

    def begin_run(self) -> None:
        """A signal that came too late for the last run stops the next."""
        self.is_committed = False
        self.check()

    def commit(self) -> None:
        """Stop now or never: from here on, the run finishes."""
        self.check()
        self.is_committed = True


@dataclass
class Handler:
    watch: Watch
    before: Any

    def __call__(self, number: int, frame: FrameType | None) -> None:
        watch = self.watch
        watch.answered_at = time.monotonic()
        if not watch.error:
            try:
                if watch.is_command or not callable(self.before):
                    raise Stopped
                self.before(number, frame)  # the caller's handler says whether this is a stop
            except BaseException as error:
                watch.number, watch.error = number, error
        is_clearing_up = watch.is_raised and sys.exception() not in (None, watch.callers_error)
        callers = (caller.f_code.co_qualname for caller, _ in traceback.walk_stack(frame))
        if not is_clearing_up and not any(name.startswith(UNBROKEN) for name in callers):
            watch.check()


_watches: dict[int, Watch] = {}  # by thread, though only the main one gets signals


def current_watch() -> Watch:
    return _watches.get(threading.get_ident()) or Watch()


@contextmanager
def stoppable(*, is_command: bool = False) -> Iterator[Watch]:
    """Watch for signals, and then put the caller's handlers back.

    Each Prefect flow takes SIGTERM for itself, so this is entered again inside it.
    """
    thread = threading.get_ident()
    is_outermost = thread not in _watches
    watch = _watches.setdefault(thread, Watch(is_command))
    replaced = {}
    try:
        for number in SIGNALS if threading.current_thread() is threading.main_thread() else ():
            before = signal.getsignal(number)
            if before not in (signal.SIG_IGN, None) and not isinstance(before, Handler):
                replaced[number] = before
                signal.signal(number, Handler(watch, before))
        watch.check()
        yield watch
    except Exception:
        watch.check()  # DuckDB, for one, reports a signal as a RuntimeError
        raise
    else:
        watch.check()
    finally:
        if is_outermost:
            watch.holds += 1  # for good
            del _watches[thread]
        # Prefect's handler would make a crash of a published run, so it is not put back early.
        if is_outermost or not watch.is_committed:
            for number, before in replaced.items():
                signal.signal(number, signal.SIG_IGN if watch.is_over else before)
        if is_outermost and not is_command and isinstance(watch.error, Stopped) and watch.number:
            signal.raise_signal(watch.number)  # all is cleared up, so it can take its course
    if is_outermost and not is_command and watch.error:
        for folder in watch.published:
            watch.error.add_note(f"The run was published all the same, as {folder}.")
        raise watch.error


@contextmanager
def unbroken() -> Iterator[None]:
    """Keep a stop waiting until this work is done."""
    watch = current_watch()
    watch.holds += 1
    try:
        yield
    finally:
        watch.holds -= 1
    if not watch.is_raised:
        watch.check()

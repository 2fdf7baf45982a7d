"""Spreading the models' work over the machine's cores.

The models hold Python's lock, and polars does not survive a fork, so each further core gets a
process of its own. multiprocessing would run the caller's script again in each. A job is a pure
function, and goes to whichever process is free first; its value is the same anywhere.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

from riskmodels._settings.portfolio import Portfolio

logger = logging.getLogger("riskmodels")

T = TypeVar("T")
# A job's value, and the warnings that it gave.
Done = tuple[Any, list[tuple[str, type[Warning], str, int]]]

SERVE = """
import gc
gc.set_threshold(100_000)
from riskmodels._pipeline import cores, estimation, projection
cores.serve()
"""
# No stage has more jobs than this to hand out.
MOST_PROCESSES = 4
# A projection of so few years is over before another process could repay its start.
SHORT_YEARS = 3
# Each read of a pipe must wait for Python's lock, so a reply should take few. Linux allows this.
PIPE_BYTES = 1 << 20


class Cores:
    """With no further processes, each job is done when its value is asked for."""

    def __init__(self, *, has_processes: bool = False) -> None:
        self._has_processes = has_processes
        self._waiting: SimpleQueue[tuple[Callable[[], Any], bytes, Future[Done | None]] | None]
        self._waiting = SimpleQueue()

    def start(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Begin a job. What is returned gives its value, and its warnings or its error."""
        job = partial(function, *arguments)
        if not self._has_processes:
            return job
        done: Future[Done | None] = Future()
        self._waiting.put((job, pickle.dumps(job), done))
        return partial(self._value, job, done)

    def _value(self, job: Callable[[], T], done: "Future[Done | None]") -> T:
        with suppress(Empty):
            while not done.done() and (waiting := self._waiting.get_nowait()):
                waiting[2].set_result(_attempt(waiting[0]))
        if (found := done.result()) is None:
            return job()  # again, so that its error is raised here
        for caught in found[1]:
            warnings.warn_explicit(*caught)
        value: T = found[0]
        return value

    def feed(self, process: "subprocess.Popen[bytes]") -> None:
        """Hand jobs to one process, from when it is ready until it or the run ends."""
        assert process.stdin
        assert process.stdout
        waiting = None
        try:
            pickle.load(process.stdout)
            while waiting := self._waiting.get():
                process.stdin.write(waiting[1])
                process.stdin.flush()
                waiting[2].set_result(pickle.load(process.stdout))
        except Exception as error:
            logger.debug("A process for the models has ended: %r", error)
            if waiting:
                waiting[2].set_result(None)

    def end_feed(self) -> None:
        self._waiting.put(None)


def cores_wanted(portfolio: Portfolio) -> int | None:
    """None stands for all that there are."""
    return portfolio.engine.threads if portfolio.assumptions.horizon_years > SHORT_YEARS else 1


@contextmanager
def further_cores(most: int | None) -> Iterator[Cores]:
    """Processes that bring those at work up to `most`, or to the number of cores."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    count = min(most or cores, MOST_PROCESSES) - 1
    pool, processes, feeders = Cores(has_processes=count > 0), [], []
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "OPENBLAS_NUM_THREADS": "1",
    }
    try:
        for _ in range(count):
            processes.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", SERVE],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=environment,
                )
            )
            _widen(processes[-1].stdout)
            feeders.append(threading.Thread(target=pool.feed, args=processes[-1:], daemon=True))
            feeders[-1].start()
        yield pool
    finally:
        for process in processes:
            process.kill()
            pool.end_feed()
        for feeder in feeders:
            feeder.join()
        for process in processes:
            with suppress(OSError), process:
                pass


def _widen(pipe: IO[bytes] | None) -> None:
    if sys.platform == "linux" and pipe:
        import fcntl

        with suppress(OSError):  # a limit set lower only costs time
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


def _attempt(job: Callable[[], Any]) -> Done | None:
    """None if the job fails."""
    with warnings.catch_warnings(record=True) as caught, suppress(Exception):
        warnings.simplefilter("always")
        value = job()
        return value, [(str(w.message), w.category, w.filename, w.lineno) for w in caught]
    return None


def serve() -> None:
    """Do the jobs that arrive on standard input, until it closes."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    reply = None
    while True:
        replies.write(pickle.dumps(reply))
        replies.flush()
        reply = _attempt(pickle.load(sys.stdin.buffer))

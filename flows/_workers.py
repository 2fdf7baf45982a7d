"""Starting and closing a run's Dask workers, so that a signal leaves none of them behind."""

import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker

from riskmodels._pipeline.notify import Notifier
from riskmodels._results.staging import clear_abandoned
from riskmodels._settings.portfolio import Portfolio, resolve_path
from riskmodels._stopping import unbroken
from riskmodels.flows._cluster import Cluster
from riskmodels.flows._dask import on_dask


@contextmanager
def workers(portfolio: Portfolio) -> Iterator[Cluster | None]:
    """Dask, if the engine asks for it. Broken off as it starts or closes, it leaves workers."""
    if not portfolio.engine.uses_dask:
        yield None
        return
    stack = ExitStack()
    try:
        with Notifier(portfolio).on_failure(), unbroken(), _children_ignore_ctrl_c():
            cluster = stack.enter_context(on_dask(portfolio.engine, resolve_path(portfolio)))
        yield cluster
    finally:
        with unbroken():
            stack.close()
            with suppress(OSError):  # the workers of a stopped run write until they are closed
                clear_abandoned(portfolio.output_folder)


@contextmanager
def _children_ignore_ctrl_c() -> Iterator[None]:
    """A terminal sends it to the workers too, and each would print a traceback."""
    if os.name == "nt":
        yield
        return
    resource_tracker.ensure_running()  # started later, it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

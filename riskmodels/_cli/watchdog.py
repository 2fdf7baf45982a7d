"""Seeing that a signal ends the command soon, whatever the main thread is doing.

Python runs a handler only between calls into a library, and some of those last for minutes.
"""

import gc
import os
import shutil
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryDirectory

from riskmodels._stopping import SIGNALS, Handler, Watch

PATIENCE_SECONDS = 3
REMINDER_SECONDS = 0.1


def start_watchdog(watch: Watch, report: Callable[[int], int]) -> None:
    """For the rest of the process. `report` says that a signal stopped it, and gives the status."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_follow_up, args=(reader, watch, report), daemon=True).start()
    # A stop that lands in a destructor is lost there, and the next reminder raises it again.
    show = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if watch.error else show(lost)


def _follow_up(signals: socket.socket, watch: Watch, report: Callable[[int], int]) -> None:
    while (number := signals.recv(1)[0]) not in SIGNALS:
        pass
    since = time.monotonic()
    while time.monotonic() - max(since, watch.answered_at) < PATIENCE_SECONDS:
        time.sleep(REMINDER_SECONDS)
        if watch.holds or watch.is_committed or not _remind(watch):
            since = time.monotonic()
    watch.holds += 1  # should the main thread come back now, it must not report as well
    temporary = [each for each in gc.get_objects() if type(each) is TemporaryDirectory]
    for folder in [*watch.scratch, *(each.name for each in temporary)]:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(report(number))


def _remind(watch: Watch) -> bool:
    """Interrupt the main thread, and say whether it can be expected to answer."""
    with suppress(RuntimeError):  # the main thread has just opened another
        for connection in list(watch.connections):
            with suppress(Exception):  # it is closed
                connection.interrupt()
    ours = [number for number in SIGNALS if isinstance(signal.getsignal(number), Handler)]
    if not ours or not hasattr(signal, "pthread_kill"):
        return False
    if watch.error:  # else the first signal is still waiting, and must be the one that counts
        signal.pthread_kill(threading.main_thread().ident or 0, ours[0])
    return True

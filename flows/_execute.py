"""The process of one scheduled run: Prefect's engine, as a worker would start it.

Like the local server, it stops when its standard input closes, and so is never orphaned.
"""

import os
import runpy
import signal
import sys
import threading
import time

STOP_SECONDS = 10


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)  # Prefect records this, and the run clears up
    time.sleep(STOP_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    runpy.run_module("prefect.engine", run_name="__main__")

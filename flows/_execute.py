"""The process of one scheduled run.

Its arguments are the flow run's id, and a file in which to name the published folder.
Like the local server, it stops when its standard input closes, and so is never orphaned.
"""

import os
import signal
import sys
import threading
import time
from pathlib import Path
from uuid import UUID

STOP_SECONDS = 10


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)  # Prefect records this, and the run clears up
    time.sleep(STOP_SECONDS)
    os._exit(1)


def main(run: UUID, receipt: Path) -> None:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    # These take seconds, in which the parent may stop.
    from prefect.client.orchestration import get_client
    from prefect.engine import handle_engine_signals
    from prefect.flow_engine import run_flow

    from riskmodels.flows.portfolio import portfolio_run

    with handle_engine_signals(run):
        with get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(run)
        folder = run_flow(portfolio_run, flow_run=flow_run)
        receipt.write_bytes(os.fsencode(str(folder)))


if __name__ == "__main__":
    main(UUID(sys.argv[1]), Path(sys.argv[2]))

"""A schedule's link to its server and its operator: requests that outlast a fault, and news."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from prefect.client.orchestration import SyncPrefectClient

from riskmodels.flows._server import PATIENCE_SECONDS, Server

LOCAL_POLL_SECONDS, REMOTE_POLL_SECONDS, RETRY_SECONDS = 1, 2, 0.5

Say = Callable[[str], None]
T = TypeVar("T")


@dataclass(frozen=True)
class Link:
    client: SyncPrefectClient
    server: Server
    say: Say
    complain: Say

    @property
    def poll_seconds(self) -> float:
        return LOCAL_POLL_SECONDS if self.server.process else REMOTE_POLL_SECONDS

    def patiently(self, request: Callable[[], T]) -> T:
        """Wait for a server that is down, however long it takes."""
        has_failed = False
        while True:
            try:
                answer = request()
            except Exception as error:
                self._check_alive()
                if not has_failed:
                    self.complain(f"Waiting for the Prefect server: {self.server.explain(error)}")
                has_failed = True
                time.sleep(self.poll_seconds)
            else:
                if has_failed:
                    self.say("The Prefect server answers again.")
                return answer

    def briefly(self, request: Callable[[], T]) -> T:
        """For a start or a stop, which must outlast a busy server but not wait for a lost one."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                return request()
            except Exception as error:
                self._check_alive()
                if time.monotonic() > deadline:
                    cause = self.server.explain(error)
                    raise OSError(f"A request to the Prefect server failed: {cause}") from None
                time.sleep(RETRY_SECONDS)

    def _check_alive(self) -> None:
        """Our own server will not come back, so leave that to a restart."""
        if self.server.process and self.server.process.poll() is not None:
            raise OSError("The local Prefect server has stopped. Start again.") from None

"""Doing a deployment's runs as they fall due, each in a process, and saying how each ended."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import State
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Pending

from riskmodels._results.manifest import read_manifest
from riskmodels.errors import InputError
from riskmodels.flows._deployment import Deployment

TIME_FORMAT = "%Y-%m-%d %H:%M:%S %Z"


class DueRuns:
    def __init__(self, deployment: Deployment, environment: dict[str, str], zone: ZoneInfo) -> None:
        self.deployment, self.environment, self.zone = deployment, environment, zone
        self.link, self.client = deployment.link, deployment.link.client

    def run_forever(self) -> None:
        while True:
            if claimed := self.link.patiently(self._claim):
                self._run(*claimed)
            elif self.link.patiently(self.deployment.watch):
                time.sleep(self.link.poll_seconds)
            else:
                raise OSError(
                    f"{self.deployment.name} was deleted in Prefect. Start again to make it anew."
                )

    def close_abandoned(self) -> None:
        """A kill takes the local server too, so nothing recorded the end of the run in hand."""
        own = {"id": {"any_": [self.deployment.id]}}
        unfinished = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
        for run in self.client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate(own),
            flow_run_filter=FlowRunFilter.model_validate(unfinished),
        ):
            self._end(run.id, Crashed(message="riskmodels schedule was killed."))

    def _claim(self) -> tuple[UUID, datetime] | None:
        assert self.deployment.id
        now = datetime.now(UTC)
        due = self.client.get_scheduled_flow_runs_for_deployments([self.deployment.id], now)
        for scheduled, run in sorted((run.expected_start_time or now, run.id) for run in due):
            if self.client.set_flow_run_state(run, Pending()).status == SetStateStatus.ACCEPT:
                return run, scheduled
        return None

    def _run(self, run: UUID, scheduled: datetime) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            receipt = Path(scratch, "folder")
            try:
                fallback = self._execute(run, receipt)
            except BaseException:
                stopped: State = Crashed(message="riskmodels schedule was stopped.")
                try:
                    state = self.link.briefly(lambda: self._end(run, stopped, True))
                except OSError as error:
                    self.link.complain(f"How the run in hand ended is not known. {error}")
                else:
                    self._report(scheduled, state, receipt)
                raise
            state = self.link.patiently(lambda: self._end(run, fallback, fallback.is_cancelled()))
            self._report(scheduled, state, receipt)

    def _report(self, scheduled: datetime, state: State | None, receipt: Path) -> None:
        outcome = f"{state.name}. {state.message or ''}" if state else "Deleted."
        outcome = re.sub(
            r"Flow run encountered an exception\W+((InputError|Blocked): )?", "", outcome
        )
        if state and state.is_completed():
            outcome += "".join(f" ! {warning}" for warning in _warnings(receipt))
        has_failed = state and (state.is_failed() or state.is_crashed())
        tell = self.link.complain if has_failed else self.link.say
        tell(f"{scheduled.astimezone(self.zone):{TIME_FORMAT}}  {' '.join(outcome.split())}")

    def _execute(self, run: UUID, receipt: Path) -> State:
        """Return the state to record if the process leaves none."""
        with (
            tempfile.TemporaryFile("w+", errors="replace") as log,
            # A process each, so that memory is returned and a crash costs one run.
            subprocess.Popen(
                [sys.executable, "-P", "-m", "riskmodels.flows._execute", str(run), str(receipt)],
                env={**os.environ, **self.environment},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # so that Ctrl-C reaches it once, through us
            ) as process,
        ):
            assert process.stdin
            try:
                while process.poll() is None:
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(self.link.poll_seconds)
                    with suppress(Exception):  # an outage is reported once the run has ended
                        state = self._state(run)
                        if not state or state.is_cancelling() or state.is_cancelled():
                            return Cancelled(message="It was cancelled in Prefect.")
                        self.deployment.watch()
            finally:
                process.stdin.close()
                process.wait()
            log.seek(0)
            cause = "".join(re.findall(r"(?m)^[\w.]+(?:Error|Exception): .*", log.read())[-1:])
            return Crashed(message=f"Its process ended with status {process.returncode}. {cause}")

    def _state(self, run: UUID) -> State | None:
        try:
            return self.client.read_flow_run(run).state
        except ObjectNotFound:
            return None

    def _end(self, run: UUID, fallback: State, explains_crash: bool = False) -> State | None:
        state = self._state(run)
        if not state:
            return None
        if state.is_final() and not (explains_crash and state.is_crashed()):
            return state
        self.client.set_flow_run_state(run, fallback, force=True)
        return fallback


def _warnings(receipt: Path) -> list[str]:
    """Those of the run whose folder is named in this file."""
    if not receipt.exists():
        return ["Its process ended before giving its warnings. See the report."]
    try:
        return list(read_manifest(Path(os.fsdecode(receipt.read_bytes())))["warnings"])
    except (OSError, InputError) as error:
        return [f"Its warnings cannot be read: {error}"]

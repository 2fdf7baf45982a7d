"""Deploy the portfolio flow with a schedule, and do its runs one at a time as they fall due.

It serves `riskmodels schedule`, and is not API. The server plans the runs. Prefect's `serve` could
start them, but its processes outlive a killed parent, and it does not say how a run ended.
"""

import asyncio
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import TypeVar
from uuid import UUID
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout
from prefect import State
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.responses import SetStateStatus
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings, temporary_settings
from prefect.states import Cancelled, Crashed, Pending
from prefect.types.entrypoint import EntrypointType

from riskmodels._settings.portfolio import absolute_output
from riskmodels.errors import InputError
from riskmodels.flows._display import short_name
from riskmodels.flows._server import PATIENCE_SECONDS, Server, local_home, prefect_server
from riskmodels.flows.portfolio import portfolio_run

LOCAL_POLL_SECONDS, REMOTE_POLL_SECONDS = 1, 5
TIME_FORMAT = "%Y-%m-%d %H:%M:%S %Z"

Say = Callable[[str], None]
T = TypeVar("T")


def serve(
    file: Path,
    *,
    cron: str,
    zone: ZoneInfo,
    valuation_date: str | None,
    output: Path | None,
    name: str | None,
    port: int | None,
    say: Say,
) -> None:
    """Return only by an exception, such as KeyboardInterrupt."""
    _next_time(cron, zone)
    if name is not None and not re.fullmatch(r"\w[\w .-]*", name):
        raise InputError(f"--name: {name!r} may have only letters, digits, spaces and . _ -")
    is_local = not get_current_settings().api.url
    if port and not is_local:
        raise InputError("--port is for a local server, but PREFECT_API_URL is set. Remove one.")
    parameters = {
        "portfolio_file": str(file.absolute()),
        "valuation_date": valuation_date,
        "output": absolute_output(output) if output else None,
    }
    may_replace, name = bool(name), name or short_name(file)

    with ExitStack() as stack:
        if is_local:
            stack.enter_context(_sole_owner(name))
        server = stack.enter_context(prefect_server(ui_port=port or 0))
        environment = get_current_settings().to_environment_variables(exclude_unset=True)
        # The loop tries again by itself, and a stop should not wait for a server that is gone.
        stack.enter_context(
            temporary_settings({"client.max_retries": 0, "api.request_timeout": PATIENCE_SECONDS})
        )
        client = stack.enter_context(get_client(sync_client=True))
        with suppress(ObjectNotFound):
            taken = client.read_deployment_by_name(f"{portfolio_run.name}/{name}")
            other = taken.parameters.get("portfolio_file")
            if not may_replace and other != parameters["portfolio_file"]:
                raise InputError(
                    f"The deployment {name} is for {other}. Choose another name with --name, or "
                    "give this one to replace it."
                )
        deployment = RunnerDeployment.from_flow(
            portfolio_run,
            name=name,
            schedules=[CronSchedule(cron=cron, timezone=zone.key)],
            parameters=parameters,
            paused=False,
            # A local server would forget who holds the slot when it stops. It has the lock.
            concurrency_limit=None if is_local else 1,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment.work_pool_name = deployment.work_queue_name = None  # leave any earlier pool
        deployment_id = deployment.apply()
        assert isinstance(deployment_id, UUID)
        runner = _Runner(client, server, deployment_id, environment, zone, say)
        stack.callback(runner.pause)
        if is_local:
            runner.close_abandoned_runs()

        say(f"Prefect server: {server.address}")
        if server.login_file:
            say(f"Its password is the whole line in {server.login_file}")
        say(
            f"Scheduled {portfolio_run.name}/{name} for {cron} in {zone.key}. "
            f"Next run: {_next_time(cron, zone):{TIME_FORMAT}}. Ctrl-C stops it."
        )
        runner.run_forever()


def _next_time(cron: str, zone: ZoneInfo) -> datetime:
    from prefect.server.schemas.schedules import CronSchedule as Planner

    try:
        return asyncio.run(Planner(cron=cron, timezone=zone.key).get_dates(1))[0]
    except (ValueError, IndexError):
        raise InputError(
            f"--cron: {cron!r} names no time in {zone.key}. Give minute, hour, day, month and "
            'weekday, as in "0 2 * * *" for 02:00 every day.'
        ) from None


@contextmanager
def _sole_owner(name: str) -> Iterator[None]:
    """Local servers share one database, so two commands would share the deployment."""
    lock = FileLock(local_home() / f"schedule-{sha256(name.encode()).hexdigest()[:16]}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another riskmodels schedule is serving {name}. Stop it, or choose another --name."
        ) from None
    try:
        yield
    finally:
        lock.release()


class _Runner:
    def __init__(
        self,
        client: SyncPrefectClient,
        server: Server,
        deployment: UUID,
        environment: dict[str, str],
        zone: ZoneInfo,
        say: Say,
    ) -> None:
        self.client, self.server, self.deployment = client, server, deployment
        self.environment, self.zone, self.say = environment, zone, say
        self.poll_seconds = LOCAL_POLL_SECONDS if server.process else REMOTE_POLL_SECONDS
        self.is_answering = True

    def run_forever(self) -> None:
        while True:
            if claimed := self._patiently(self._claim):
                self._run(*claimed)
            else:
                time.sleep(self.poll_seconds)

    def pause(self) -> None:
        """Otherwise late runs would pile up, with nothing to do them."""
        with suppress(Exception):
            self.client.pause_deployment(self.deployment)

    def close_abandoned_runs(self) -> None:
        """A kill takes the local server too, so nothing recorded the end of the run in hand."""
        unfinished = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
        for run in self.client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [self.deployment]}}),
            flow_run_filter=FlowRunFilter.model_validate(unfinished),
        ):
            self._end(run.id, Crashed(message="riskmodels schedule was killed."))

    def _patiently(self, request: Callable[[], T]) -> T:
        """Wait for a server that is down. Ours will not come back, so leave that to a restart."""
        while True:
            try:
                answer = request()
            except Exception as error:
                if self.server.process and self.server.process.poll() is not None:
                    raise OSError("The local Prefect server has stopped. Start again.") from None
                if self.is_answering:
                    self.say(f"Waiting for the Prefect server: {self.server.explain(error)}")
                self.is_answering = False
                time.sleep(self.poll_seconds)
            else:
                if not self.is_answering:
                    self.say("The Prefect server answers again.")
                self.is_answering = True
                return answer

    def _claim(self) -> tuple[UUID, datetime] | None:
        now = datetime.now(UTC)
        due = self.client.get_scheduled_flow_runs_for_deployments([self.deployment], now)
        for scheduled, run in sorted((run.expected_start_time or now, run.id) for run in due):
            if self.client.set_flow_run_state(run, Pending()).status == SetStateStatus.ACCEPT:
                return run, scheduled
        return None

    def _run(self, run: UUID, scheduled: datetime) -> None:
        def report(state: State | None) -> None:
            outcome = f"{state.name}. {state.message or ''}" if state else "Deleted."
            outcome = re.sub(r"Flow run encountered an exception\W+(InputError: )?", "", outcome)
            self.say(
                f"{scheduled.astimezone(self.zone):{TIME_FORMAT}}  {' '.join(outcome.split())}"
            )

        try:
            fallback = self._execute(run)
        except BaseException:
            with suppress(Exception):
                report(self._end(run, Crashed(message="riskmodels schedule was stopped."), True))
            raise
        report(self._patiently(lambda: self._end(run, fallback, fallback.is_cancelled())))

    def _execute(self, run: UUID) -> State:
        """Return the state to record if the process leaves none."""
        with (
            tempfile.TemporaryFile("w+", errors="replace") as log,
            # A process each, so that memory is returned and a crash costs one run.
            subprocess.Popen(
                [sys.executable, "-P", "-m", "riskmodels.flows._execute"],
                env={**os.environ, **self.environment, "PREFECT__FLOW_RUN_ID": str(run)},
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
                        process.wait(self.poll_seconds)
                    with suppress(Exception):
                        state = self._state(run)
                        if not state or state.is_cancelling() or state.is_cancelled():
                            return Cancelled(message="It was cancelled in Prefect.")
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

"""Deploy the portfolio flow with a schedule, and do its runs one at a time as they fall due.

It serves `riskmodels schedule`, and is not API. The server plans the runs. Prefect's `serve` could
start them, but its processes outlive a killed parent, and it does not say how a run ended.
"""

import asyncio
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout
from prefect.client.orchestration import get_client
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.settings import get_current_settings, temporary_settings
from prefect.types.entrypoint import EntrypointType

from riskmodels._settings.portfolio import absolute_output
from riskmodels.errors import InputError
from riskmodels.flows._deployment import Deployment
from riskmodels.flows._display import short_name
from riskmodels.flows._due import TIME_FORMAT, DueRuns
from riskmodels.flows._link import Link, Say
from riskmodels.flows._server import PATIENCE_SECONDS, local_home, prefect_server
from riskmodels.flows.portfolio import portfolio_run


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
    complain: Say,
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
        # A connection kept between polls could be closed by the server just as it is used again.
        unkept = {"headers": {"Connection": "close"}}
        client = stack.enter_context(get_client(httpx_settings=unkept, sync_client=True))
        link = Link(client, server, say, complain)
        wanted = RunnerDeployment.from_flow(
            portfolio_run,
            name=name,
            schedules=[CronSchedule(cron=cron, timezone=zone.key)],
            parameters=parameters,
            paused=False,
            # A local server would forget who holds the slot when it stops. It has the lock.
            concurrency_limit=None if is_local else 1,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        wanted.work_pool_name = wanted.work_queue_name = None  # leave any earlier pool
        deployment = Deployment(link, wanted)
        if not may_replace and (taken := link.briefly(deployment.read)):
            other = taken.parameters.get("portfolio_file")
            if other != parameters["portfolio_file"]:
                raise InputError(
                    f"The deployment {name} is for {other}. Choose another name with --name, or "
                    "give this one to replace it."
                )
        link.briefly(deployment.apply)
        stack.callback(deployment.leave)
        runs = DueRuns(deployment, environment, zone)
        if is_local:
            link.briefly(runs.close_abandoned)

        say(f"Prefect server: {server.address}")
        if server.login_file:
            say(f"Its password is the whole line in {server.login_file}")
        say(
            f"Scheduled {deployment.name} for {cron} in {zone.key}. "
            f"Next run: {_next_time(cron, zone):{TIME_FORMAT}}. Ctrl-C stops it."
        )
        runs.run_forever()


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

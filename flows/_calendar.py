"""The day that a run is meant for, however late it starts."""

from datetime import date
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect.client.orchestration import get_client
from prefect.runtime import flow_run


def scheduled_day() -> date:
    """The day of the scheduled time, in the schedule's zone; with no schedule, in the machine's.

    Called from someone else's flow, this goes by the deployment of that flow.
    """
    with get_client(sync_client=True) as client:
        run = client.read_flow_run(UUID(flow_run.id))
        while not run.deployment_id and run.parent_task_run_id:
            parent = client.read_task_run(run.parent_task_run_id).flow_run_id
            if not parent:
                break
            run = client.read_flow_run(parent)
        schedules = client.read_deployment_schedules(run.deployment_id) if run.deployment_id else []

    # A run started by hand, or planned by a schedule since replaced, goes by the oldest.
    creator = run.created_by.id if run.created_by else None
    own = min(schedules, key=lambda each: (each.id != creator, str(each.created)), default=None)
    zone = ZoneInfo(getattr(own.schedule, "timezone", None) or "UTC") if own else None
    assert run.expected_start_time
    return run.expected_start_time.astimezone(zone).date()

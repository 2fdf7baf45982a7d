"""A schedule's deployment, which several commands share during a rolling restart.

Its version names the command that applied it last, and only that one pauses it on stopping. It
then leaves the version STOPPED, which tells any other command that this pause is not an operator's.
"""

import secrets
from dataclasses import dataclass
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound

from riskmodels.flows._link import Link

STOPPED = "schedule-stopped"


@dataclass
class Deployment:
    link: Link
    wanted: RunnerDeployment
    id: UUID | None = None
    _obstacle: str | None = None  # the last that was reported

    def __post_init__(self) -> None:
        self.wanted.version = f"schedule-{secrets.token_hex(6)}"

    @property
    def name(self) -> str:
        return self.wanted.full_name

    @property
    def _client(self) -> SyncPrefectClient:
        return self.link.client

    def read(self) -> DeploymentResponse | None:
        try:
            return self._client.read_deployment_by_name(self.name)
        except ObjectNotFound:
            return None

    def apply(self) -> None:
        """Create or replace it, unpaused, as this command's."""
        applied = self.wanted.apply()
        assert isinstance(applied, UUID)
        self.id = applied

    def watch(self) -> bool:
        """Say when it stops or starts planning runs, and return whether it still exists."""
        found = self.read()
        if not found or found.id != self.id:
            return False
        if found.paused and found.version == STOPPED:
            self.apply()
            self.link.say(f"Another riskmodels schedule has stopped. This one resumes {self.name}.")
            self._obstacle = None
            return True

        obstacle = None
        if found.paused:
            obstacle = "is paused. No run is planned until it is resumed in Prefect"
        elif not any(schedule.active for schedule in found.schedules):
            obstacle = "has no active schedule. No run is planned until it has one in Prefect"
        if obstacle != self._obstacle:
            if obstacle:
                self.link.complain(f"{self.name} {obstacle}, or this command is started again.")
            else:
                self.link.say(f"{self.name} plans runs again.")
        self._obstacle = obstacle
        return True

    def leave(self) -> None:
        """Pause it, so that late runs do not pile up, unless another has taken over."""
        try:
            found = self.link.briefly(self.read)
            if not found or found.paused:
                return
            if found.version != self.wanted.version:
                self.link.say(f"{self.name} is not paused, since another has taken it over.")
                return
            stopped = DeploymentUpdate(paused=True, version=STOPPED)
            self.link.briefly(lambda: self._client.update_deployment(found.id, stopped))
        except OSError as error:
            self.link.complain(f"{self.name} may not be paused, so late runs can pile up. {error}")

"""Cancelling a run in Prefect: heeded until the run starts to publish, and overruled afterwards."""

import logging
from contextlib import suppress
from typing import Any
from uuid import UUID

from prefect import State
from prefect.client.orchestration import get_client

logger = logging.getLogger("riskmodels")

CANCELLED = "It was cancelled in Prefect, and nothing was published."

_endings: dict[UUID, State[Any]] = {}  # of the flow runs that have done their work


class Cancellation(KeyboardInterrupt):
    """Not an Exception, so that no step takes it for a fault of its own."""


def is_cancelled(run: UUID) -> bool:
    # A server that does not answer has cancelled nothing, and Prefect reports the fault itself.
    with suppress(Exception), get_client(sync_client=True) as client:
        state = client.read_flow_run(run).state
        return bool(state and (state.is_cancelling() or state.is_cancelled()))
    return False


def settle(run: UUID, ending: State[Any]) -> None:
    """See that the run ends in this state. Once it is Cancelling, Prefect refuses a proposal."""
    _endings[run] = ending
    if is_cancelled(run):
        _force(run, ending)


def keep_ending(flow: Any, flow_run: Any, state: State[Any]) -> None:
    """A hook, for a stop that comes between the flow's return and Prefect's record of it."""
    ending = _endings.pop(flow_run.id, None)
    if ending and not state.is_completed():
        _force(flow_run.id, ending)


def _force(run: UUID, ending: State[Any]) -> None:
    state: State[Any] = State(type=ending.type, name=ending.name, message=ending.message)
    try:
        with get_client(sync_client=True) as client:
            client.set_flow_run_state(run, state, force=True)
    except Exception as error:  # the run is published, and must not be reported as failed
        logger.warning("Prefect cannot record that the run has finished: %s", error)

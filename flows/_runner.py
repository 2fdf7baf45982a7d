"""A run's stages as subflows, and its steps as tasks that are tried again after a passing fault."""

import errno
import logging
import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar
from uuid import UUID

from prefect import State, flow, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run, task_run

from riskmodels._pipeline.cores import Cores
from riskmodels._pipeline.runner import Runner
from riskmodels._stopping import stoppable
from riskmodels.flows._cancelling import Cancellation, is_cancelled
from riskmodels.flows._cluster import Cluster, ClusterCores
from riskmodels.flows._server import wait_until_recorded

logger = logging.getLogger("riskmodels")

T = TypeVar("T")

RETRY_SECONDS = [2.0, 10.0, 60.0]
# Matched as text, because DuckDB and polars give no error number. The last is Windows's.
FULL_DISK = (os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT), "not enough space on the disk")

# Prefect takes a task's parameters and result apart, and stores them. Records must not reach it,
# and a connection would not survive that, so the work goes in and its value comes out by the side.
_work: ContextVar[Callable[[], None]] = ContextVar("work")


class PrefectRunner(Runner):
    def __init__(self, cluster: Cluster | None = None) -> None:
        super().__init__()
        self._cluster, self.has_workers = cluster, cluster is not None
        self._last_task_run: UUID | None = None
        self._flow_run = flow_run.id

    def stage(self, name: str, work: Callable[[], T]) -> T:
        results: list[T] = []

        @flow(name=name, flow_run_name=name, persist_result=False, retries=0)
        def stage_flow() -> None:
            with stoppable():
                results.append(work())

        with stoppable():  # Prefect swallows a stop that comes just as a flow ends
            stage_flow()
        return results[-1]

    def step(self, name: str, work: Callable[[], T], *, can_retry: bool = False) -> T:
        self._stop_if_cancelled()
        results: list[T] = []

        def perform() -> None:
            self._last_task_run = UUID(task_run.id)
            results.append(Runner.step(self, name, work))

        step_task = task(
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            retries=len(RETRY_SECONDS) if can_retry else 0,
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=_may_pass,
        )(_do_work)
        token = _work.set(perform)
        try:
            step_task()
        finally:
            _work.reset(token)
        return results[-1]

    def commit(self) -> None:
        self._stop_if_cancelled()
        super().commit()

    def _stop_if_cancelled(self) -> None:
        """Nothing else tells a run that `riskmodels run` started. A stage can be cancelled too."""
        if any(is_cancelled(UUID(run)) for run in {self._flow_run, flow_run.id} if run):
            raise Cancellation

    def hand_over(
        self, job: Callable[[], T], scratch: Path, instead: Callable[[], T] | None = None
    ) -> T:
        if self._cluster:
            return self._cluster.start(job, scratch, instead)()
        return super().hand_over(job, scratch, instead)

    def map_shards(self, jobs: Sequence[Callable[[], T]], scratch: Path) -> list[T]:
        if self._cluster:
            return self._cluster.map_shards(jobs, scratch)
        return super().map_shards(jobs, scratch)

    def cores(self, most: int | None, scratch: Path) -> AbstractContextManager[Cores]:
        if self._cluster:
            return nullcontext(ClusterCores(self._cluster, scratch))
        return super().cores(most, scratch)

    def close(self) -> None:
        """Wait until the server knows how the last step ended."""
        if self._last_task_run:
            wait_until_recorded(self._last_task_run)


def _do_work() -> None:
    _work.get()()


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    error = state.data
    if not isinstance(error, OSError) or any(words in str(error) for words in FULL_DISK):
        return False
    logger.warning("Will try again: %s", error)
    return True

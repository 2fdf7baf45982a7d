"""A run's jobs on Dask, which itself hands those of a dead worker to another."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from riskmodels._pipeline.cores import Cores
from riskmodels._pipeline.errands import OTHER_VERSION, Declined, Errand, outcome, pack
from riskmodels._results.manifest import package_versions
from riskmodels.errors import InputError

logger = logging.getLogger("riskmodels")

T = TypeVar("T")


@task(name="shard", cache_policy=NO_CACHE, persist_result=False, retries=0)
def _on_shard(work: Callable[[], bytes]) -> bytes:
    return work()


class Cluster:
    def __init__(self, address: str, security: Any, client: Any) -> None:
        self.address, self.security, self._client = address, security, client
        self._versions = package_versions()
        self._told: set[str] = set()

    def start(
        self, job: Callable[[], T], scratch: Path, instead: Callable[[], T] | None = None
    ) -> Callable[[], T]:
        """Begin a job. What is returned gives its value, and its warnings or its error."""
        errand = Errand(pack(job, scratch), self._versions)
        future = self._client.submit(Errand.__call__, errand, pure=False)
        return partial(self._value, future, instead or job)

    def _value(self, future: Any, here: Callable[[], T]) -> T:
        try:
            reply = future.result()
        except (ImportError, AttributeError):  # the job's own errors are in the reply
            raise InputError(OTHER_VERSION) from None
        try:
            value: T = outcome(reply)
            return value
        except Declined as reason:
            if str(reason) not in self._told:
                self._told.add(str(reason))
                logger.warning("%s, so this work is done where the run started.", reason)
        return here()

    def map_shards(self, jobs: Sequence[Callable[[], T]], scratch: Path) -> list[T]:
        """Each is a Prefect task, so that a long run shows its progress."""
        from prefect_dask.task_runners import DaskTaskRunner

        runner: Any = DaskTaskRunner(
            address=self.address, client_kwargs={"security": self.security}
        )
        errands = [Errand(pack(job, scratch)) for job in jobs]

        @flow(
            name="shards",
            flow_run_name="shards",
            persist_result=False,
            retries=0,
            task_runner=runner,
        )
        def shards_flow() -> None:
            # Bound in a closure, so that Prefect does not take the errand apart as a parameter.
            futures = [_on_shard.submit(lambda errand=errand: errand()) for errand in errands]  # type: ignore[misc]
            results.extend(outcome(future.result()) for future in futures)

        results: list[T] = []
        shards_flow()
        return results


class ClusterCores(Cores):
    """The workers take the place of the further processes for the models."""

    def __init__(self, cluster: Cluster, scratch: Path) -> None:
        super().__init__()
        self._cluster, self._scratch = cluster, scratch

    def start(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        return self._cluster.start(partial(function, *arguments), self._scratch)

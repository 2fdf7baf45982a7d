"""Shards as Prefect tasks on Dask: on workers started here, or on a scheduler elsewhere."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from riskmodels._evidence.shards import Shard
from riskmodels._settings.sections import Engine
from riskmodels.errors import InputError

PATIENCE_SECONDS = 10

# Applies a function to every shard, and returns the results in order.
MapShards = Callable[[Callable[[Shard], Any], Sequence[Shard]], list[Any]]


@task(name="shard", cache_policy=NO_CACHE, persist_result=False, retries=0)
def _on_shard(work: Callable[[], Any]) -> Any:
    return work()


@contextmanager
def on_dask(engine: Engine) -> Iterator[MapShards]:
    """Yield a way to run shards on the engine's cluster, or fail before any file is read."""
    try:
        import prefect_dask  # noqa: F401
        from distributed import LocalCluster
    except ImportError:
        raise InputError(
            "engine: Dask is not installed. Install riskmodels with its dask extra."
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if engine.scheduler:
        _check_scheduler(engine.scheduler)
        yield partial(_map_shards, engine.scheduler)
        return
    with LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=engine.workers,
        processes=True,  # without them, Dask looks up a route to an outside address
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        # DuckDB has its own threads and memory limit.
        threads_per_worker=1,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield partial(_map_shards, cluster.scheduler_address)


def _check_scheduler(address: str) -> None:
    from distributed import Client

    try:
        with Client(address, timeout=PATIENCE_SECONDS, set_as_default=False) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=6 * PATIENCE_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"engine.scheduler: no Dask scheduler with a worker answers at {address} "
            f"({error}). Start one, or correct the address."
        ) from None


def _map_shards(
    address: str, function: Callable[[Shard], Any], shards: Sequence[Shard]
) -> list[Any]:
    """Dask itself hands a dead worker's shards to another."""
    from prefect_dask.task_runners import DaskTaskRunner

    runner: Any = DaskTaskRunner(address=address)

    @flow(
        name="shards", flow_run_name="shards", persist_result=False, retries=0, task_runner=runner
    )
    def shards_flow() -> None:
        # Bound in a closure, so that Prefect does not take the shard apart as a parameter.
        futures = [_on_shard.submit(lambda shard=shard: function(shard)) for shard in shards]  # type: ignore[misc]
        results.extend(future.result() for future in futures)

    results: list[Any] = []
    shards_flow()
    return results

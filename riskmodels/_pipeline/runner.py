"""Performing the steps of a run: here, one after another. The flows make them Prefect's."""

import logging
import time
import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

from riskmodels._cautions import Caution
from riskmodels._database.connection import plain_faults
from riskmodels._evidence.shards import Shard
from riskmodels._stopping import current_watch
from riskmodels._strays import plain_warnings
from riskmodels.errors import AccuracyWarning

logger = logging.getLogger("riskmodels")

T = TypeVar("T")


class Runner:
    """Performs the steps of one run, and notes their times and the numerical checks they miss."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.warnings: list[Caution] = []

    def stage(self, name: str, work: Callable[[], T]) -> T:
        """Perform a group of steps."""
        return work()

    def step(self, name: str, work: Callable[[], T], *, can_retry: bool = False) -> T:
        """`can_retry` says that the work starts afresh, so it may be repeated after an OSError."""
        logger.info("%s", name.capitalize())
        started = time.perf_counter()
        with warnings.catch_warnings(record=True) as caught, plain_faults():
            warnings.simplefilter("always", AccuracyWarning)
            with plain_warnings(name, self.warnings.append):
                result = work()
        self.seconds[name] = round(time.perf_counter() - started, 3)
        if missed := [str(w.message) for w in caught]:
            more = f" (and {len(missed) - 1} more)" if len(missed) > 1 else ""
            self.warnings.append(
                Caution("numerical_accuracy", f"A numerical check was not met: {missed[0]}{more}.")
            )
        return result

    def commit(self) -> None:
        """Pass the point of publishing. A run that was told to stop does so here, or not at all."""
        current_watch().commit()

    def map_shards(self, function: Callable[[Shard], T], shards: Sequence[Shard]) -> list[T]:
        """Apply a function to every shard, and return the results in order."""
        if shards[0].engine.uses_dask:
            logger.warning(
                "Dask runs through Prefect, so with --direct the shards are done here, in turn."
            )
        return [function(shard) for shard in shards]

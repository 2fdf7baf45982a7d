"""Performing the steps of a run: here, one after another. The flows make them Prefect's."""

import logging
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar

from riskmodels._cautions import Caution
from riskmodels._database.connection import plain_faults
from riskmodels._pipeline.cores import Cores, further_cores
from riskmodels._stopping import current_watch
from riskmodels._strays import plain_warnings
from riskmodels.errors import AccuracyWarning

logger = logging.getLogger("riskmodels")

T = TypeVar("T")


class Runner:
    """Performs the steps of one run, and notes their times and the numerical checks they miss."""

    has_workers = False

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

    def hand_over(
        self, job: Callable[[], T], scratch: Path, instead: Callable[[], T] | None = None
    ) -> T:
        """Have a worker do a job, if there are any. Here, `instead` takes its place if given.

        A job can be pickled, starts afresh if it is repeated, and writes only under `scratch`.
        """
        return (instead or job)()

    def map_shards(self, jobs: Sequence[Callable[[], T]], scratch: Path) -> list[T]:
        """Do one such job for each shard, and return the results in order."""
        return [job() for job in jobs]

    def cores(self, most: int | None, scratch: Path) -> AbstractContextManager[Cores]:
        """Where the models' jobs go."""
        return further_cores(most)

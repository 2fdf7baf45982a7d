"""Evidence from shards of the policies: the same SQL on each, and the results added up."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._records import database
from riskmodels._records.database import Connection, literal, view_files
from riskmodels._records.evidence import KEYS, Evidence, History, count_lags, gather_history
from riskmodels._records.shape import Shape, set_context
from riskmodels._records.source import source_digest
from riskmodels._records.validate import find_cover
from riskmodels._settings import Portfolio
from riskmodels.errors import InputError


@dataclass(frozen=True)
class Shard:
    """All that a worker needs. The folder is on storage that every worker shares."""

    folder: Path
    number: int
    portfolio: Portfolio
    shape: Shape
    lags: dict[date, pl.DataFrame]  # of the whole book
    source: str = field(default_factory=source_digest)

    @contextmanager
    def opened(self) -> Iterator[Connection]:
        if self.source != source_digest():
            raise InputError(
                "engine.scheduler: a worker has another version of riskmodels. Install the same "
                "on all."
            )
        if not self.folder.is_dir():
            raise InputError(
                f"engine.scheduler: a worker cannot see {self.folder}. Put output on storage that "
                "all share."
            )
        with (
            database.plain_faults(),
            closing(database.connect(self.portfolio.engine, self._private("spill"))) as connection,
        ):
            set_context(connection, self.portfolio, self.shape)
            yield connection

    def file(self, table: str) -> Path:
        return self.folder / f"{table}-{self.number}.parquet"

    def save(self, connection: Connection, table: str) -> None:
        """In one step, since a shard whose worker dies is done again."""
        partial = self._private("partial")
        connection.execute(f"copy (from {table}) to {literal(str(partial))} (format parquet)")
        partial.replace(self.file(table))

    def _private(self, kind: str) -> Path:
        return self.folder / f"{secrets.token_hex(8)}.{kind}"


# Applies a function to every shard, here or on a cluster, and returns the results in order.
MapShards = Callable[[Callable[[Shard], Any], Sequence[Shard]], list[Any]]


def map_in_turn(function: Callable[[Shard], Any], shards: Sequence[Shard]) -> list[Any]:
    return [function(shard) for shard in shards]


def split(connection: Connection, portfolio: Portfolio, shape: Shape, folder: Path) -> list[Shard]:
    """MD5 gives a policy the same shard on every machine and in every version."""
    count = portfolio.engine.shard_count
    folder.mkdir()
    for name in ("policies", "claims"):
        rows = f"(select *, md5_number_lower(policy_id) % {count} as shard from {name})"
        connection.execute(
            f"copy {rows} to {literal(str(folder / name))} (format parquet, partition_by shard)"
        )
        connection.execute(
            f"copy (from {name} limit 0) to {literal(str(folder / f'no-{name}.parquet'))}"
        )
    lags = count_lags(connection, portfolio)
    return [Shard(folder, number, portfolio, shape, lags) for number in range(count)]


def shard_history(shard: Shard) -> History:
    with shard.opened() as connection:
        for name in ("policies", "claims"):
            files = sorted((shard.folder / name / f"shard={shard.number}").glob("*.parquet"))
            view_files(connection, name, [shard.folder / f"no-{name}.parquet", *files], "table")
        find_cover(connection, claimants="claims")
        history = gather_history(connection, shard.portfolio, shard.lags)
        if shard.portfolio.publishing.policy_data:
            shard.save(connection, "policy_periods")
            shard.save(connection, "policy_states")
    return history


def add_up(histories: Sequence[History]) -> History:
    return History(
        _sum([history.current for history in histories]),
        _sum([history.earlier for history in histories]),
    )


def _sum(parts: Sequence[Evidence]) -> Evidence:
    total = {"report_lags": parts[0]["report_lags"]}
    for name in parts[0].keys() - total.keys():
        table = pl.concat(part[name] for part in parts)
        total[name] = (
            table.group_by(KEYS[name])
            .sum()
            .select(table.columns)
            .cast(table.schema)
            .sort(KEYS[name])
        )
    return total

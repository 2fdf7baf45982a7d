"""Evidence from shards of the policies: the same SQL on each, and the results added up."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._database.connection import Connection, connect, literal, plain_faults, view_files
from riskmodels._database.graph import in_folder
from riskmodels._evidence.counting import Evidence, History, WholeBook, gather_history, key_of
from riskmodels._evidence.rating import RATING_TABLES
from riskmodels._records.ingest import Records
from riskmodels._records.shape import Shape, set_context
from riskmodels._settings.sections import Engine
from riskmodels._settings.stages import CountingSettings
from riskmodels._version import source_digest
from riskmodels.errors import InputError

# What a shard hands back of each policy, besides the evidence.
POLICY_TABLES = ("policy_periods", "policy_states")


@dataclass(frozen=True)
class Shard:
    """All that a worker needs. The folder is on storage that every worker shares."""

    folder: Path
    number: int
    settings: CountingSettings
    engine: Engine
    shape: Shape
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
            plain_faults(),
            closing(connect(self.engine, self._private("spill"))) as connection,
        ):
            set_context(connection, self.shape, self.settings.valuation_date)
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


def split(
    records: Records, settings: CountingSettings, engine: Engine, folder: Path
) -> list[Shard]:
    """MD5 gives a policy the same shard on every machine and in every version."""
    connection, count = records.connection, engine.shard_count
    folder.mkdir()
    for name in ("policies", "claims"):
        rows = f"(select *, md5_number_lower(policy_id) % {count} as shard from {name})"
        connection.execute(
            f"copy {rows} to {literal(str(folder / name))} (format parquet, partition_by shard)"
        )
        connection.execute(
            f"copy (from {name} limit 0) to {literal(str(folder / f'no-{name}.parquet'))}"
        )
    for name in RATING_TABLES:
        connection.execute(f"copy {name} to {literal(str(folder / f'{name}.parquet'))}")
    shape = records.account.shape
    return [Shard(folder, number, settings, engine, shape) for number in range(count)]


def shard_history(shard: Shard, whole_book: WholeBook, *, has_policy_data: bool) -> History:
    with shard.opened() as connection:
        for name in ("policies", "claims"):
            files = sorted((shard.folder / name / f"shard={shard.number}").glob("*.parquet"))
            view_files(connection, name, [shard.folder / f"no-{name}.parquet", *files], "table")
        for name in RATING_TABLES:
            view_files(connection, name, [shard.folder / f"{name}.parquet"])
        history = gather_history(connection, shard.shape, shard.settings, whole_book)
        for name in POLICY_TABLES if has_policy_data else ():
            shard.save(connection, name)
    return history


def add_up(histories: Sequence[History]) -> History:
    return History(
        _sum([history.current for history in histories]),
        _sum([history.earlier for history in histories]),
    )


def _sum(parts: Sequence[Evidence]) -> Evidence:
    """What was counted of the whole book is the same in every part."""
    total = dict(parts[0])
    for name in total.keys() & {r.name for r in in_folder("evidence", "backtest", "by_claims")}:
        table = pl.concat(part[name] for part in parts)
        total[name] = (
            table.group_by(key_of(name))
            .sum()
            .select(table.columns)
            .cast(table.schema)
            .sort(key_of(name))
        )
    return total

"""Evidence from shards of the policies: the same SQL on each, and the results added up."""

import secrets
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from riskmodels._database.connection import Connection, connect, literal, view_files
from riskmodels._database.graph import in_folder
from riskmodels._evidence.counting import Evidence, History, WholeBook, gather_history, key_of
from riskmodels._evidence.rating import RATING_TABLES
from riskmodels._records.ingest import Records
from riskmodels._records.shape import Shape, set_context
from riskmodels._settings.sections import Engine
from riskmodels._settings.stages import CountingSettings


@dataclass(frozen=True)
class Shard:
    """All that a worker needs. The folder is on storage that every worker shares."""

    folder: Path
    number: int
    settings: CountingSettings
    engine: Engine
    shape: Shape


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


def shard_history(
    shard: Shard, whole_book: WholeBook, keep: Callable[[Connection], None] | None = None
) -> History:
    """The shard's evidence. `keep` is then handed the connection, to store its records."""
    spill = shard.folder / f"{secrets.token_hex(8)}.spill"
    with closing(connect(shard.engine, spill)) as connection:
        set_context(connection, shard.shape, shard.settings.valuation_date)
        for name in ("policies", "claims"):
            files = sorted((shard.folder / name / f"shard={shard.number}").glob("*.parquet"))
            view_files(connection, name, [shard.folder / f"no-{name}.parquet", *files], "table")
        for name in RATING_TABLES:
            view_files(connection, name, [shard.folder / f"{name}.parquet"])
        history = gather_history(connection, shard.shape, shard.settings, whole_book)
        if keep:
            keep(connection)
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

"""From sources to evidence, or from an earlier run that read the same sources."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from riskmodels._database.connection import view_files
from riskmodels._evidence import shards
from riskmodels._evidence.counting import History, count_history, count_whole_book
from riskmodels._evidence.shards import Shard
from riskmodels._pipeline.runner import Runner
from riskmodels._reading.curve import read_any_curve
from riskmodels._reading.files import Inputs, find_inputs
from riskmodels._records.ingest import Records, read_records
from riskmodels._results import reuse, warehouse
from riskmodels._results.registry import RECORD_TABLES
from riskmodels._results.reuse import Gathered, Keys
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import Engine
from riskmodels._settings.stages import CountingSettings, ReadingSettings
from riskmodels.interest import Curve

logger = logging.getLogger("riskmodels")


@dataclass(frozen=True)
class Sources:
    """The files that a run reads, the keys that they give, and the yield curve if there is one."""

    inputs: Inputs
    keys: Keys
    curve: Curve | None


@dataclass(frozen=True)
class Unchanged:
    """A published run that has the very results that this one would."""

    folder: Path


def find_sources(portfolio: Portfolio, scratch: Path) -> Sources:
    inputs = find_inputs(portfolio, scratch)
    curve = read_any_curve(inputs, scratch)
    return Sources(inputs, reuse.keys_of(portfolio, inputs), curve)


def ingest(
    portfolio: Portfolio, runner: Runner, scratch: Path, *, may_reuse: bool
) -> tuple[Sources, Gathered | Unchanged]:
    sources, found = runner.step(
        "read records", lambda: _reuse_or_read(portfolio, scratch, may_reuse), can_retry=True
    )
    if not isinstance(found, Records):
        return sources, found
    settings, has_policy_data = CountingSettings.of(portfolio), portfolio.publishing.policy_data
    with closing(found) as records:
        history, split = runner.step(
            "gather evidence",
            lambda: _gather_evidence(
                records, settings, portfolio.engine, runner, scratch, has_policy_data
            ),
        )
        stored = runner.step(
            "store records",
            lambda: _store_records(records, split, scratch, has_policy_data),
            can_retry=True,
        )
    return sources, Gathered(records.account, history, stored, split)


def _reuse_or_read(
    portfolio: Portfolio, scratch: Path, may_reuse: bool
) -> tuple[Sources, Unchanged | Gathered | Records]:
    """The files are found here, so that a second try sees what has changed since the first."""
    sources, output = find_sources(portfolio, scratch), portfolio.output_folder
    if may_reuse and (reasons := reuse.reasons_to_read_afresh(output, sources.keys)):
        logger.info("Reading afresh: %s", "; ".join(reasons))
        may_reuse = False
    if may_reuse and (same := reuse.unchanged_run(output, portfolio.valuation_date, sources.keys)):
        logger.info("Nothing has changed since run %s", same.name)
        return sources, Unchanged(same)
    if may_reuse and (gathered := reuse.load_evidence(output, sources.keys, scratch)):
        logger.info("Reusing the evidence of run %s", gathered.reused_from)
        return sources, gathered
    settings = ReadingSettings.of(portfolio)
    return sources, read_records(sources.inputs, settings, portfolio.engine, scratch)


def _gather_evidence(
    records: Records,
    settings: CountingSettings,
    engine: Engine,
    runner: Runner,
    scratch: Path,
    has_policy_data: bool,
) -> tuple[History, Sequence[Shard]]:
    """The evidence, and the shards that it came from, if the engine asks for any."""
    shape = records.account.shape
    if not engine.shard_count:
        return count_history(records.connection, shape, settings), ()
    whole_book = count_whole_book(records.connection, shape, settings)
    split = shards.split(records, settings, engine, scratch / "shards")
    count = partial(shards.shard_history, whole_book=whole_book, has_policy_data=has_policy_data)
    return shards.add_up(runner.map_shards(count, split)), split


def _store_records(
    records: Records, split: Sequence[Shard], scratch: Path, has_policy_data: bool
) -> Path:
    """A new warehouse with the record tables, which are empty without `has_policy_data`."""
    connection, file = records.connection, scratch / warehouse.WAREHOUSE_FILE
    connection.execute("detach database if exists warehouse")
    for left_over in scratch.glob(f"{file.name}*"):
        left_over.unlink()
    for name in shards.POLICY_TABLES if split and has_policy_data else ():
        view_files(connection, name, [shard.file(name) for shard in split])
    warehouse.open_warehouse(connection, file)
    warehouse.create_tables(connection, RECORD_TABLES)
    for name in RECORD_TABLES if has_policy_data else ():
        warehouse.insert(connection, name, f"temp.{name}")
    warehouse.close_warehouse(connection)
    return file

"""From sources to evidence, or from an earlier run that read the same sources."""

import logging
import shutil
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from riskmodels._database.connection import Connection
from riskmodels._evidence.counting import History, count_history
from riskmodels._pipeline import sharded
from riskmodels._pipeline.runner import Runner
from riskmodels._pipeline.sharded import Reading, Split
from riskmodels._reading.curve import read_any_curve
from riskmodels._reading.files import Inputs, check_unchanged, find_inputs
from riskmodels._records.ingest import Records, read_records
from riskmodels._results import parts, reuse, warehouse
from riskmodels._results.registry import RECORD_TABLES
from riskmodels._results.reuse import Gathered, Keys
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import Publishing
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
        "read records",
        lambda: _reuse_or_read(portfolio, runner, scratch, may_reuse),
        can_retry=True,
    )
    if isinstance(found, Records):
        return sources, _gather(found, portfolio, runner, scratch)
    if isinstance(found, Split):
        return sources, _gather_shards(found, portfolio, runner, scratch)
    return sources, found


def _reuse_or_read(
    portfolio: Portfolio, runner: Runner, scratch: Path, may_reuse: bool
) -> tuple[Sources, Unchanged | Gathered | Records | Split]:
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
    settings, engine = ReadingSettings.of(portfolio), portfolio.engine
    if not engine.shard_count:
        return sources, read_records(sources.inputs, settings, engine, scratch)
    if engine.uses_dask and not runner.has_workers:
        logger.warning(
            "Dask runs through Prefect, so with --direct the shards are done here, in turn."
        )
    inputs = {name: files for name, files in sources.inputs.items() if name != "yield_curve"}
    reading = Reading(inputs, settings, CountingSettings.of(portfolio), engine, scratch)
    split = runner.hand_over(reading.on_a_worker, scratch, instead=reading.here)
    check_unchanged(sources.inputs)
    return sources, split


def _gather(records: Records, portfolio: Portfolio, runner: Runner, scratch: Path) -> Gathered:
    connection, account, folder = records.connection, records.account, scratch / "records"
    with closing(records):
        history = runner.step(
            "gather evidence",
            lambda: count_history(connection, account.shape, CountingSettings.of(portfolio)),
        )
        runner.step(
            "store records",
            lambda: _store_records(connection, folder, portfolio.publishing),
            can_retry=True,
        )
    return Gathered(account, history, folder, part_count=int(portfolio.publishing.has_parts))


def _gather_shards(split: Split, portfolio: Portfolio, runner: Runner, scratch: Path) -> Gathered:
    settings, written, count = portfolio.publishing, scratch / "parts", len(split.shards)

    def gather() -> History:
        parts.make_folders(written, RECORD_TABLES)
        job = partial(sharded.count_shard, has_policy_data=settings.policy_data)
        jobs = [partial(job, shard, split.whole_book, written) for shard in split.shards]
        return runner.hand_over(partial(sharded.add_up, runner.map_shards(jobs, scratch)), scratch)

    def store() -> None:
        with warehouse.storing(portfolio.engine, scratch / "spill") as connection:
            parts.view_parts(connection, parts.parts_in(written, RECORD_TABLES, count))
            _store_records(connection, scratch / "records", settings)

    history = runner.step("gather evidence", gather)
    if settings.has_parts:
        return Gathered(split.account, history, written, count)
    runner.step("store records", store, can_retry=True)
    return Gathered(split.account, history, scratch / "records", part_count=0)


def _store_records(connection: Connection, folder: Path, settings: Publishing) -> None:
    """Make the folder afresh, with the record tables. They are empty without `policy_data`."""
    connection.execute("detach database if exists warehouse")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    if settings.has_parts:
        parts.make_folders(folder, RECORD_TABLES)
        for name in RECORD_TABLES:
            parts.write_part(connection, name, folder, 0, is_empty=not settings.policy_data)
        return
    with warehouse.writing(connection, folder):
        warehouse.create_tables(connection, RECORD_TABLES)
        for name in RECORD_TABLES if settings.policy_data else ():
            warehouse.insert(connection, name)

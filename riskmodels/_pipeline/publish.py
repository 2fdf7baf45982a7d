"""The steps from answers to a published run."""

import shutil
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial

from riskmodels._pipeline.state import Run
from riskmodels._records.database import view_files
from riskmodels._report import page
from riskmodels._results import reuse, store, warehouse
from riskmodels._results.audit import audit_warehouse, large_moves
from riskmodels._results.manifest import Manifest, file_digests, package_versions, write_manifest
from riskmodels._results.policy_values import define_policy_values, save_cells, value_shard
from riskmodels._results.registry import RECORD_TABLES, RESULT_TABLES, TABLES
from riskmodels._results.warehouse import WAREHOUSE_FILE
from riskmodels.errors import InputError


def start_warehouse(run: Run) -> None:
    """The records need no model, so DuckDB stores them while the models run on one core."""
    executor = ThreadPoolExecutor(1)
    run.storing = executor.submit(_store_records, run)
    executor.shutdown(wait=False)


def _store_records(run: Run) -> None:
    connection = run.connection
    connection.execute("detach database if exists warehouse")
    shutil.rmtree(run.folder, ignore_errors=True)
    run.folder.mkdir()
    if run.reused:
        shutil.copyfile(run.reused.warehouse, run.folder / WAREHOUSE_FILE)
    warehouse.open_warehouse(connection, run.folder)
    if not run.reused:
        warehouse.create_tables(connection, RECORD_TABLES)
        for name in RECORD_TABLES if run.portfolio.publishing.policy_data else ():
            warehouse.insert(connection, name, f"temp.{name}", *run.stamp)


def write_tables(run: Run) -> None:
    connection, has_policy_data = run.connection, run.portfolio.publishing.policy_data
    if run.storing:
        wait([run.storing])
        stored, run.storing = run.storing, None
        stored.result()
    else:  # this step is being tried again
        _store_records(run)
    warehouse.create_tables(connection, RESULT_TABLES)
    for name, frame in run.tables.items():
        if not frame.is_empty() and (has_policy_data or not TABLES[name].is_personal):
            with warehouse.registered(connection, "frame", frame) as relation:
                warehouse.insert(connection, name, relation, *run.stamp)
    if has_policy_data:
        _value_policies(run)
        warehouse.insert(connection, "policy_values", "temp.policy_values", *run.stamp)
    warehouse.write_parquet(connection, run.folder)
    reuse.save_evidence(run.folder, run.records, run.history, run.curve)


def _value_policies(run: Run) -> None:
    has_lapses = run.book.basis.has_lapses
    save_cells(run.by_cell, run.scratch)
    if run.shards:
        run.map_shards(partial(value_shard, cells=run.scratch, has_lapses=has_lapses), run.shards)
        files = [shard.file("policy_values") for shard in run.shards]
        view_files(run.connection, "policy_values", files)
    else:
        define_policy_values(
            run.connection, "warehouse.policy_states", run.scratch, has_lapses=has_lapses
        )


def audit(run: Run) -> None:
    settings = run.portfolio.publishing
    audit_warehouse(run.connection, run.records.reading, has_policy_data=settings.policy_data)
    warehouse.close_warehouse(run.connection)
    previous = store.previous_run(run.portfolio.output_folder, run.portfolio.valuation_date)
    if previous and settings.on_large_move != "ignore":
        moves = large_moves(previous, run.folder, settings.large_move)
        if moves and settings.on_large_move == "block" and not run.force:
            raise InputError(
                f"{' '.join(moves)} Nothing was published. If the records are right, run again "
                "with --force."
            )
        run.warnings += moves


def write_report(run: Run) -> None:
    page.write_report(run.folder, _manifest(run))


def publish(run: Run) -> None:
    folder = run.portfolio.output_folder / store.RUNS / run.run_id
    if not folder.exists():
        write_manifest(run.folder, _manifest(run) | {"files": file_digests(run.folder)})
        store.move_into_place(run.folder, folder)
    run.published = store.adopt(
        folder, run.portfolio.publishing.keep_runs, make_latest=run.make_latest
    )


def _manifest(run: Run) -> Manifest:
    portfolio = run.portfolio
    return {
        "run_id": run.run_id,
        "valuation_date": portfolio.valuation_date.isoformat(),
        "created_at": datetime.now(UTC).isoformat(timespec="microseconds"),
        "inputs": {
            name: [{"file": f.name, "sha256": f.sha256, "size_bytes": f.size_bytes} for f in files]
            for name, files in run.files.items()
        },
        "reading": run.records.reading,
        "shape": asdict(run.records.shape),
        "settings": portfolio.model_dump(mode="json"),
        "seed": portfolio.seed,
        "versions": package_versions(),
        "keys": asdict(run.keys),
        "evidence_from": run.reused and run.reused.run_id,
        "seconds": run.seconds,
        "skipped": run.skipped,
        "notes": run.notes,
        "warnings": list(dict.fromkeys(run.warnings)),
    }

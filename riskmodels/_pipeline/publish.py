"""From projections to a published run."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, connect, join_as_written, view_files
from riskmodels._pipeline.findings import Findings
from riskmodels._pipeline.ingest import Sources
from riskmodels._pipeline.runner import Runner
from riskmodels._report.page import write_report
from riskmodels._results import reuse, store, warehouse
from riskmodels._results.audit import audit_warehouse, large_moves
from riskmodels._results.manifest import Manifest, file_digests, package_versions, write_manifest
from riskmodels._results.policy_values import define_policy_values, save_cells, value_shard
from riskmodels._results.registry import RESULT_TABLES, TABLES
from riskmodels._results.reuse import Gathered
from riskmodels._results.warehouse import WAREHOUSE_FILE
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import Engine
from riskmodels._stopping import current_watch
from riskmodels.errors import InputError


@dataclass(frozen=True)
class Draft:
    """Everything that a run has worked out, before any of it is written."""

    run_id: str
    portfolio: Portfolio
    sources: Sources
    gathered: Gathered
    findings: Findings
    by_cell: dict[str, pl.DataFrame]  # by model, the values of one policy in each cell

    @property
    def stamp(self) -> dict[str, str]:
        return {"run_id": self.run_id, "valuation_date": str(self.portfolio.valuation_date)}


class Blocked(InputError):
    """Warnings that the portfolio lets stop a run."""

    def __init__(self, warnings: Sequence[Caution]) -> None:
        self.codes = list(dict.fromkeys(warning.code for warning in warnings))
        super().__init__(
            f"{' '.join(warnings)} Nothing was published, since {', '.join(self.codes)} is set to "
            "block. If the records are right, run again with --force."
        )

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


def publish(draft: Draft, runner: Runner, scratch: Path, *, force: bool, make_latest: bool) -> Path:
    """Build the run in `scratch`, check it, and move it to its place among the others."""
    built = scratch / "run"
    built.mkdir()
    draft.gathered.warehouse.rename(built / WAREHOUSE_FILE)
    runner.step("write tables", lambda: _write_tables(draft, built, runner), can_retry=True)
    moves = runner.step("audit", lambda: _audit(draft, built, runner, may_block=not force))
    runner.step(
        "write report", lambda: write_report(built, _manifest(draft, runner, moves)), can_retry=True
    )
    return runner.step(
        "publish",
        lambda: _release(
            built, _manifest(draft, runner, moves), draft.portfolio, runner, make_latest
        ),
        can_retry=True,
    )


@contextmanager
def _opened(built: Path, engine: Engine) -> Iterator[Connection]:
    with closing(connect(engine, built.parent / "spill")) as connection:
        join_as_written(connection)
        warehouse.open_warehouse(connection, built / WAREHOUSE_FILE)
        yield connection
        warehouse.close_warehouse(connection)


def _write_tables(draft: Draft, built: Path, runner: Runner) -> None:
    portfolio, account = draft.portfolio, draft.gathered.account
    has_policy_data = portfolio.publishing.policy_data
    tables = {
        "reconciliation": account.reconciliation,
        "rejected_records": account.rejected,
        **draft.findings.tables,
    }
    with _opened(built, portfolio.engine) as connection:
        warehouse.create_tables(connection, RESULT_TABLES)
        for name, frame in tables.items():
            if not frame.is_empty() and (has_policy_data or not TABLES[name].is_personal):
                with warehouse.registered(connection, "frame", frame) as relation:
                    warehouse.insert(connection, name, relation, draft.stamp)
        if has_policy_data:
            _value_policies(connection, draft, runner, built.parent)
            warehouse.insert(connection, "policy_values", "temp.policy_values", draft.stamp)
        warehouse.write_parquet(connection, built)
    reuse.save_evidence(built, account, draft.gathered.history, draft.sources.curve)


def _value_policies(connection: Connection, draft: Draft, runner: Runner, scratch: Path) -> None:
    """Make the view `policy_values`."""
    has_lapses = draft.portfolio.assumptions.lapses
    save_cells(draft.by_cell, scratch)
    if shards := draft.gathered.shards:
        runner.map_shards(partial(value_shard, cells=scratch, has_lapses=has_lapses), shards)
        view_files(connection, "policy_values", [shard.file("policy_values") for shard in shards])
    else:
        connection.execute("create temp view policy_states as from warehouse.policy_states")
        define_policy_values(connection, scratch, has_lapses=has_lapses)


def _audit(draft: Draft, built: Path, runner: Runner, *, may_block: bool) -> list[Caution]:
    """Raise if the tables contradict each other, or a warning blocks. Returns any large moves.

    The table of warnings is written here, when the last of them is known.
    """
    portfolio, settings = draft.portfolio, draft.portfolio.publishing
    previous = store.previous_run(portfolio.output_folder, portfolio.valuation_date)
    is_compared = settings.on_large_move != "ignore" or "large_move" in settings.block_on
    moves = large_moves(previous, built, settings.large_move) if previous and is_compared else []
    warnings = _warnings(draft, runner, moves)
    with _opened(built, portfolio.engine) as connection:
        _write_warnings(connection, draft, built, warnings)
        reading = draft.gathered.account.reading
        audit_warehouse(connection, reading, has_policy_data=settings.policy_data)
    if may_block and (blocking := [w for w in warnings if w.code in settings.blocking_codes]):
        raise Blocked(blocking)
    return moves


def _warnings(draft: Draft, runner: Runner, moves: Sequence[Caution]) -> list[Caution]:
    found = [*draft.gathered.account.warnings, *draft.findings.warnings, *runner.warnings, *moves]
    return list(dict.fromkeys(found))


def _write_warnings(
    connection: Connection, draft: Draft, built: Path, warnings: Sequence[Caution]
) -> None:
    rows = [(number, w.code, str(w)) for number, w in enumerate(warnings, start=1)]
    schema = {"warning_order": pl.Int32, "code": pl.String, "message": pl.String}
    with warehouse.registered(
        connection, "frame", pl.DataFrame(rows, schema, orient="row")
    ) as frame:
        warehouse.insert(connection, "run_warnings", frame, draft.stamp)
    warehouse.copy_to_parquet(connection, "warehouse.run_warnings", built / "run_warnings.parquet")


def _release(
    built: Path, manifest: Manifest, portfolio: Portfolio, runner: Runner, make_latest: bool
) -> Path:
    folder = portfolio.output_folder / store.RUNS / str(manifest["run_id"])
    if not folder.exists():  # an earlier try may have got this far
        write_manifest(built, manifest | {"files": file_digests(built)})
        runner.commit()
        store.move_into_place(built, folder)
        current_watch().published.append(folder)
    return store.adopt(folder, portfolio.publishing.keep_runs, make_latest=make_latest)


def _manifest(draft: Draft, runner: Runner, moves: Sequence[Caution]) -> Manifest:
    portfolio, account, findings = draft.portfolio, draft.gathered.account, draft.findings
    warnings = _warnings(draft, runner, moves)
    return {
        "run_id": draft.run_id,
        "valuation_date": portfolio.valuation_date.isoformat(),
        "created_at": datetime.now(UTC).isoformat(timespec="microseconds"),
        "inputs": {
            name: [{"file": f.name, "sha256": f.sha256, "size_bytes": f.size_bytes} for f in files]
            for name, files in draft.sources.inputs.items()
        },
        "reading": account.reading,
        "shape": asdict(account.shape),
        "settings": portfolio.model_dump(mode="json"),
        "seed": portfolio.seed,
        "versions": package_versions(),
        "keys": asdict(draft.sources.keys),
        "evidence_from": draft.gathered.reused_from,
        "seconds": runner.seconds,
        "skipped": findings.skipped,
        "notes": [*account.notes, *findings.notes],
        "warnings": warnings,
        "warning_codes": [warning.code for warning in warnings],
    }

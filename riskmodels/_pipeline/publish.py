"""From projections to a published run."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection
from riskmodels._pipeline.findings import Findings
from riskmodels._pipeline.ingest import Sources
from riskmodels._pipeline.runner import Runner
from riskmodels._report.page import write_report
from riskmodels._results import parts, reuse, store, warehouse
from riskmodels._results.audit import audit_run, large_moves
from riskmodels._results.manifest import Manifest, file_digests, package_versions, write_manifest
from riskmodels._results.policy_values import define_policy_values, save_cells, value_part
from riskmodels._results.registry import POLICY_TABLES, RESULT_TABLES, TABLES
from riskmodels._results.reuse import Gathered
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

    @cached_property
    def versions(self) -> dict[str, str]:
        return package_versions()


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
    draft.gathered.records.rename(built)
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
    with (
        warehouse.storing(engine, built.parent / "spill") as connection,
        warehouse.writing(connection, built),
    ):
        yield connection


def _write_tables(draft: Draft, built: Path, runner: Runner) -> None:
    portfolio, account, scratch = draft.portfolio, draft.gathered.account, built.parent
    settings = portfolio.publishing
    tables = {
        "reconciliation": account.reconciliation,
        "rejected_records": account.rejected,
        **draft.findings.tables,
    }
    names = [name for name in RESULT_TABLES if not (settings.has_parts and name in POLICY_TABLES)]
    save_cells(draft.by_cell, scratch)
    if settings.has_parts:
        _value_parts(draft, built, runner)
    with _opened(built, portfolio.engine) as connection:
        warehouse.create_tables(connection, names)
        for name, frame in tables.items():
            if not frame.is_empty() and (settings.policy_data or not TABLES[name].is_personal):
                warehouse.insert_frame(connection, name, frame, draft.stamp)
        if not settings.has_parts:
            connection.execute("create temp view policy_states as from warehouse.policy_states")
            define_policy_values(connection, scratch, has_lapses=portfolio.assumptions.lapses)
            warehouse.insert(connection, "policy_values", draft.stamp)
        warehouse.write_parquet(connection, names, built)
    reuse.save_evidence(built, account, draft.gathered.history, draft.sources.curve)


def _value_parts(draft: Draft, built: Path, runner: Runner) -> None:
    """They are written aside, where a worker that was given up for dead can do no harm."""
    scratch, portfolio = built.parent, draft.portfolio
    for left_over in (scratch / "values", built / "policy_values"):
        shutil.rmtree(left_over, ignore_errors=True)
    parts.make_folders(scratch / "values", ["policy_values"])
    job = partial(
        value_part,
        target=scratch / "values",
        cells=scratch,
        has_lapses=portfolio.assumptions.lapses,
        stamp=draft.stamp,
        engine=portfolio.engine,
    )
    (states,) = parts.parts_in(built, ["policy_states"], draft.gathered.part_count).values()
    runner.map_shards([partial(job, *part) for part in enumerate(states)], scratch)
    (scratch / "values/policy_values").rename(built / "policy_values")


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
    count, reading = draft.gathered.part_count, draft.gathered.account.reading
    outside = parts.parts_in(built, POLICY_TABLES, count) if count else {}
    audit = partial(audit_run, built, outside, reading, portfolio.engine)
    runner.hand_over(partial(audit, has_policy_data=settings.policy_data), built.parent)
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
    frame = pl.DataFrame(rows, schema, orient="row")
    warehouse.insert_frame(connection, "run_warnings", frame, draft.stamp)
    warehouse.write_parquet(connection, ["run_warnings"], built)


def _release(
    built: Path, manifest: Manifest, portfolio: Portfolio, runner: Runner, make_latest: bool
) -> Path:
    folder = portfolio.output_folder / store.RUNS / str(manifest["run_id"])
    if not folder.exists():  # an earlier try may have got this far
        digests = runner.hand_over(partial(file_digests, built), built.parent)
        write_manifest(built, manifest | {"files": digests})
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
        "versions": draft.versions,
        "keys": asdict(draft.sources.keys),
        "evidence_from": draft.gathered.reused_from,
        "seconds": runner.seconds,
        "skipped": findings.skipped,
        "notes": [*account.notes, *findings.notes],
        "warnings": warnings,
        "warning_codes": [warning.code for warning in warnings],
    }

"""The steps from files to evidence, or from an earlier run that read the same files."""

import logging

from riskmodels._pipeline.state import Run
from riskmodels._records import shards
from riskmodels._records.curve import read_curve
from riskmodels._records.database import view_files
from riskmodels._records.evidence import gather_history
from riskmodels._records.files import check_unchanged, find_curve, find_files
from riskmodels._records.ingest import ingest, release_text
from riskmodels._records.reconcile import check_rejects
from riskmodels._records.shape import set_context
from riskmodels._results import reuse, store
from riskmodels.errors import InputError

logger = logging.getLogger("riskmodels")


def read_records(run: Run) -> None:
    portfolio, output = run.portfolio, run.portfolio.output_folder
    run.connect()
    run.files = {name: find_files(portfolio, name) for name in portfolio.sources}
    if curve_file := find_curve(portfolio):
        run.files["yield_curve"] = [curve_file]
        run.curve = read_curve(run.connection, curve_file, run.scratch)
    run.keys = reuse.keys_of(portfolio, run.files)

    if not run.force and (same := reuse.unchanged_run(output, portfolio.valuation_date, run.keys)):
        logger.info("Nothing has changed since run %s", same.name)
        run.published = store.adopt(
            same, portfolio.publishing.keep_runs, make_latest=run.make_latest
        )
    elif found := reuse.load_evidence(output, run.keys, run.scratch):
        run.reused, run.records, run.history = found, found.records, found.history
        logger.info("Reusing the evidence of run %s", found.run_id)
        set_context(run.connection, portfolio, run.records.shape)
    else:
        _ingest(run)


def _ingest(run: Run) -> None:
    try:
        run.records, sources = ingest(run.connection, run.portfolio, run.files, run.scratch)
        check_rejects(
            sources,
            run.records.reconciliation,
            run.records.rejected,
            run.portfolio.max_rejected_share,
        )
    except InputError:
        # A file that is still being written looks like bad data, but is worth another try.
        check_unchanged(run.files)
        raise
    check_unchanged(run.files)
    release_text(run.connection)


def gather_evidence(run: Run) -> None:
    if run.portfolio.engine.shard_count and not run.reused:
        _gather_from_shards(run)
    elif not run.reused:
        run.history = gather_history(run.connection, run.portfolio)
    run.tables |= {
        "reconciliation": run.records.reconciliation,
        "rejected_records": run.records.rejected,
    }
    run.notes += run.records.notes
    run.warnings += run.records.warnings


def _gather_from_shards(run: Run) -> None:
    if run.portfolio.engine.uses_dask and run.map_shards is shards.map_in_turn:
        logger.warning(
            "Dask runs through Prefect, so with --direct the shards are done here, in turn."
        )
    run.shards = shards.split(
        run.connection, run.portfolio, run.records.shape, run.scratch / "shards"
    )
    run.history = shards.add_up(run.map_shards(shards.shard_history, run.shards))
    if run.portfolio.publishing.policy_data:
        for name in ("policy_periods", "policy_states"):
            view_files(run.connection, name, [shard.file(name) for shard in run.shards])

"""A run from end to end. This is the only place where the order of its stages is written.

sources -> records -> evidence -> estimates -> projections -> published run
"""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from riskmodels._pipeline.cores import Cores, cores_wanted
from riskmodels._pipeline.estimation import estimation
from riskmodels._pipeline.ingest import Unchanged, ingest
from riskmodels._pipeline.notify import Notifier
from riskmodels._pipeline.projection import projection
from riskmodels._pipeline.publish import Draft, publish
from riskmodels._pipeline.runner import Runner
from riskmodels._results import store
from riskmodels._results.staging import staging
from riskmodels._settings.portfolio import Portfolio
from riskmodels._stopping import stoppable


@dataclass(frozen=True)
class Outcome:
    folder: Path
    is_new: bool  # else nothing has changed since the run in that folder


def run_portfolio(
    portfolio: Portfolio,
    runner: Runner | None = None,
    *,
    force: bool = False,
    make_latest: bool = False,
    cores: Cores | None = None,
) -> Outcome:
    """Publish a run, unless the last one for this date has the same inputs and settings.

    `cores` are for a caller that has started them already.
    """
    notifier = Notifier(portfolio)
    with stoppable():
        with notifier.on_failure():
            outcome = _run(
                portfolio, runner or Runner(), cores, force=force, make_latest=make_latest
            )
        notifier.finished(outcome.folder, is_new=outcome.is_new)
    return outcome


def _run(
    portfolio: Portfolio, runner: Runner, started: Cores | None, *, force: bool, make_latest: bool
) -> Outcome:
    run_id = store.new_run_id()
    with (
        staging(portfolio.output_folder, run_id) as scratch,
        nullcontext(started)
        if started
        else runner.cores(cores_wanted(portfolio), scratch) as cores,
    ):
        sources, gathered = runner.stage(
            "ingest", lambda: ingest(portfolio, runner, scratch, may_reuse=not force)
        )
        if isinstance(gathered, Unchanged):
            runner.commit()
            store.adopt(gathered.folder, portfolio.publishing.keep_runs, make_latest=make_latest)
            return Outcome(gathered.folder, is_new=False)

        history, shape = gathered.history, gathered.account.shape
        estimates, evidence, of_estimation = runner.stage(
            "estimation", lambda: estimation(history, shape, portfolio, runner, cores)
        )
        by_cell, of_projection = runner.stage(
            "projection",
            lambda: projection(
                estimates,
                evidence,
                of_estimation.recommended_model,
                sources.curve,
                portfolio,
                runner,
                cores,
            ),
        )
        draft = Draft(run_id, portfolio, sources, gathered, of_estimation + of_projection, by_cell)
        folder = runner.stage(
            "publishing",
            lambda: publish(draft, runner, scratch, force=force, make_latest=make_latest),
        )
    return Outcome(folder, is_new=True)

"""The steps from evidence to estimates, and from estimates to answers."""

from riskmodels._estimation.diagnostics import diagnose
from riskmodels._estimation.estimates import estimate
from riskmodels._estimation.tables import estimate_tables
from riskmodels._pipeline.state import Run
from riskmodels._projection.backtest import NoBacktest, backtest_findings, backtest_tables
from riskmodels._projection.basis import base_basis
from riskmodels._projection.book import project_book, value_tables
from riskmodels._projection.risk import accuracy_warnings, book_totals, risk_tables
from riskmodels._projection.ruin import ruin_tables
from riskmodels._projection.values import scenario_values


def fit_models(run: Run) -> None:
    run.estimates = estimate(run.history.current, run.records.shape, run.portfolio)
    run.tables |= estimate_tables(run.estimates, run.portfolio)
    run.warnings += diagnose(run.estimates, run.records.shape) + run.estimates.warnings
    run.skipped |= run.estimates.skipped


def backtest(run: Run) -> None:
    try:
        run.tables |= backtest_tables(
            run.history.earlier, run.estimates, run.records.shape, run.portfolio
        )
        misses, notes = backtest_findings(
            run.tables["backtest_breakdown"], run.portfolio.estimation.first_gap
        )
        run.warnings += misses
        run.notes += notes
    except NoBacktest as reason:
        run.skipped["backtest"] = str(reason)


def value_policies(run: Run) -> None:
    run.book = project_book(run.estimates, base_basis(run.portfolio, run.estimates, run.curve))
    tables, run.by_cell = value_tables(run.book, run.portfolio.premiums)
    run.tables |= tables
    if run.history.current["state_cells"].is_empty():
        run.warnings.append(
            "No policy is in force on the valuation date, so there is nothing to project."
        )


def measure_risk(run: Run) -> None:
    if (book := run.book).has_costs:
        totals = book_totals(book.estimates, book.cells, book.basis, run.portfolio.seed)
        run.tables |= risk_tables(totals, run.portfolio.risk)
        run.warnings += accuracy_warnings(totals)


def run_scenarios(run: Run) -> None:
    if (book := run.book).cells:
        run.tables["scenario_values"] = scenario_values(
            book.estimates, book.basis, book.cells, run.portfolio.scenarios
        )


def assess_ruin(run: Run) -> None:
    if not run.portfolio.ruin:
        run.notes.append("Ruin tables need a [ruin] section with surplus and premium_rate.")
    elif not (book := run.book).has_costs:
        run.skipped["ruin"] = "It needs claim amounts, and policies in force."
    else:
        tables, skipped = ruin_tables(book.estimates, book.staying, book.basis, run.portfolio)
        run.tables |= tables
        run.skipped |= skipped

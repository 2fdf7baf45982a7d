"""From evidence to estimates, and from estimates to projections."""

from collections.abc import Callable
from datetime import date

import polars as pl

from riskmodels._estimation.diagnostics import diagnose
from riskmodels._estimation.estimates import Estimates, estimate
from riskmodels._estimation.severity.classes import fit_classes
from riskmodels._estimation.tables import estimate_tables
from riskmodels._evidence.counting import Evidence, History, as_floats
from riskmodels._pipeline.findings import Findings
from riskmodels._pipeline.runner import Runner
from riskmodels._projection.backtest import (
    NoBacktest,
    backtest_findings,
    backtest_tables,
    check_backtest,
)
from riskmodels._projection.basis import Basis, base_basis
from riskmodels._projection.book import Book, Tables, project_book, value_tables
from riskmodels._projection.cells import InForce, policies_in_force
from riskmodels._projection.risk import accuracy_warnings, book_totals, risk_tables
from riskmodels._projection.ruin import check_premium, delayed_claims_tables, lundberg_tables
from riskmodels._projection.values import scenario_values
from riskmodels._records.shape import Shape
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import Estimation, Premiums, Risk, Ruin, Scenario
from riskmodels._settings.stages import FittingSettings
from riskmodels.errors import InputError, ModelError
from riskmodels.interest import Curve


def estimation(
    history: History, shape: Shape, portfolio: Portfolio, runner: Runner
) -> tuple[Estimates, Findings]:
    settings = FittingSettings.of(portfolio)
    estimates, of_fit = runner.step(
        "fit models", lambda: fit_models(as_floats(history.current), shape, settings)
    )
    of_backtest = runner.step(
        "back-test", lambda: backtest(history, shape, settings, portfolio.valuation_date)
    )
    return estimates, of_fit + of_backtest


def projection(
    estimates: Estimates, exact: Evidence, curve: Curve | None, portfolio: Portfolio, runner: Runner
) -> tuple[dict[str, pl.DataFrame], Findings]:
    """By model, the values of one policy in each cell; and all that is published of the book."""
    evidence = as_floats(exact)
    in_force = policies_in_force(evidence)
    basis = base_basis(portfolio.assumptions, estimates, curve)
    book, by_cell, findings = runner.step(
        "value policies", lambda: value_policies(estimates, in_force, basis, portfolio.premiums)
    )
    findings += runner.step(
        "measure risk", lambda: measure_risk(book, portfolio.risk, portfolio.seed)
    )
    findings += runner.step(
        "run scenarios", lambda: run_scenarios(book, in_force, portfolio.scenarios)
    )
    findings += runner.step(
        "assess ruin", lambda: assess_ruin(book, evidence, portfolio.ruin, portfolio.estimation)
    )
    return by_cell, findings


def fit_models(
    evidence: Evidence, shape: Shape, settings: FittingSettings
) -> tuple[Estimates, Findings]:
    estimates = estimate(evidence, shape, settings)
    return estimates, Findings(
        estimate_tables(estimates, evidence, settings.estimation),
        diagnose(estimates, evidence, shape) + estimates.warnings,
        estimates.notes,
        skipped=estimates.skipped,
    )


def backtest(
    history: History, shape: Shape, settings: FittingSettings, valuation_date: date
) -> Findings:
    """Fit the models to what was known a year ago, and score them on the year that followed."""
    earlier, outcomes = as_floats(history.earlier), as_floats(history.current)
    try:
        check_backtest(earlier, outcomes, shape, valuation_date)
        tables = backtest_tables(estimate(earlier, shape, settings), earlier, outcomes)
    except NoBacktest as reason:
        return Findings(skipped={"backtest": str(reason)})
    except (InputError, ModelError) as error:
        return Findings(skipped={"backtest": f"The refit failed: {error}"})
    return Findings(tables, *backtest_findings(tables["backtest_breakdown"]))


def value_policies(
    estimates: Estimates, in_force: InForce, basis: Basis, premiums: Premiums
) -> tuple[Book, Tables, Findings]:
    book = project_book(estimates, in_force, basis)
    tables, by_cell = value_tables(book, premiums)
    warnings = []
    if in_force["markov"].is_empty():
        warnings = ["No policy is in force on the valuation date, so there is nothing to project."]
    return book, by_cell, Findings(tables, warnings)


def measure_risk(book: Book, settings: Risk, seed: int) -> Findings:
    if not book.has_costs:
        return Findings()
    totals = book_totals(book.estimates, book.cells, book.basis, seed)
    return Findings(risk_tables(totals, settings), accuracy_warnings(totals))


def run_scenarios(book: Book, in_force: InForce, scenarios: dict[str, Scenario]) -> Findings:
    if not book.cells:
        return Findings()
    values = scenario_values(book.estimates, in_force, book.basis, book.cells, scenarios)
    return Findings({"scenario_values": values})


def assess_ruin(
    book: Book, evidence: Evidence, settings: Ruin | None, fitting: Estimation
) -> Findings:
    if not settings:
        return Findings(notes=["Ruin tables need a [ruin] section with surplus and premium_rate."])
    if not book.has_costs:
        return Findings(skipped={"ruin": "It needs claim amounts, and policies in force."})
    estimates, basis = book.estimates, book.basis
    cells = [part for part in book.staying if part.model == book.staying[0].model]

    def delayed_claims() -> Tables:
        assert estimates.costs
        classes = fit_classes(evidence, settings.first_class, estimates.costs, fitting)
        return delayed_claims_tables(estimates, cells, classes, settings)

    solvers: dict[str, Callable[[], Tables]] = {
        "lundberg_bound": lambda: lundberg_tables(estimates, cells, basis, settings),
        "delayed_claims": delayed_claims,
    }
    parts: dict[str, list[pl.DataFrame]] = {}
    skipped = {}
    for model, solve in solvers.items():
        try:
            check_premium(estimates, cells, settings)
            for name, table in solve().items():
                parts.setdefault(name, []).append(table.with_columns(ruin_model=pl.lit(model)))
        except ModelError as reason:
            skipped[model] = f"{str(reason)[0].upper()}{str(reason)[1:]}."
    return Findings({name: pl.concat(tables) for name, tables in parts.items()}, skipped=skipped)

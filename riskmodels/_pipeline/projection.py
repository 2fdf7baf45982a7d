"""From estimates and the policies in force to what the book will cost, and how bad it can get."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.severity.classes import CLASS_TABLES
from riskmodels._estimation.years.tables import calendar_effects
from riskmodels._evidence.counting import Evidence
from riskmodels._pipeline.cores import Cores
from riskmodels._pipeline.findings import Findings, stacked
from riskmodels._pipeline.reinsurance import value_reinsurance
from riskmodels._pipeline.ruin import assess_ruin
from riskmodels._pipeline.runner import Runner
from riskmodels._projection.approximations import approximations
from riskmodels._projection.basis import Basis, base_basis
from riskmodels._projection.book import Book, Tables, project_book, value_tables
from riskmodels._projection.cells import InForce, policies_in_force
from riskmodels._projection.claim_counts import claim_count_risk
from riskmodels._projection.risk import accuracy_warnings, risk_levels, risk_tables
from riskmodels._projection.totals import Total, book_totals
from riskmodels._projection.uncertainty import Frequencies, frequency_draws
from riskmodels._projection.values import scenario_values
from riskmodels._results.published import HEADLINE_LEVEL
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import Risk, Scenario
from riskmodels.interest import Curve


def projection(
    estimates: Estimates,
    evidence: Evidence,
    recommended: str | None,
    curve: Curve | None,
    portfolio: Portfolio,
    runner: Runner,
    cores: Cores,
) -> tuple[dict[str, pl.DataFrame], Findings]:
    """By model, the values of one policy in each cell; and all that is published of the book."""
    in_force, seed = policies_in_force(evidence), portfolio.seed
    basis = base_basis(portfolio.assumptions, estimates, curve)
    solving = [
        cores.start(project_model, estimates, {model: cells}, basis, seed)
        for model, cells in in_force.items()
    ]
    solved = runner.step("project cells", lambda: [job() for job in solving])
    parts = [(part, drawn) for part, drawn in solved if part.cells]
    book = sum((part for part, _ in parts), Book(estimates, basis, [], []))
    frequencies = {key: draws for _, drawn in parts for key, draws in drawn.items()}

    # The longest jobs come first, so that the cores finish together.
    risks = [cores.start(cost_risk, *part, portfolio.risk, seed) for part in parts]
    ruin = cores.start(
        assess_ruin,
        book,
        recommended,
        frequencies,
        {name: evidence[name] for name in CLASS_TABLES},
        portfolio.ruin,
        portfolio.estimation,
        seed,
    )
    values = [cores.start(value_tables, part, portfolio.premiums) for part, _ in parts]
    counts = [cores.start(count_risk, *part, portfolio.risk) for part in parts]
    scenarios = [cores.start(run_scenarios, part, portfolio.scenarios) for part, _ in parts]
    totals, findings = runner.step(
        "measure risk",
        lambda: measured_risk(
            estimates, [job() for job in risks], stacked(job() for job in counts), recommended
        ),
    )
    by_cell, of_values = runner.step(
        "value policies", lambda: valued_policies([value() for value in values], in_force)
    )
    findings = of_values + findings + years_to_come(estimates, basis, portfolio.valuation_date)
    has_layers = bool(portfolio.reinsurance and portfolio.reinsurance.layers)
    findings += Findings(notes=list(approximations(estimates, basis, has_layers=has_layers)))
    if treaty := portfolio.reinsurance:
        findings += runner.step(
            "value reinsurance",
            lambda: value_reinsurance(
                book, frequencies, evidence, totals, recommended, treaty, portfolio
            ),
        )
    findings += runner.step("run scenarios", lambda: Findings(stacked(job() for job in scenarios)))
    return by_cell, findings + runner.step("assess ruin", ruin)


def project_model(
    estimates: Estimates, in_force: InForce, basis: Basis, seed: int
) -> tuple[Book, Frequencies]:
    book = project_book(estimates, in_force, basis)
    return book, frequency_draws(estimates, book.cells, basis, seed)


def valued_policies(
    by_model: Sequence[tuple[Tables, Tables]], in_force: InForce
) -> tuple[Tables, Findings]:
    warnings = []
    if in_force["markov"].is_empty():
        text = "No policy is in force on the valuation date, so there is nothing to project."
        warnings = [Caution("nothing_in_force", text)]
    tables = stacked(tables for tables, _ in by_model)
    return stacked(by_cell for _, by_cell in by_model), Findings(tables, warnings)


def count_risk(book: Book, frequencies: Frequencies, settings: Risk) -> Tables:
    return {"claim_count_risk": claim_count_risk(book, frequencies, risk_levels(settings))}


def cost_risk(
    book: Book, frequencies: Frequencies, settings: Risk, seed: int
) -> tuple[list[Total], Tables]:
    if not book.has_costs:
        return [], {}
    totals = book_totals(book.estimates, book.cells, book.basis, seed, frequencies)
    return totals, risk_tables(totals, settings)


def measured_risk(
    estimates: Estimates,
    by_model: Sequence[tuple[list[Total], Tables]],
    counts: Tables,
    recommended: str | None,
) -> tuple[list[Total], Findings]:
    """Every total that has a cost, and the tables of risk."""
    totals, warnings = [total for part, _ in by_model for total in part], []
    if estimates.costs and (headline := headline_of(totals, recommended)):
        value_at_risk = headline.with_systemic_risk.inverse_survival(1 - HEADLINE_LEVEL)
        warnings = accuracy_warnings(totals) + estimates.costs.worst.warnings(value_at_risk)
    tables = counts | stacked(tables for _, tables in by_model)
    is_recommended = pl.col("model").eq_missing(recommended)
    tables = {name: t.with_columns(is_recommended=is_recommended) for name, t in tables.items()}
    return totals, Findings(tables, warnings)


def headline_of(totals: Sequence[Total], recommended: str | None) -> Total | None:
    """The whole book's first year."""
    return next((t for t in totals if t.segment is None and t.model == recommended), None)


def years_to_come(estimates: Estimates, basis: Basis, valuation_date: date) -> Findings:
    if not estimates.calendar:
        return Findings()
    severity = estimates.costs.level if estimates.costs else None
    table = calendar_effects(estimates.calendar, severity, valuation_date.year, basis.horizon)
    return Findings({"calendar_effects": table})


def run_scenarios(book: Book, scenarios: dict[str, Scenario]) -> Tables:
    return {"scenario_values": scenario_values(book.estimates, book.basis, book.cells, scenarios)}

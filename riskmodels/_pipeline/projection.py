"""From estimates and the policies in force to what the book will cost, and how bad it can get."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from riskmodels._cautions import Caution
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.severity.classes import fit_classes
from riskmodels._estimation.years.tables import calendar_effects
from riskmodels._evidence.counting import Evidence, as_floats
from riskmodels._pipeline.findings import Findings
from riskmodels._pipeline.runner import Runner
from riskmodels._projection.basis import Basis, base_basis
from riskmodels._projection.book import Book, Tables, project_book, value_tables
from riskmodels._projection.cells import InForce, policies_in_force
from riskmodels._projection.claim_counts import claim_count_risk
from riskmodels._projection.failures import solved
from riskmodels._projection.horizon_ruin import ruin_within_horizon
from riskmodels._projection.reinsurance.covers import cover_table, past_recoveries
from riskmodels._projection.reinsurance.streams import Stream, first_year_value
from riskmodels._projection.reinsurance.values import reinsurance_values
from riskmodels._projection.risk import accuracy_warnings, risk_levels, risk_tables
from riskmodels._projection.ruin import (
    check_premium,
    claim_streams,
    delayed_claims_tables,
    lundberg_tables,
)
from riskmodels._projection.totals import Total, book_totals
from riskmodels._projection.values import scenario_values
from riskmodels._results.published import HEADLINE_LEVEL
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import Estimation, Premiums, Reinsurance, Risk, Ruin, Scenario
from riskmodels.errors import ModelError
from riskmodels.interest import Curve


def projection(
    estimates: Estimates,
    exact: Evidence,
    recommended: str | None,
    curve: Curve | None,
    portfolio: Portfolio,
    runner: Runner,
) -> tuple[dict[str, pl.DataFrame], Findings]:
    """By model, the values of one policy in each cell; and all that is published of the book."""
    evidence = as_floats(exact)
    in_force = policies_in_force(evidence)
    basis = base_basis(portfolio.assumptions, estimates, curve)
    book, by_cell, findings = runner.step(
        "value policies", lambda: value_policies(estimates, in_force, basis, portfolio.premiums)
    )
    totals, of_risk = runner.step(
        "measure risk",
        lambda: measure_risk(book, in_force, recommended, portfolio.risk, portfolio.seed),
    )
    findings += of_risk + years_to_come(estimates, basis, portfolio.valuation_date)
    headline = next((t for t in totals if t.segment is None and t.model == recommended), None)
    if treaty := portfolio.reinsurance:
        findings += runner.step(
            "value reinsurance",
            lambda: value_reinsurance(book, evidence, totals, recommended, treaty, portfolio),
        )
    findings += runner.step(
        "run scenarios", lambda: run_scenarios(book, in_force, portfolio.scenarios)
    )
    findings += runner.step(
        "assess ruin",
        lambda: assess_ruin(
            book, headline, evidence, portfolio.ruin, portfolio.estimation, portfolio.seed
        ),
    )
    return by_cell, findings


def value_policies(
    estimates: Estimates, in_force: InForce, basis: Basis, premiums: Premiums
) -> tuple[Book, Tables, Findings]:
    book = project_book(estimates, in_force, basis)
    tables, by_cell = value_tables(book, premiums)
    warnings = []
    if in_force["markov"].is_empty():
        warnings = [
            Caution(
                "nothing_in_force",
                "No policy is in force on the valuation date, so there is nothing to project.",
            )
        ]
    return book, by_cell, Findings(tables, warnings)


def measure_risk(
    book: Book, in_force: InForce, recommended: str | None, settings: Risk, seed: int
) -> tuple[list[Total], Findings]:
    """Also returns the totals that the tables are of, if claims have a cost."""
    if not book.cells:
        return [], Findings()
    estimates, basis = book.estimates, book.basis
    levels = risk_levels(settings)
    tables = {"claim_count_risk": claim_count_risk(estimates, in_force, basis, levels, seed)}
    totals, warnings = [], []
    if estimates.costs:
        totals = book_totals(estimates, book.cells, basis, seed)
        tables |= risk_tables(totals, settings)
        headline = next(t for t in totals if t.segment is None and t.model == recommended)
        value_at_risk = headline.with_systemic_risk.inverse_survival(1 - HEADLINE_LEVEL)
        warnings = accuracy_warnings(totals) + estimates.costs.worst.warnings(value_at_risk)
    is_recommended = pl.col("model") == recommended
    tables = {name: t.with_columns(is_recommended=is_recommended) for name, t in tables.items()}
    return totals, Findings(tables, warnings)


def value_reinsurance(
    book: Book,
    evidence: Evidence,
    totals: list[Total],
    recommended: str | None,
    treaty: Reinsurance,
    portfolio: Portfolio,
) -> Findings:
    if not totals or not recommended:
        return Findings(skipped={"reinsurance": "It needs claim amounts, and policies in force."})
    estimates, basis = book.estimates, book.basis
    in_force = policies_in_force(evidence)
    values, solved = reinsurance_values(book, in_force, totals, treaty, portfolio.seed)
    values = values.with_columns(is_recommended=pl.col("model") == recommended)
    ceded = values.filter(
        "is_recommended", pl.col("segment").is_null(), horizon_years=1, basis="ceded"
    )["expected_cost"].item()
    streams = [Stream.of(estimates, c, basis) for c in book.cells if c.model == recommended]
    developed, year = estimates.development.at_ultimate(evidence), portfolio.valuation_date.year
    tables = {
        "reinsurance_values": values,
        "reinsurance_covers": cover_table(
            streams, treaty, ceded / first_year_value(basis, recommended)
        ),
        "reinsurance_years": past_recoveries(estimates, developed, streams, treaty, year),
    }
    notes = ["Only the reinsurance tables are net of reinsurance. All other figures are gross."]
    return Findings(tables, accuracy_warnings(solved, "ceded or net ") if solved else [], notes)


def years_to_come(estimates: Estimates, basis: Basis, valuation_date: date) -> Findings:
    if not estimates.calendar:
        return Findings()
    severity = estimates.costs.level if estimates.costs else None
    table = calendar_effects(estimates.calendar, severity, valuation_date.year, basis.horizon)
    return Findings({"calendar_effects": table})


def run_scenarios(book: Book, in_force: InForce, scenarios: dict[str, Scenario]) -> Findings:
    if not book.cells:
        return Findings()
    values = scenario_values(book.estimates, in_force, book.basis, book.cells, scenarios)
    return Findings({"scenario_values": values})


def assess_ruin(
    book: Book,
    headline: Total | None,
    evidence: Evidence,
    settings: Ruin | None,
    fitting: Estimation,
    seed: int,
) -> Findings:
    if not settings:
        return Findings(notes=["Ruin tables need a [ruin] section with surplus and premium_rate."])
    if not headline:
        return Findings(skipped={"ruin": "It needs claim amounts, and policies in force."})
    estimates, basis = book.estimates, book.basis
    cells = [part for part in book.staying if part.model == book.staying[0].model]
    streams = claim_streams(estimates, [c for c in book.staying if c.model == headline.model])

    def within_horizon() -> Tables:
        interest = basis.shared_spread(headline.model, np.ones(basis.horizon))[0]
        risk = replace(headline.risk, log_variance=headline.risk.log_variance + interest**2)
        table = ruin_within_horizon(streams, risk, basis, settings, seed)
        return {"ruin_within_horizon": table}

    def lundberg_bound() -> Tables:
        check_premium(estimates, cells, settings)
        return lundberg_tables(estimates, cells, basis, settings)

    def delayed_claims() -> Tables:
        assert estimates.costs
        check_premium(estimates, cells, settings)
        developed = estimates.development.at_ultimate(evidence)
        classes = fit_classes(developed, settings.first_class, estimates.costs, fitting)
        return delayed_claims_tables(estimates, cells, classes, settings)

    solvers = {
        "ruin_within_horizon": within_horizon,
        "lundberg_bound": lundberg_bound,
        "delayed_claims": delayed_claims,
    }
    parts: dict[str, list[pl.DataFrame]] = {}
    skipped = {}
    for model, solve in solvers.items():
        try:
            for name, table in solved(solve).items():
                parts.setdefault(name, []).append(table.with_columns(ruin_model=pl.lit(model)))
        except ModelError as reason:
            skipped[model] = f"{str(reason)[0].upper()}{str(reason)[1:]}."
    return Findings({name: pl.concat(tables) for name, tables in parts.items()}, skipped=skipped)

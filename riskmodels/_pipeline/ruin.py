"""The step that assesses ruin, by each model that the book allows."""

from dataclasses import replace

import numpy as np
import polars as pl

from riskmodels._estimation.severity.classes import fit_classes
from riskmodels._evidence.counting import Evidence
from riskmodels._pipeline.findings import Findings, stacked
from riskmodels._projection.book import Book, Tables
from riskmodels._projection.failures import solved
from riskmodels._projection.horizon_ruin import ruin_within_horizon
from riskmodels._projection.ruin import (
    check_premium,
    claim_streams,
    delayed_claims_tables,
    lundberg_tables,
)
from riskmodels._projection.totals import first_year_risk
from riskmodels._projection.uncertainty import Frequencies
from riskmodels._settings.sections import Estimation, Ruin
from riskmodels.errors import ModelError


def assess_ruin(
    book: Book,
    model: str | None,
    frequencies: Frequencies,
    evidence: Evidence,
    settings: Ruin | None,
    fitting: Estimation,
    seed: int,
) -> Findings:
    if not settings:
        return Findings(notes=["Ruin tables need a [ruin] section with surplus and premium_rate."])
    projected = [part for part in book.cells if part.model == model]
    if not (model and projected and book.has_costs):
        return Findings(skipped={"ruin": "It needs claim amounts, and policies in force."})
    estimates, basis = book.estimates, book.basis
    cells = [part for part in book.staying if part.model == book.staying[0].model]
    streams = claim_streams(estimates, [c for c in book.staying if c.model == model], basis)

    def within_horizon() -> Tables:
        risk = first_year_risk(estimates, projected, basis, seed, frequencies)
        interest = basis.shared_spread(model, np.ones(basis.horizon))[0]
        risk = replace(risk, log_variance=risk.log_variance + interest**2)
        table = ruin_within_horizon(streams, risk, basis, settings, seed)
        return {"ruin_within_horizon": table}

    def lundberg_bound() -> Tables:
        check_premium(estimates, cells, basis, settings)
        return lundberg_tables(estimates, cells, basis, settings)

    def delayed_claims() -> Tables:
        assert estimates.costs
        check_premium(estimates, cells, basis, settings)
        developed = estimates.development.at_ultimate(evidence)
        classes = fit_classes(developed, settings.first_class, estimates.costs, fitting)
        return delayed_claims_tables(estimates, cells, basis, classes, settings)

    solvers = {
        "ruin_within_horizon": within_horizon,
        "lundberg_bound": lundberg_bound,
        "delayed_claims": delayed_claims,
    }
    parts, skipped = [], {}
    for kind, solve in solvers.items():
        try:
            named = pl.lit(kind).alias("ruin_model")
            parts.append({name: table.with_columns(named) for name, table in solved(solve).items()})
        except ModelError as reason:
            skipped[kind] = f"{str(reason)[0].upper()}{str(reason)[1:]}."
    return Findings(stacked(parts), skipped=skipped)

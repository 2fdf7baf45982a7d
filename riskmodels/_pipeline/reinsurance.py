"""The step that values the book's reinsurance."""

import polars as pl

from riskmodels._evidence.counting import Evidence
from riskmodels._pipeline.findings import Findings
from riskmodels._projection.book import Book
from riskmodels._projection.reinsurance.covers import cover_table, past_recoveries
from riskmodels._projection.reinsurance.streams import Stream
from riskmodels._projection.reinsurance.values import reinsurance_values
from riskmodels._projection.risk import accuracy_warnings
from riskmodels._projection.totals import Total
from riskmodels._projection.uncertainty import Frequencies
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import Reinsurance


def value_reinsurance(
    book: Book,
    frequencies: Frequencies,
    evidence: Evidence,
    totals: list[Total],
    recommended: str | None,
    treaty: Reinsurance,
    portfolio: Portfolio,
) -> Findings:
    if not totals or not recommended:
        return Findings(skipped={"reinsurance": "It needs claim amounts, and policies in force."})
    estimates, basis = book.estimates, book.basis
    by_model: dict[str, list[Stream]] = {}
    for cells in book.cells:
        by_model.setdefault(cells.model, []).append(Stream.of(estimates, cells, basis))
    values, solved = reinsurance_values(book, by_model, frequencies, totals, treaty, portfolio.seed)
    values = values.with_columns(is_recommended=pl.col("model") == recommended)
    ceded = values.filter(
        "is_recommended", pl.col("segment").is_null(), horizon_years=1, basis="ceded"
    )["expected_cost"].item()
    streams = by_model[recommended]
    developed, year = estimates.development.at_ultimate(evidence), portfolio.valuation_date.year
    tables = {
        "reinsurance_values": values,
        "reinsurance_covers": cover_table(
            streams, treaty, ceded / basis.first_year_value(recommended)
        ),
        "reinsurance_years": past_recoveries(estimates, developed, streams, treaty, year),
    }
    notes = ["Only the reinsurance tables are net of reinsurance. All other figures are gross."]
    return Findings(tables, accuracy_warnings(solved, "ceded or net ") if solved else [], notes)

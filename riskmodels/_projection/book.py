"""A book's projection, and the groups of tables that come from it."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.tables import from_rows
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import ORDER, Cells, InForce
from riskmodels._projection.elapsed import elapsed_effects
from riskmodels._projection.lapses import with_lapses
from riskmodels._projection.premiums import cell_premiums, segment_premiums
from riskmodels._projection.values import cell_projections, project, segment_values
from riskmodels._settings.sections import Premiums

Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Book:
    estimates: Estimates
    basis: Basis
    staying: list[Cells]  # as if no policy lapsed
    cells: list[Cells]

    @property
    def has_costs(self) -> bool:
        return bool(self.cells and self.estimates.costs)

    def __add__(self, other: "Book") -> "Book":
        return replace(self, staying=self.staying + other.staying, cells=self.cells + other.cells)


def project_book(estimates: Estimates, in_force: InForce, basis: Basis, order: int = ORDER) -> Book:
    """`order` is the highest cumulant of the cost that is wanted."""
    staying = project(estimates, in_force, basis, order)
    return Book(
        estimates, basis, staying, [with_lapses(cells, estimates, basis) for cells in staying]
    )


def _sharing(cells: Cells) -> dict[str, Floats]:
    """What sql/results/policy_values.sql needs to move a cell's values to each policy."""
    own, ones = cells.own_sizes, np.ones((len(cells.table), 1))
    severity, square = (own.mean, own.square) if own else (ones, ones)
    return {
        "damping": cells.damping[:, -1],
        "first_year_damping": cells.damping[:, 0],
        "severity": severity[:, -1],
        "first_year_severity": severity[:, 0],
        "square_severity": square[:, -1],
        "first_year_square_severity": square[:, 0],
    }


def value_tables(book: Book, settings: Premiums) -> tuple[Tables, Tables]:
    """For one model, the published tables; and each cell's figures for the join to its policies."""
    estimates, basis, model = book.estimates, book.basis, book.cells[0].model
    projections = [cell_projections(cells, basis) for cells in book.cells]
    priced = [cell_premiums(estimates, staying, basis, settings) for staying in book.staying]
    tables = {
        f"{model}_projections": pl.concat(projections).with_columns(
            risk_weight="weight", past_risk_weight="past_weight"
        ),
        "portfolio_values": segment_values(book.cells, basis),
    }
    if book.has_costs:
        parts = zip(book.staying, book.cells, priced, strict=True)
        tables["segment_premiums"] = from_rows(
            [segment_premiums(estimates, *part, basis, settings) for part in parts]
        )
    if book.has_costs and model == "renewal":
        tables["elapsed_effects"] = pl.concat(
            elapsed_effects(estimates, cells.segment, basis) for cells in book.cells
        )
    by_cell = pl.concat(
        table.filter(horizon_years=basis.horizon).hstack(premiums).with_columns(**_sharing(cells))
        for table, premiums, cells in zip(projections, priced, book.cells, strict=True)
    )
    return tables, {model: by_cell}

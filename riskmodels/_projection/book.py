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

    def by_model(self) -> list["Book"]:
        return [
            replace(
                self,
                staying=[cells for cells in self.staying if cells.model == model],
                cells=[cells for cells in self.cells if cells.model == model],
            )
            for model in dict.fromkeys(cells.model for cells in self.cells)
        ]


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
    """The published tables; and by model, each cell's figures for the join to its policies."""
    tables: dict[str, list[pl.DataFrame]] = {}
    by_cell: dict[str, list[pl.DataFrame]] = {}
    premiums = []
    for staying, cells in zip(book.staying, book.cells, strict=True):
        projections, priced = (
            cell_projections(cells, book.basis),
            cell_premiums(book.estimates, staying, book.basis, settings),
        )
        tables.setdefault(f"{cells.model}_projections", []).append(
            projections.with_columns(risk_weight="weight", past_risk_weight="past_weight")
        )
        tables.setdefault("portfolio_values", []).append(segment_values(cells, book.basis))
        by_cell.setdefault(cells.model, []).append(
            projections.filter(horizon_years=book.basis.horizon)
            .hstack(priced)
            .with_columns(**_sharing(cells))
        )
        if book.has_costs:
            premiums.append(
                segment_premiums(book.estimates, staying, cells, priced, book.basis, settings)
            )
        if book.has_costs and cells.model == "renewal":
            tables.setdefault("elapsed_effects", []).append(
                elapsed_effects(book.estimates, cells.segment, book.basis)
            )
    joined = {name: pl.concat(parts) for name, parts in tables.items()}
    return joined | {"segment_premiums": from_rows(premiums)}, {
        name: pl.concat(parts) for name, parts in by_cell.items()
    }

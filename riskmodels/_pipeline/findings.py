"""What a step has to publish."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from riskmodels._cautions import Caution


@dataclass(frozen=True)
class Findings:
    """Tables, and what the user should be told. `a + b` holds those of both."""

    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    warnings: Sequence[Caution] = ()
    notes: Sequence[str] = ()
    skipped: Mapping[str, str] = field(default_factory=dict)  # each part left out, and why
    recommended_model: str | None = None

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            {**self.tables, **other.tables},
            [*self.warnings, *other.warnings],
            [*self.notes, *other.notes],
            {**self.skipped, **other.skipped},
            other.recommended_model or self.recommended_model,
        )


def stacked(parts: Iterable[Mapping[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    """The rows of all the tables that share a name."""
    frames: dict[str, list[pl.DataFrame]] = {}
    for tables in parts:
        for name, table in tables.items():
            frames.setdefault(name, []).append(table)
    return {name: pl.concat(tables, how="diagonal_relaxed") for name, tables in frames.items()}

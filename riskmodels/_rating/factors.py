"""The book's factors as coded columns, and which of them only repeat another column."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from riskmodels._numerics.arrays import Integers
from riskmodels._rating.coding import Bands, Categories, Codes, Groups, compact, sums
from riskmodels._rating.effects import Effect, curve

MOST_NARROW_LEVELS = 500  # over all categories; the largest are wide beyond that
LEAST_OWN_VARIANCE = 0.005  # as a share; age at renewal has less, given age at any other date


@dataclass(eq=False)
class Factor:
    """One column of the terms, coded."""

    name: str
    column: str
    coding: Categories | Bands
    codes: Codes

    @classmethod
    def of(cls, name: str, column: pl.Series, kind: str, policy: Codes | None = None) -> "Factor":
        coding = Bands.of(column) if kind == "number" else Categories.of(column, policy)
        return cls(name, column.name, coding, coding.codes(column))

    @cached_property
    def rows(self) -> Integers:
        """How many rows have each code."""
        return np.bincount(self.codes, minlength=self.coding.size + 1)

    @cached_property
    def groups(self) -> Groups:
        return self.coding.groups(self.rows)

    @cached_property
    def group_codes(self) -> Codes:
        return compact(self.groups.of_level, len(self.groups.labels)).take(self.codes)

    @property
    def varies(self) -> bool:
        return bool(np.count_nonzero(self.rows) > 1)

    def follows(self, other: "Factor") -> bool:
        """Whether each level of the other goes with just one level of this."""
        if np.count_nonzero(other.rows) < np.count_nonzero(self.rows):
            return False
        for rows in (slice(1000), slice(None)):  # the first few settle most cases
            own, others = self.codes[rows], other.codes[rows]
            seen = np.zeros(other.coding.size + 1, dtype=own.dtype)
            seen[others] = own
            if not np.array_equal(seen[others], own):
                return False
        return True

    def nearly_follows(self, other: "Factor") -> bool:
        """As `follows`, but a number may stray a little.

        Only chance would settle how two such columns share an effect, so their curves could be
        steep and opposite.
        """
        if not isinstance(self.coding, Bands):
            return self.follows(other)
        ranks = np.r_[self.coding.ranks, 2, 2].take(self.codes)  # blanks stand apart
        means = sums(other.codes, ranks, len(other.rows)) / np.maximum(other.rows, 1)
        own = ranks - means.take(other.codes)
        return bool(own.var() < LEAST_OWN_VARIANCE * ranks.var())


def main_effects(factors: list[Factor]) -> dict[Factor, Effect]:
    """A new effect for each factor: a curve for a number, a value for each level of a category."""
    effects, room = {}, MOST_NARROW_LEVELS
    for factor in sorted(factors, key=lambda factor: factor.coding.size):
        size = factor.coding.size + 1
        if isinstance(factor.coding, Bands):
            effects[factor] = curve(factor.codes, factor.coding)
        elif size <= max(room, 30):
            effects[factor] = Effect.of(factor.codes, [np.eye(size)[:, factor.rows > 0]])
            room -= size
        else:
            effects[factor] = Effect.wide(factor.codes, size)
    return {factor: effects[factor] for factor in factors}


def background_effects(background: list[Factor]) -> list[Effect]:
    """New effects for the book's mean and for what the run estimates apart from the factors."""
    mean = Effect.of(np.zeros(len(background[0].codes), dtype=np.uint8), [np.full((1, 1), 3.0)])
    effects = [mean, *main_effects([each for each in background if each.varies]).values()]
    return [effect if effect.basis is None else effect.unshrunk() for effect in effects]


def sort_out(
    factors: list[Factor], background: list[Factor]
) -> tuple[list[Factor], list[Factor], list[str]]:
    """The factors that get a main effect, those that may enter pairs, and why others do not."""
    main: list[Factor] = []
    paired: list[Factor] = []
    reasons = []
    for factor in factors:
        alike = (other for other in paired if type(other.coding) is type(factor.coding))
        if not factor.varies:
            why = "has one value" if factor.coding.size else "has no level that policies share"
            reasons.append(f"{factor.name} {why}")
        elif twin := next((f for f in alike if factor.follows(f) and f.follows(factor)), None):
            reasons.append(f"{factor.name} duplicates {twin.name}")
        else:
            paired.append(factor)
            if source := next(filter(factor.nearly_follows, background), None):
                reasons.append(f"{factor.name} follows from {source.name}")
            else:
                main.append(factor)
    return main, paired, reasons

"""Rating factors with known relativities.

A policy draws each factor's value independently, and keeps it for life. Relativities are scaled to
a mean of 1 over policies, so factors leave the book's frequency as it was.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from riskmodels.errors import InputError

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Factor(ABC):
    name: str
    kind: ClassVar[Literal["category", "number"]]

    @abstractmethod
    def truth(self) -> pl.DataFrame:
        """Each `value`, its `share` of policies, and its `frequency` and `severity` relativity."""

    @abstractmethod
    def stated(self) -> list[str]:
        """The truth in a few lines, for the head of a portfolio file."""


@dataclass(frozen=True)
class Category(Factor):
    """Shares and relativities go with the levels. Those that are left out are all alike."""

    levels: tuple[str, ...]
    shares: tuple[float, ...] = ()
    frequency: tuple[float, ...] = ()
    severity: tuple[float, ...] = ()
    kind = "category"

    def __post_init__(self) -> None:
        given = [each for each in (self.shares, self.frequency, self.severity) if each]
        if not self.levels or any(len(x) != len(self.levels) or min(x) <= 0 for x in given):
            raise InputError(
                f"Cannot simulate {self.name}: give a positive share and relativity for each level."
            )

    def truth(self) -> pl.DataFrame:
        alike = (1.0,) * len(self.levels)
        return _scaled(
            list(self.levels), self.shares or alike, self.frequency or alike, self.severity or alike
        )

    def stated(self) -> list[str]:
        return [
            f"{self.name} = {level}, share = {share:.3g}, frequency = {frequency:.3f}, "
            f"severity = {severity:.3f}"
            for level, share, frequency, severity in self.truth().rows()
        ]


@dataclass(frozen=True)
class Number(Factor):
    """A whole number, more often low than high. Its relativities are powers of it."""

    lowest: int
    highest: int
    frequency_exponent: float = 0.0
    severity_exponent: float = 0.0
    kind = "number"

    def __post_init__(self) -> None:
        if not 0 < self.lowest < self.highest:
            raise InputError(f"Cannot simulate {self.name}: it needs 0 < lowest < highest.")

    def truth(self) -> pl.DataFrame:
        values = np.arange(self.lowest, self.highest + 1)
        place = (np.arange(len(values)) + 0.5) / len(values)
        return _scaled(
            values,
            place * (1 - place) ** 3,
            values ** float(self.frequency_exponent),
            values ** float(self.severity_exponent),
        )

    def stated(self) -> list[str]:
        _, _, frequency, severity = self.truth().row(0)
        ratio = f"({self.name} / {self.lowest})"
        return [
            f"{self.name} = {self.lowest} to {self.highest}, "
            f"frequency = {frequency:.3f} x {ratio}^{self.frequency_exponent:g}, "
            f"severity = {severity:.3f} x {ratio}^{self.severity_exponent:g}"
        ]


def _scaled(
    values: list[str] | NDArray[Any], shares: ArrayLike, frequency: ArrayLike, severity: ArrayLike
) -> pl.DataFrame:
    share = np.divide(shares, np.sum(shares))
    return pl.DataFrame(
        {
            "value": values,
            "share": share,
            "frequency": np.divide(frequency, np.dot(share, frequency)),
            "severity": np.divide(severity, np.dot(share, severity)),
        }
    )


REGION = Category(
    "region",
    levels=("A", "B", "C", "D", "E"),
    shares=(0.25, 0.35, 0.25, 0.1, 0.05),
    frequency=(1.4, 1.0, 0.7, 0.9, 0.7),
)
POWER = Number("power", 40, 200, frequency_exponent=0.6, severity_exponent=0.5)


def many_factors(count: int, *, are_noise: bool = False) -> tuple[Factor, ...]:
    """Categories and numbers in turn. Every third one bears on severity as well as on frequency.

    Noise bears on neither, and has names of its own, so that one book can have both sorts.
    """
    factors: list[Factor] = []
    for index in range(count):
        name, turn = f"{'noise' if are_noise else 'factor'}_{index + 1}", index // 2 % 5
        on_frequency = 0.0 if are_noise else 0.3
        on_severity = on_frequency * (index % 3 == 0)
        if index % 2:
            sign = (-1) ** turn
            factors.append(Number(name, 10, 50 * (turn + 1), sign * on_frequency, on_severity))
            continue
        ranks = np.arange(1, (4, 8, 2, 20, 50)[turn] + 1)
        factors.append(
            Category(
                name,
                levels=tuple(f"L{rank}" for rank in ranks),
                shares=tuple((1 / ranks).tolist()),
                frequency=tuple(np.exp(on_frequency * np.sin(2 * ranks)).tolist()),
                severity=tuple(np.exp(on_severity * np.cos(2 * ranks)).tolist()),
            )
        )
    return tuple(factors)


class Rating(NamedTuple):
    """One entry per policy."""

    columns: list[pl.Series]  # as the policy file shows them
    frequency: Floats  # the product of its relativities and its units
    severity: Floats


def draw_rating(
    rng: np.random.Generator, count: int, factors: tuple[Factor, ...], mean_units: float | None
) -> Rating:
    columns, frequency, severity = [], np.ones(count), np.ones(count)
    for factor in factors:
        truth = factor.truth()
        drawn = truth[rng.choice(len(truth), size=count, p=truth["share"].to_numpy())]
        columns.append(drawn["value"].alias(factor.name))
        frequency *= drawn["frequency"].to_numpy()
        severity *= drawn["severity"].to_numpy()
    if mean_units is not None:
        units = rng.geometric(1 / mean_units, count)
        columns.append(pl.Series("units", units))
        frequency *= units
    return Rating(columns, frequency, severity)

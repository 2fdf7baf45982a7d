"""What a section of the page is made of. A plain string is a paragraph, and all text is escaped."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from riskmodels._text import figure

Row = dict[str, Any]
MODEL_NAMES = {"markov": "Markov", "renewal": "Renewal", "flat": "Flat rate"}


@dataclass(frozen=True)
class Table:
    """A header ends in † if its column includes estimation error, and in ‡ for systemic risk."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    text_columns: int = 1
    shades: Sequence[Sequence[float]] = ()  # from 0 to 1, for each cell


@dataclass(frozen=True)
class Key:
    label: str
    colour: str
    mark: str = "line"  # or dashed, dotted, dot, band


@dataclass(frozen=True)
class Chart:
    title: str
    svg: Markup
    keys: Sequence[Key]


@dataclass(frozen=True)
class Cards:
    cards: Sequence[tuple[str, ...]]  # a label, a figure and two lines of remarks


@dataclass(frozen=True)
class Remarks:
    title: str
    lines: Sequence[str]
    is_warning: bool = False


Block = str | Table | Chart | Cards | Remarks


def percent(share: float | None, digits: int = 1, *, signed: bool = False) -> str:
    return "-" if share is None else f"{share:{'+' if signed else ''}z,.{digits}%}"


def chance(probability: float | None) -> str:
    """A percentage to three significant digits, since the chances that matter are small."""
    if probability is None:
        return "-"
    if 0 < probability < 1e-6:
        return "<0.0001%"
    return f"{100 * probability:.3g}%"


def span(low: float | None, high: float | None) -> str:
    return "-" if low is None or high is None else f"{figure(low)} to {figure(high)}"


def years(count: int) -> str:
    return "one year" if count == 1 else f"{count} years"


def in_words(name: str) -> str:
    return name.replace("_", " ")

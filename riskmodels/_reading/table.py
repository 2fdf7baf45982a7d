"""A file of any kind, opened as a table of text that DuckDB can scan."""

from dataclasses import dataclass, field
from typing import Any

from riskmodels._reading.delimited import Dialect
from riskmodels._reading.text import Text


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    query: str  # gives one text column for each name in the header
    parameters: list[Any] = field(default_factory=list)
    typed: frozenset[str] = frozenset()  # columns that held real numbers, so use a decimal point
    first_line: int = 1
    csv: tuple[Text, Dialect] | None = None
    has_serial_dates: bool = False
    reading: dict[str, Any] = field(default_factory=dict)  # for the manifest
    name: str | None = None  # in place of the file's, where it has several tables
    continues: bool = False  # it is a further piece of the table before it
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

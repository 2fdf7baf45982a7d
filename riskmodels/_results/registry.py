"""The registry of tables, read from tables.toml."""

import tomllib
from dataclasses import dataclass
from importlib import resources

# Plain types, which every BI tool reads.
SQL_TYPES = {
    "text": "VARCHAR",
    "date": "DATE",
    "time": "TIMESTAMP",
    "boolean": "BOOLEAN",
    "integer": "INTEGER",
    "count": "BIGINT",
    "float": "DOUBLE",
    "money": "DECIMAL(28,10)",
}
STAMP = ("run_id", "valuation_date")


@dataclass(frozen=True)
class Column:
    name: str
    sql_type: str
    meaning: str


@dataclass(frozen=True)
class Table:
    name: str
    row: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    is_record: bool = False  # in the warehouse alone
    is_personal: bool = False
    may_repeat: bool = False  # a query can make several rows of one line


def _columns(described: dict[str, list[str]]) -> dict[str, Column]:
    return {name: Column(name, SQL_TYPES[kind], text) for name, (kind, text) in described.items()}


def _read_registry() -> dict[str, Table]:
    text = (
        resources.files("riskmodels._results").joinpath("tables.toml").read_text(encoding="utf-8")
    )
    registry = tomllib.loads(text)
    columns = _columns(registry["columns"])
    tables = {}
    for name, entry in registry["tables"].items():
        key = tuple(entry.pop("key", ()))
        names = (*(() if entry.get("is_record") else STAMP), *key, *entry.pop("values"))
        known = columns | _columns(entry.pop("own_columns", {}))
        tables[name] = Table(name, key=key, columns=tuple(known[c] for c in names), **entry)
    return tables


TABLES = _read_registry()
HISTORY = TABLES.pop("history")  # it spans runs, so is in none of them
RECORD_TABLES = [name for name, table in TABLES.items() if table.is_record]
RESULT_TABLES = {name: table for name, table in TABLES.items() if not table.is_record}
POLICY_TABLES = [*RECORD_TABLES, "policy_values"]  # those that grow with the book

"""The files under sql/ as one acyclic graph. A relation's place follows from what its file reads.

Each file defines the relation that it is named for. Its opening comment may say how it is kept:

    -- stored as: table     computed once
    -- stored as: view      computed for each reader
    -- stored as: stream    a view, which `fetch_together` passes through once for all its readers
    -- key: segment, age    evidence: a small table whose other columns are sums

A file with no `stored as` is a query, which is fetched and which no other file reads.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter

import polars as pl

from riskmodels._database.connection import (
    Connection,
    fetch,
    read_sql,
    sql_names,
)

FOLDERS = (
    "records",
    "suspicions",
    "whole_book",
    "rating",
    "histories",
    "evidence",
    "backtest",
    "by_claims",
    "results",
)


@dataclass(frozen=True)
class Relation:
    name: str
    folder: str
    query: str
    stored_as: str | None
    key: tuple[str, ...]
    reads: frozenset[str]  # a name with no file of its own is an input, made in Python


@cache
def relations() -> dict[str, Relation]:
    """Every relation, each after those that it reads. A cycle raises graphlib.CycleError."""
    found = [_parse(file) for folder in FOLDERS for file in sql_names(folder)]
    by_name = {relation.name: relation for relation in found}
    order = TopologicalSorter({r.name: sorted(r.reads) for r in found}).static_order()
    return {name: by_name[name] for name in order if name in by_name}


def _parse(file: str) -> Relation:
    query = read_sql(file)
    notes = dict(re.findall(r"(?m)^-- (stored as|key): ((?:.+,\n)*.+)$", query))
    code = re.sub(r"--.*|'[^']*'|distinct from", "", query)
    tables = set(re.findall(r"\b(?:from|join)\s+(\w+)\b(?!\()", code))
    own = set(re.findall(r"(\w+) as (?:not materialized )?\(", code))
    folder, name = file.split("/")
    key = tuple(re.findall(r"\w+", notes.get("key", "")))
    return Relation(name, folder, query, notes.get("stored as"), key, frozenset(tables - own))


def in_folder(*folders: str) -> list[Relation]:
    return [relation for relation in relations().values() if relation.folder in folders]


def _upstream(names: Iterable[str], stops_at: Callable[[Relation], bool]) -> list[Relation]:
    """These relations and all that they read, in order, short of any that `stops_at` picks."""
    wanted, found = set(names), []
    for relation in reversed(relations().values()):
        if relation.name in wanted and not stops_at(relation):
            wanted |= relation.reads
            found.append(relation)
    return found[::-1]


def _existing(connection: Connection) -> dict[str, str]:
    """Whether each working relation is a table or a view."""
    return dict(
        connection.execute(
            """select table_name, 'table' from duckdb_tables() where temporary union all
            select view_name, 'view' from duckdb_views() where temporary and not internal"""
        ).fetchall()
    )


def _unmade_views(names: Iterable[str], made: Collection[str]) -> list[Relation]:
    """The views and queries between these relations and whatever is made or is a table."""
    return _upstream(names, lambda relation: relation.name in made or relation.stored_as == "table")


def _with_views(query: str, names: Iterable[str], made: Collection[str]) -> str:
    """The query, with the views that it reads written out: making them would plan each twice."""
    steps = ", ".join(
        f"{view.name} as {'not ' * (view.stored_as != 'stream')}materialized ({view.query})"
        for view in _unmade_views(names, made)
    )
    return f"with {steps} from ({query})" if steps else query


def build(connection: Connection, *names: str) -> None:
    """Make these relations, after any that they read and that the connection lacks."""
    made = _build_tables(connection, names)
    for view in _unmade_views(names, made):
        if view.stored_as:
            connection.execute(f"create temp view {view.name} as {view.query}")


def _build_tables(connection: Connection, names: Collection[str]) -> dict[str, str]:
    """A table made on the way is dropped as soon as all its readers are tables that have been made.

    Returns all that has been made.
    """
    made = _existing(connection)
    on_the_way: set[str] = set()
    for table in _upstream(names, lambda relation: relation.name in made):
        if table.stored_as != "table":
            continue
        query = _with_views(table.query, table.reads, made)
        connection.execute(f"create temp table {table.name} as {query}")
        made[table.name] = "table"
        if table.name not in names:
            on_the_way.add(table.name)
        for name in table.reads & on_the_way:
            if all(made.get(r.name) == "table" for r in relations().values() if name in r.reads):
                connection.execute(f"drop table {name}")
    return made


def drop(connection: Connection, spent: Iterable[Relation]) -> None:
    made = _existing(connection)
    for relation in spent:
        if relation.name in made:
            connection.execute(f"drop {made[relation.name]} {relation.name}")


def keep_only(connection: Connection, *names: str) -> None:
    """Drop every relation but these, and what their views read."""
    made = _existing(connection)
    views = _upstream(names, lambda relation: made.get(relation.name) == "table")
    kept = {*names, *(name for view in views for name in view.reads)}
    drop(connection, [relation for relation in relations().values() if relation.name not in kept])


def fetch_together(connection: Connection, names: Sequence[str]) -> dict[str, pl.DataFrame]:
    """The rows of several queries, from one statement, so that they share each stream.

    DuckDB hands a materialized CTE to its readers row by row, and keeps none of it, provided that
    no reader joins. Each query comes back as one list of structs, in a column of its own.
    """
    made = _build_tables(connection, names)
    lists = " union all by name ".join(
        f"select list(found) as {name} from {name} as found" for name in names
    )
    found = fetch(connection, _with_views(lists, names, made))
    return {
        name: found[name].drop_nulls().explode(empty_as_null=False).struct.unnest()
        for name in names
    }

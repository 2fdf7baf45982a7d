"""The files under sql/ as one acyclic graph. A relation's place follows from what its file reads.

Each file defines the relation that it is named for. Its opening comment may say how it is kept:

    -- stored as: table     computed once
    -- stored as: view      computed for each reader
    -- stored as: stream    a view, which `fetch_together` passes through once for all its readers
    -- key: segment, age    evidence: a small table whose other columns are sums

A file with no `stored as` is a query, which is fetched and which no other file reads.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from typing import Any

import polars as pl

from riskmodels._database.connection import (
    Connection,
    bare_connection,
    fetch,
    first_row,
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
    with closing(bare_connection()) as parser:
        found = [_parse(parser, file) for folder in FOLDERS for file in sql_names(folder)]
    by_name = {relation.name: relation for relation in found}
    order = TopologicalSorter({r.name: sorted(r.reads) for r in found}).static_order()
    return {name: by_name[name] for name in order if name in by_name}


def _parse(parser: Connection, file: str) -> Relation:
    query = read_sql(file)
    notes = dict(re.findall(r"(?m)^-- (stored as|key): ((?:.+,\n)*.+)$", query))
    tree = json.loads(first_row(parser, "select json_serialize_sql(?)", [query])[0])
    assert not tree["error"], f"sql/{file}.sql: {tree['error_message']}"
    nodes = list(_nodes(tree))
    tables = {node["table_name"] for node in nodes if node.get("type") == "BASE_TABLE"}
    own = {cte["key"] for node in nodes if "cte_map" in node for cte in node["cte_map"]["map"]}
    folder, name = file.split("/")
    key = tuple(re.findall(r"\w+", notes.get("key", "")))
    return Relation(name, folder, query, notes.get("stored as"), key, frozenset(tables - own))


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for branch in tree.values() if isinstance(tree, dict) else tree:
        if isinstance(branch, dict | list):
            yield from _nodes(branch)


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


def _through_views(connection: Connection, names: Iterable[str]) -> list[Relation]:
    """The views and queries between these relations and the tables that they rest on."""
    made = _existing(connection)
    return _upstream(names, lambda relation: made.get(relation.name) == "table")


def build(connection: Connection, *names: str) -> None:
    """Make these relations, after any that they read and that the connection lacks.

    A table made on the way is dropped as soon as all its readers are tables that have been made.
    """
    made = _existing(connection)
    on_the_way: set[str] = set()
    for relation in _upstream(names, lambda relation: relation.name in made):
        if not relation.stored_as:
            continue
        kind = made[relation.name] = "table" if relation.stored_as == "table" else "view"
        connection.execute(f"create temp {kind} {relation.name} as {relation.query}")
        if kind == "table" and relation.name not in names:
            on_the_way.add(relation.name)
        for name in relation.reads & on_the_way:
            if all(made.get(r.name) == "table" for r in relations().values() if name in r.reads):
                connection.execute(f"drop table {name}")


def drop(connection: Connection, spent: Iterable[Relation]) -> None:
    made = _existing(connection)
    for relation in spent:
        if relation.name in made:
            connection.execute(f"drop {made[relation.name]} {relation.name}")


def keep_only(connection: Connection, *names: str) -> None:
    """Drop every relation but these, and what their views read."""
    views = _through_views(connection, names)
    kept = {*names, *(name for view in views for name in view.reads)}
    drop(connection, [relation for relation in relations().values() if relation.name not in kept])


def fetch_together(connection: Connection, names: Sequence[str]) -> dict[str, pl.DataFrame]:
    """The rows of several queries, from one statement, so that they share each stream.

    DuckDB hands a materialized CTE to its readers row by row, and keeps none of it, provided that
    no reader joins. Each query comes back as one list of structs, in a column of its own.
    """
    build(connection, *names)
    views = _through_views(connection, names)
    steps = ", ".join(
        f"{view.name} as {'not ' * (view.stored_as != 'stream')}materialized ({view.query})"
        for view in views
    )
    lists = " union all by name ".join(
        f"select list(found) as {name} from {name} as found" for name in names
    )
    found = fetch(connection, f"with {steps} {lists}")
    return {
        name: found[name].drop_nulls().explode(empty_as_null=False).struct.unnest()
        for name in names
    }

"""What a user's query reads besides its rows: files, and things that no hash can follow.

DuckDB's own parser gives the query as a tree. Whatever in it is not known to be safe counts as
unseen, and a run that read something unseen is never reused.
"""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import duckdb

from riskmodels._database.connection import (
    Connection,
    bare_connection,
    exact_path,
    first_row,
    literal,
)
from riskmodels._reading.table import TextTable
from riskmodels.errors import InputError

Node = dict[str, Any]

# Where a file's entry in the manifest's `reading` lists what was unseen.
UNSEEN = "not_fingerprinted"
# Table functions: those that read only their arguments, and those whose first argument is a path.
SELF_CONTAINED = {"range", "generate_series", "unnest", "repeat", "json_each", "json_tree"}
READERS = r"read_\w+|parquet_\w+|sniff_csv|glob"
READERS_OF_FILE_TIMES = {"read_text", "read_blob"}
# DuckDB marks these no differently from year() or +, so they are listed here.
CLOCKS_AND_STATE = (
    r"(get_)?current_\w+|now|today|ago|transaction_timestamp|txid_current|localtime(stamp)?"
    r"|getvariable|getenv|pg_\w+_time"
)
CLOCK_WORDS = r"current_(date|time|timestamp)|localtime(stamp)?"


@dataclass
class Query:
    sql: str  # with its paths made to start from the portfolio's folder
    files: list[Path] = field(default_factory=list)
    unseen: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)  # paths in the working directory as well


def examine_query(sql: str, folder: Path) -> Query:
    """Find a query's files: in `folder` or, failing that, in the working directory."""
    query = Query(sql)
    with closing(bare_connection()) as connection:
        connection.execute("set TimeZone = 'UTC'")
        if not (tree := _parse(connection, sql)):
            return Query(sql, unseen=["SQL that cannot be examined"])
        query.unseen += _volatile(connection, tree)
        before = json.dumps(tree)
        for name, node in list(_outside_tables(tree, {"source"})):
            if node["type"] == "BASE_TABLE":
                _follow_table(connection, name, node, folder, query)
            elif re.fullmatch(READERS, name):
                _follow_reader(connection, name, node, folder, query)
            else:
                query.unseen.append(f"{name}()")
        if json.dumps(tree) != before:
            query.sql = _as_sql(connection, tree)
    return query


def unseen_in_view(connection: Connection, database: str, view: str) -> list[str]:
    """What a view depends on outside its database, through other views and macros too."""
    definitions = connection.execute(
        r"""select lower(view_name), regexp_replace(sql, '(?s)^CREATE VIEW .*? AS ', '')
        from duckdb_views() where database_name = $1 and not internal
        union all
        select lower(function_name), if(function_type = 'macro', 'select ', '') || macro_definition
        from duckdb_functions() where database_name = $1
        union all
        select lower(table_name), 'select 1' from duckdb_tables() where database_name = $1""",
        [database],
    ).fetchall()
    own, reached, unseen = {name for name, _ in definitions}, [view.lower()], []
    for name in reached:  # which grows
        for sql in (sql for its_name, sql in definitions if its_name == name):
            if not (tree := _parse(connection, sql)):
                unseen.append("SQL that cannot be examined")
                continue
            unseen += _volatile(connection, tree)
            unseen += [other for other, node in _outside_tables(tree, ()) if _name(node) not in own]
            reached += sorted((set(map(_name, _nodes(tree))) & own) - set(reached))
    return unseen


def with_unseen(table: TextTable, place: str, unseen: list[str]) -> TextTable:
    """Mark the table so that its run is not reused, and say why."""
    if not unseen:
        return table
    reason = f"{place} uses {', '.join(dict.fromkeys(unseen))}, which cannot be fingerprinted"
    return replace(
        table,
        reading=table.reading | {UNSEEN: [*table.reading.get(UNSEEN, ()), reason]},
        notes=[*table.notes, f"{reason}, so every run reads the records afresh."],
    )


def _parse(connection: Connection, sql: str) -> Node | None:
    tree: Node = json.loads(first_row(connection, "select json_serialize_sql(?)", [sql])[0])
    return None if tree["error"] or len(tree["statements"]) != 1 else tree


def _as_sql(connection: Connection, tree: Node) -> str:
    return str(first_row(connection, "select json_deserialize_sql(?)", [json.dumps(tree)])[0])


def _nodes(tree: Any) -> Iterator[Node]:
    waiting = [tree]
    while waiting:
        if isinstance(item := waiting.pop(), dict):
            yield item
            waiting += reversed(item.values())
        elif isinstance(item, list):
            waiting += reversed(item)


def _name(node: Node) -> str:
    named = node["function"] if node.get("type") == "TABLE_FUNCTION" else node
    return str(named.get("function_name") or named.get("table_name") or "").lower()


def _volatile(connection: Connection, tree: Node) -> Iterator[str]:
    """The parts that may give another answer tomorrow."""
    (marked,) = first_row(
        connection,
        "select list(function_name) from duckdb_functions() "
        "where stability = 'VOLATILE' and function_name <> 'error'",
    )
    for node in _nodes(tree):
        if node.get("class") == "FUNCTION":
            name = _name(node)
            is_age_today = name == "age" and len(node["arguments"]) < 2
            if name in marked or is_age_today or re.fullmatch(CLOCKS_AND_STATE, name):
                yield f"{name}()"
        elif node.get("class") == "COLUMN_REF":
            if re.fullmatch(CLOCK_WORDS, word := ".".join(node["column_names"]).lower()):
                yield word
        elif node.get("sample"):
            yield "a random sample"


def _outside_tables(tree: Node, known: Collection[str]) -> Iterator[tuple[str, Node]]:
    """The tables and table functions that the query does not make itself, with their names."""
    own = {
        entry["key"].lower()
        for node in _nodes(tree)
        for entry in node.get("cte_map", {}).get("map", ())
    }
    for node in _nodes(tree):
        if node.get("type") == "BASE_TABLE":
            name = ".".join(node["qualified_name"]["path"])  # rates.csv needs no quotes
            if "." in name or name.lower() not in {*own, *known}:
                yield name, node
        elif node.get("type") == "TABLE_FUNCTION" and _name(node) not in SELF_CONTAINED:
            yield _name(node), node


def _follow_table(
    connection: Connection, name: str, node: Node, folder: Path, query: Query
) -> None:
    if "." not in name:
        query.unseen.append(f"the table {name}")
    elif (path := _locate(connection, name, folder, query)) != name:
        node.update(catalog_name="", schema_name="", table_name=path)
        node["qualified_name"] = {"path": [path]}
        node["alias"] = node["alias"] or Path(name).name.partition(".")[0]


def _follow_reader(
    connection: Connection, name: str, node: Node, folder: Path, query: Query
) -> None:
    if name in READERS_OF_FILE_TIMES:
        query.unseen.append(f"{name}()")
    arguments = node["function"]["arguments"]
    if not (paths := arguments and _paths_in(connection, arguments[0]["expression"])):
        query.unseen.append(f"a computed path in {name}()")
    elif (located := [_locate(connection, path, folder, query) for path in paths]) != paths:
        listed = ", ".join(map(literal, located))
        tree = _parse(connection, f"select [{listed}]" if len(paths) > 1 else f"select {listed}")
        assert tree
        arguments[0]["expression"] = tree["statements"][0]["node"]["select_list"][0]


def _paths_in(connection: Connection, expression: Node) -> list[str]:
    """None are found if the expression needs the rest of the query."""
    tree = _parse(connection, "select 1")
    assert tree
    tree["statements"][0]["node"]["select_list"] = [expression]
    try:
        (value,) = first_row(connection, _as_sql(connection, tree))
    except duckdb.InterruptException:
        raise
    except duckdb.Error:
        return []
    paths = value if isinstance(value, list) else [value]
    return paths if all(isinstance(path, str) for path in paths) else []


def _locate(connection: Connection, path: str, folder: Path, query: Query) -> str:
    """Note the files that a path leads to, and return it as the query should have it."""
    if "://" in path:
        query.unseen.append("a URL")  # which may hold a secret
        return path
    here = _matches(connection, path)
    is_settled = Path(path).is_absolute() or path.startswith("~") or folder.samefile(".")
    moved = f"{exact_path(folder)}/{path}"
    if is_settled or not (beside := _matches(connection, moved)):
        query.files += here
        if not here:
            query.unseen.append(path)
        return path
    if "=" in str(folder):
        raise InputError(
            f"{path}: DuckDB would take the = in {folder} for a column of this file. Rename "
            "that folder, or run from it."
        )
    if here and {file.resolve() for file in here} != {file.resolve() for file in beside}:
        query.passed_over.append(path)
    query.files += beside
    return moved


def _matches(connection: Connection, pattern: str) -> list[Path]:
    """By DuckDB's own rules, in which a folder stands for the files under it."""
    for glob in (pattern, f"{pattern}/**") if pattern else ():
        found = connection.execute("from glob(?) order by all", [glob]).fetchall()
        if files := [Path(name).absolute() for (name,) in found if Path(name).is_file()]:
            return files
    return []

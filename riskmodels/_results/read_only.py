"""Keeping what the user writes out of the published runs.

This guards against mistakes. Whoever may write to the folder can still do so with another program.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import duckdb

from riskmodels._results.history import HISTORY_FILE
from riskmodels._results.manifest import MANIFEST_FILE
from riskmodels._results.store import LATEST, RUNS, STAGING, WITHDRAWN
from riskmodels._results.warehouse import WAREHOUSE_FILE
from riskmodels.errors import InputError

OUR_NAMES = (RUNS, LATEST, WITHDRAWN, STAGING, HISTORY_FILE)


def refuse_inside_runs(path: Path) -> None:
    """Raise if writing there would change a run, `latest` or the history, of any portfolio."""
    for spelling in _spellings(path):
        for part in (spelling, *spelling.parents):
            is_run = (part / MANIFEST_FILE).is_file() and (part / WAREHOUSE_FILE).is_file()
            if is_run or (part.name in OUR_NAMES and _is_output(part.parent)):
                raise InputError(
                    f"{path}: is among the published runs, which are never changed. Write "
                    "somewhere else."
                )


def _is_output(folder: Path) -> bool:
    marks = (STAGING, HISTORY_FILE)
    return (folder / RUNS).is_dir() and any((folder / mark).exists() for mark in marks)


def _spellings(path: Path) -> set[Path]:
    """A writer may follow a link at the end of the path, or replace it."""
    path = Path(re.sub(r"^file:(//localhost)?/+", "/", str(path))).expanduser()
    return {
        path.resolve(),
        path.resolve() if path.name == ".." else path.parent.resolve() / path.name,
    }


def tokens_of(sql: str) -> list[tuple[str, int]]:
    """Each word, sign and quoted text, with the place in the UTF-8 bytes at which it ends."""
    data, found = sql.encode(), []
    marks = [*duckdb.tokenize(sql), (len(data), None)]
    for (start, kind), (end, _) in pairwise(marks):
        if kind != duckdb.token_type.comment:
            text = data[start:end].rstrip()
            found.append((text.decode(), start + len(text)))
    return found


def refuse_writes(sql: str, output: Path) -> None:
    """Raise if a statement would write in the output folder, or in a place that it hides."""
    output = output.resolve()
    for target in _targets([text for text, _ in tokens_of(sql)]):
        if len(target) != 1 or not re.fullmatch(r"'[^']*(''[^']*)*'|\"[^\"]*\"", target[0]):
            raise InputError(
                "the query is read-only, and cannot tell which file this would write. Give its "
                "path as plain text in quotes, or use --csv."
            )
        path = Path(target[0][1:-1].replace("''", "'"))
        # Writing to a folder can empty it first.
        if any(p.is_relative_to(output) or output.is_relative_to(p) for p in _spellings(path)):
            raise InputError(
                f"{path}: the query is read-only, and cannot write in or over the output folder. "
                "Write somewhere else."
            )
        refuse_inside_runs(path)


def _targets(tokens: list[str]) -> Iterator[list[str]]:
    """The tokens that name each file written. A copy can stand inside with, explain or prepare."""
    words = [token.lower() for token in tokens]
    for index, word in enumerate(words):
        if word.strip('"') == "json_execute_serialized_sql" or words[index : index + 2] == [
            "import",
            "database",
        ]:
            yield []  # they run statements that we do not see
        if word not in ("copy", "export", "attach"):
            continue
        level = list(_same_level(words, index + 1))
        rest = [words[place] for place in level]
        if word == "copy" and "to" in rest and "from" not in rest[: rest.index("to")]:
            start = rest.index("to") + 1
        elif word == "export" and rest[:1] == ["database"]:
            start = rest.index("to") + 1 if "to" in rest else 1
        elif word == "attach" and _may_write(words, index, level):
            modifiers = ("or", "replace", "if", "not", "exists", "database")
            start = next(place for place, text in enumerate(rest) if text not in modifiers)
        else:
            continue
        # The path ends at the options or the alias.
        end = next(
            (n for n in range(start + 1, len(rest)) if rest[n] == "(" or rest[n].isidentifier()),
            len(rest),
        )
        yield [tokens[place] for place in level[start:end]]


def _may_write(words: list[str], index: int, level: list[int]) -> bool:
    """Without options, a database is attached read-only like the connection's own."""
    if index and words[index - 1] not in (";", "analyze", "analyse", ")"):
        return False
    opening = next((place for place in level if words[place] == "("), None)
    if opening is None:
        return False
    options = [words[place] for place in _same_level(words, opening + 1)]
    return options not in (["read_only"], ["read_only", "true"], ["readonly"])


def _same_level(words: list[str], start: int) -> Iterator[int]:
    """The places up to the end of the statement or bracket, less what inner brackets hold."""
    depth = 0
    for place in range(start, len(words)):
        if not depth:
            if words[place] in (";", ")"):
                return
            yield place
        depth += (words[place] == "(") - (words[place] == ")")

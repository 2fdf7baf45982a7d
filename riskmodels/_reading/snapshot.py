"""Copying a database's rows to a Parquet file, which is then read as any other is.

A batch cannot tell a column's type: its values may all be null, and SQLite lets each have a type
of its own. So the rows are kept as exact text, and typed once all of them have been seen.
"""

import re
from collections.abc import Sequence
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from types import NoneType
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from riskmodels._database.connection import (
    Connection,
    connect,
    first_row,
    identifier,
    literal,
    plain_faults,
    view_files,
)
from riskmodels._reading.database import stream_rows
from riskmodels._settings.sections import Engine, Source
from riskmodels.errors import InputError

PLAIN_TYPES: dict[type, str] = {float: "double", bool: "boolean", date: "date"}


def write_snapshot(name: str, source: Source, engine: Engine, target: Path) -> None:
    """Write the source's rows to `target`. The same rows give the same bytes.

    A server returns rows in any order, so they are sorted, unless a query asks for an order.
    """
    text_file = target.with_suffix(".text")
    kinds = _write_text(name, source, text_file)
    is_ordered = not source.table and re.search(r"(?i)\border\s+by\b", source.query or "")
    # Several threads could cut the file into row groups differently each time.
    one_thread = engine.model_copy(update={"threads": 1})
    with plain_faults(), connect(one_thread, target.parent / "spill") as connection:
        view_files(connection, "fetched", [text_file])
        typed = ", ".join(
            f"cast(c{n} as {_column_type(connection, f'c{n}', seen)}) as {identifier(column)}"
            for n, (column, seen) in enumerate(kinds.items())
        )
        connection.execute(
            f"copy (select {typed} from fetched {'' if is_ordered else 'order by all'}) "
            f"to {literal(str(target))} (format parquet)"
        )
    text_file.unlink()


def _write_text(name: str, source: Source, file: Path) -> dict[str, set[type]]:
    """Write columns of text named c0, c1, ..., and return the types of each column's values."""
    with closing(stream_rows(name, source)) as batches:
        columns, _ = next(batches)
        names = [column.casefold() for column in columns]
        if not names or "" in names or len(set(names)) < len(names):
            raise InputError(
                f"{name}.database: each column needs a name of its own, but they are "
                f"{', '.join(columns) or 'none'}. Select and name them in {name}.query."
            )
        kinds: dict[str, set[type]] = {column: set() for column in columns}
        schema = pa.schema([(f"c{n}", pa.string()) for n in range(len(columns))])
        with pq.ParquetWriter(file, schema) as writer:
            for _, rows in batches:
                texts = []
                for seen, values in zip(kinds.values(), zip(*rows, strict=True), strict=True):
                    seen |= set(map(type, values)) - {NoneType}
                    texts.append(_as_texts(values, seen))
                writer.write_table(pa.table(texts, schema=schema))
    return kinds


def _as_texts(values: Sequence[Any], kinds: set[type]) -> list[str | None]:
    as_text = str if kinds <= {str, int, date, datetime} else _as_text
    return [None if value is None else as_text(value) for value in values]


def _as_text(value: Any) -> str:
    if isinstance(value, bytes | memoryview):
        return value.hex()
    if not isinstance(value, float | Decimal):
        return str(value)
    whole, _, fraction = format(Decimal(str(value)), "f").partition(".")
    fraction = fraction.rstrip("0")
    # Should the column stay text, 1.234 could be taken for a thousand and more. 1.2340 cannot.
    return f"{whole}.{fraction}{'0' * (len(fraction) == 3)}" if fraction else whole


def _column_type(connection: Connection, column: str, kinds: set[type]) -> str:
    """The type that holds every value exactly, or text if there is none."""
    if len(kinds) == 1 and (plain := PLAIN_TYPES.get(next(iter(kinds)))):
        return plain
    if kinds == {datetime}:
        query = rf"select bool_or(regexp_matches({column}, ':\d\d(\.\d+)?[+-]')) from fetched"
        return "timestamptz" if first_row(connection, query)[0] else "timestamp"
    if kinds and kinds <= {int, float, Decimal}:
        digits, scale, is_finite = first_row(
            connection,
            f"""select
                max(length(ltrim(split_part({column}, '.', 1), '-'))),
                max(length(rtrim(split_part({column}, '.', 2), '0'))),
                bool_and(isfinite(cast({column} as double)))
            from fetched""",
        )
        if is_finite and digits + scale <= 38:
            return f"decimal({digits + scale}, {scale})" if scale or digits > 18 else "bigint"
    return "varchar"

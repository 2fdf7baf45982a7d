"""Opening a file of any kind as a table of text that DuckDB can scan."""

import gzip
import zlib
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from riskmodels._limits import (
    FREE_UNPACKED_BYTES,
    MAX_LINE_BYTES,
    MAX_PACKING_RATIO,
    MAX_UNPACKED_BYTES,
)
from riskmodels._records.database import Connection, exact_path, identifier
from riskmodels._records.delimited import Dialect, detect_dialect
from riskmodels._records.files import InputFile
from riskmodels._records.text import CHUNK_BYTES, Text, as_utf8
from riskmodels._settings import Source
from riskmodels.errors import InputError


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    query: str  # gives one text column for each name in the header
    parameters: list[Any] = field(default_factory=list)
    typed: frozenset[str] = frozenset()  # columns that held real numbers, so use a decimal point
    first_line: int = 1
    csv: tuple[Text, Dialect] | None = None
    reading: dict[str, Any] = field(default_factory=dict)  # for the manifest


def open_table(
    connection: Connection, file: InputFile, source: Source, wanted: Collection[str], scratch: Path
) -> TextTable:
    """Files are known by their content, since their names often mislead."""
    path = file.path
    if _starts_with(path, b"\x1f\x8b"):
        with gzip.open(path) as packed:
            path = _unpack(packed, file, scratch.with_suffix(".unpacked"))  # type: ignore[arg-type]
    if _starts_with(path, b"PAR1"):
        return _typed_table(connection, "read_parquet(?, hive_partitioning = false)", path)
    text = as_utf8(path, file.name, source.encoding, scratch.with_suffix(".utf8"))
    return _csv_table(text, detect_dialect(text, file.name, source.delimiter, wanted))


def _starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(magic)) == magic


def _unpack(packed: IO[bytes], file: InputFile, target: Path) -> Path:
    limit = min(max(MAX_PACKING_RATIO * file.size_bytes, FREE_UNPACKED_BYTES), MAX_UNPACKED_BYTES)
    try:
        with target.open("wb") as stream:
            while chunk := packed.read(CHUNK_BYTES):
                stream.write(chunk)
                if stream.tell() > limit:
                    raise InputError(
                        f"{file.name}: unpacks to more than the limit of {limit:,} bytes for its "
                        "size. If it is a real extract, unpack it yourself."
                    )
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{file.name}: the archive is cut short or damaged ({error}). Fetch it again."
        ) from None
    return target


def _csv_table(text: Text, dialect: Dialect) -> TextTable:
    columns = ", ".join(f"'c{i}': 'varchar'" for i in range(len(dialect.header)))
    query = f"""
        from read_csv(
            ?, delim = ?, skip = ?, columns = {{{columns}}}, header = false, auto_detect = false,
            quote = '"', escape = '"', compression = 'none', hive_partitioning = false,
            max_line_size = {MAX_LINE_BYTES}, store_rejects = true
        )"""
    return TextTable(
        dialect.header,
        query,
        [exact_path(text.path), dialect.delimiter, dialect.header_row],
        csv=(text, dialect),
        reading={
            "encoding": text.encoding,
            "delimiter": dialect.delimiter,
            "header_row": dialect.header_row,
        },
    )


def _typed_table(connection: Connection, relation: str, path: Path | None) -> TextTable:
    parameters = [exact_path(path)] if path else []
    described = connection.execute(f"describe from {relation}", parameters).fetchall()
    types = {name: kind for name, kind, *_ in described}
    columns = ", ".join(_as_text(identifier(name), kind) for name, kind in types.items())
    typed = frozenset(name for name, kind in types.items() if kind != "VARCHAR")
    return TextTable(list(types), f"select {columns} from {relation}", parameters, typed)


def _as_text(column: str, kind: str) -> str:
    if kind in ("DOUBLE", "FLOAT"):
        # Ids that passed through pandas are floats: 7.0 must match the 7 in another file.
        return rf"nullif(regexp_replace(cast({column} as varchar), '\.0$', ''), 'nan')"
    return f"cast({column} as varchar)"

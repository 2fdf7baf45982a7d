"""Unpacking gzip, zip and Parquet files, within limits."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from riskmodels._database.connection import Connection, exact_path, first_row, identifier
from riskmodels._limits import FREE_UNPACKED_BYTES, MAX_PACKING_RATIO, MAX_UNPACKED_BYTES
from riskmodels._reading.files import InputFile
from riskmodels._reading.text import CHUNK_BYTES
from riskmodels.errors import InputError


@contextmanager
def reading_archive(file: InputFile) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(
            f"{file.name}: it is cut short or damaged ({error}). Fetch it again."
        ) from None
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(
            f"{file.name}: cannot be unpacked ({error}). Unpack it yourself."
        ) from None


def check_unpacked_size(file: InputFile, size: int, most: int = MAX_UNPACKED_BYTES) -> None:
    limit = min(max(MAX_PACKING_RATIO * file.size_bytes, FREE_UNPACKED_BYTES), most)
    if size > limit:
        raise InputError(
            f"{file.name}: it unpacks to more than its limit of {limit:,} bytes. If it is a real "
            "extract, supply it as plain CSV."
        )


def check_parquet_size(connection: Connection, path: Path, file: InputFile) -> None:
    """Parquet stores a repeated value once, so the sizes that it declares are only a start."""
    given = [exact_path(path)]
    declared, values = first_row(
        connection,
        "select coalesce(sum(total_uncompressed_size), 0), coalesce(sum(num_values), 0) "
        "from parquet_metadata(?)",
        given,
    )
    (rows,) = first_row(connection, "select num_rows from parquet_file_metadata(?)", given)
    check_unpacked_size(file, max(declared, 4 * values, 4 * rows))
    relation = "read_parquet(?, hive_partitioning = false)"
    lengths = [
        f"coalesce(sum({'strlen' if kind == 'VARCHAR' else 'octet_length'}({identifier(name)})), 0)"
        for name, kind, *_ in connection.execute(f"describe from {relation}", given).fetchall()
        if kind in ("VARCHAR", "BLOB")
    ]
    if lengths:
        sizes = first_row(connection, f"select {', '.join(lengths)} from {relation}", given)
        check_unpacked_size(file, sum(sizes))


def gunzip(path: Path, file: InputFile, target: Path) -> Path:
    with reading_archive(file), gzip.open(path) as packed:
        return _copy(packed, file, target)


def is_workbook(path: Path, file: InputFile) -> bool:
    with reading_archive(file), zipfile.ZipFile(path) as archive:
        return any(name.startswith("xl/") for name in archive.namelist())


def unzip(path: Path, file: InputFile, member: str | None, target: Path) -> Path:
    with reading_archive(file), zipfile.ZipFile(path) as archive:
        # macOS adds hidden files of its own.
        names = [
            i.filename
            for i in archive.infolist()
            if not i.is_dir() and not Path(i.filename).name.startswith(".")
        ]
        chosen = [name for name in names if member in (None, name, Path(name).name)]
        if len(chosen) != 1:
            raise InputError(
                f"{file.name}: the archive holds {', '.join(names[:20]) or 'no file'}. Name one "
                "with "
                'member = "..." beside its path.'
            )
        check_unpacked_size(file, archive.getinfo(chosen[0]).file_size)
        with archive.open(chosen[0]) as packed:
            return _copy(packed, file, target)


def _copy(packed: IO[bytes] | BufferedIOBase, file: InputFile, target: Path) -> Path:
    with target.open("wb") as stream:
        while chunk := packed.read(CHUNK_BYTES):
            stream.write(chunk)
            check_unpacked_size(file, stream.tell())
    return target

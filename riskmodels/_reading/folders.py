"""What the names of files and folders say: their order, partitions, and which hold no records."""

import re
from pathlib import Path, PurePath
from urllib.parse import unquote

from riskmodels.errors import InputError

# Left beside the records by Excel, Spark, Hadoop and Windows.
MARKER = re.compile(
    r"~\$.*|_SUCCESS|_(common_)?metadata|_(committed|started)_.*|.*\.crc|.*_\$folder\$"
    r"|Thumbs\.db|desktop\.ini"
)
PART = re.compile(r"(part[-.]\d+.*|data_\d{1,3})\.parquet")
NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A key by which claims_9 comes before claims_12."""
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name


def is_marker(name: str) -> bool:
    """Spark also keeps the output of unfinished jobs, under _temporary."""
    path = PurePath(name)
    return bool(MARKER.fullmatch(path.name)) or "_temporary" in path.parts


def partition_of(name: str) -> dict[str, str | None]:
    """The columns that hive-style folders, such as segment=van, give the files below them."""
    pairs = (re.fullmatch(r"(\w[\w %-]*)=(.*)", part) for part in PurePath(name).parent.parts)
    return {
        unquote(pair[1]): None if pair[2] in NO_VALUE else unquote(pair[2])
        for pair in pairs
        if pair
    }


def are_parts(first: Path, second: Path) -> bool:
    """Whether a tool wrote the two as pieces of one table, between which rows fall by chance."""
    return first.parent == second.parent and all(PART.fullmatch(p.name) for p in (first, second))


def check_is_plain(folder: Path, name: str) -> None:
    if (folder / "_delta_log").is_dir() or any(folder.glob("metadata/*.metadata.json")):
        raise InputError(
            f"{name}: this is a Delta or Iceberg table, whose files also hold deleted rows. "
            "Export it as plain Parquet."
        )

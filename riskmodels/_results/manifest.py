"""manifest.json: what a run read, how, with what, and what it has to say."""

import json
import platform
import pyexpat
import sqlite3
import zlib
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import riskmodels
from riskmodels._reading.files import file_digest
from riskmodels.errors import InputError

MANIFEST_FILE = "manifest.json"
FORMAT_VERSION = 2
Manifest = dict[str, Any]
# Our own stack, and then the drivers of the dialects that come with SQLAlchemy.
PACKAGES = """
    duckdb fastexcel numpy pandas polars prefect pyarrow pydantic scipy sqlalchemy tzdata
    cx-oracle cymysql mariadb mssql-python mysql-connector-python mysqlclient oracledb pg8000
    psycopg psycopg-binary psycopg-c psycopg2 psycopg2-binary pymssql pymysql pyodbc
"""


def package_versions() -> dict[str, str]:
    """Of all that reads input or works out figures, as far as it is installed."""
    versions = {"riskmodels": riskmodels.__version__, "python": platform.python_version()}
    dialects = metadata.entry_points(group="sqlalchemy.dialects")
    for name in sorted({*PACKAGES.split(), *(d.dist.name.lower() for d in dialects if d.dist)}):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    # Python may take these from the system, so its own version does not settle theirs.
    return versions | {
        "expat": pyexpat.EXPAT_VERSION.removeprefix("expat_"),
        "sqlite": sqlite3.sqlite_version,
        "zlib": zlib.ZLIB_RUNTIME_VERSION,
    }


def file_digests(folder: Path) -> dict[str, str]:
    files = sorted(
        path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST_FILE
    )
    return {path.relative_to(folder).as_posix(): file_digest(path) for path in files}


def write_manifest(folder: Path, manifest: Manifest) -> None:
    text = json.dumps(
        {"format_version": FORMAT_VERSION, **manifest}, indent=2, default=str, allow_nan=False
    )
    (folder / MANIFEST_FILE).write_text(text + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_FILE
    try:
        manifest: Manifest = json.loads(path.read_text(encoding="utf-8"))
        version = int(manifest["format_version"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path}: is missing or damaged. Restore that run, or remove its folder."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and riskmodels {riskmodels.__version__} reads "
            f"up to version {FORMAT_VERSION}. Upgrade riskmodels."
        )
    return manifest

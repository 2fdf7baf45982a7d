"""Streaming rows from a database whose URL is in an environment variable.

The URL is a secret. A driver's errors quote parts of it, so none of them leaves this module: each
is put into other words, and raised afresh with no cause and no frame that has seen the URL.
"""

import csv
import os
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import sqlalchemy as sa

from riskmodels._settings.sections import Source
from riskmodels.errors import InputError

BATCH_VALUES = 200_000
# Without these, a server that vanishes would hold a scheduled run up for hours.
POSTGRES_OPTIONS = {"connect_timeout": "30", "keepalives_idle": "60", "client_encoding": "utf8"}
# SQLSTATEs of a broken connection, a conflict, a lock, a lack of resources and a shutdown.
PASSING_STATES = ("08", "40", "55P03", "53", "57P")
# Drivers give no code for a failure to connect, only words.
REFUSED_LOGIN = r"(?i)authentication failed|no password|access denied|login failed|role .* not"
UNREACHABLE = (
    r"(?i)connection refused|timeout|timed out|unreachable|no route|resolve host|translate host"
    r"|closed the connection|connection reset|system is|too many|slots are|is the server running"
    r"|can't connect"
)

# The names of the columns, and some rows.
Batch = tuple[list[str], Sequence[Sequence[Any]]]


def stream_rows(name: str, source: Source) -> Generator[Batch]:
    """The rows of a source's table or query, in at least one batch.

    Raises ConnectionError for a fault that may pass, and InputError for any other.
    """
    try:
        yield from _batches(name, source)
        return
    except (InputError, ConnectionError) as error:
        fault = type(error)(f"{name}.database: {error}")
    raise fault


def _batches(name: str, source: Source) -> Iterator[Batch]:
    variable = str(source.database)
    url, rows_read = _url_in(variable), 0
    try:
        with _connected(url, variable) as connection, _select(connection, source) as result:
            columns = list(result.keys())
            yield columns, []
            for rows in result.partitions(max(BATCH_VALUES // max(len(columns), 1), 1)):
                rows_read += len(rows)
                yield columns, rows
    except (InputError, ConnectionError):
        raise
    except Exception as error:  # drivers raise types of their own, and Python's too
        cause = getattr(error, "orig", error)
        reason = _masked(cause, _passwords(url))
        if getattr(error, "connection_invalidated", False):
            raise ConnectionError(
                f"the connection to the database in {variable} was lost after {rows_read:,} rows, "
                "and none of them is used. Run again."
            ) from None
        if str(getattr(cause, "sqlstate", "")).startswith(PASSING_STATES) or "is locked" in reason:
            raise ConnectionError(
                f"the database in {variable} is busy ({reason}). Run again later."
            ) from None
        remedy = (
            f"Check {name}.table, which is spelt as the database spells it, capitals included."
            if source.table
            else f"With no table, {name}.query must be one select in the database's own SQL."
        )
        raise InputError(f"the database in {variable} was not read ({reason}). {remedy}") from None


def _url_in(variable: str) -> sa.URL:
    if not (text := os.environ.get(variable, "").strip()):
        raise InputError(
            f"the environment variable {variable} is not set. Set it to the database's URL, where "
            "the run or its schedule starts."
        )
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # After a bare @ in a password, the rest of it would be looked up as a host.
    if url is None or (url.password is not None and "@" in f"{url.host}{url.database}"):
        raise InputError(
            f"{variable} does not hold a URL such as postgresql://USER:PASSWORD@HOST/DATABASE or "
            "sqlite:///FILE. In a password, write @ as %40."
        )
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    return url


@contextmanager
def _connected(url: sa.URL, variable: str) -> Iterator[sa.Connection]:
    """A connection that commits nothing, and on PostgreSQL and SQLite can write nothing."""
    backend = url.get_backend_name()
    if backend == "sqlite" and "uri" not in url.query:
        if not (file := Path(url.database or "").expanduser()).is_file():
            raise InputError(
                f"there is no SQLite file where {variable} says. An absolute path makes four "
                "slashes: sqlite:////folder/file."
            )
        url = url.set(database=file.absolute().as_uri(), query={"uri": "true", "mode": "ro"})
    if url.drivername == "postgresql+psycopg":
        url = url.set(query={**POSTGRES_OPTIONS, **url.query})
    try:
        connection = sa.create_engine(url, poolclass=sa.NullPool).connect()
    except Exception as error:
        raise _not_connected(error, url, variable) from None
    with connection:
        if backend == "sqlite":
            connection.exec_driver_sql("pragma query_only = true")
        if backend == "postgresql":
            connection.exec_driver_sql("set transaction read only")
            connection.exec_driver_sql("set local datestyle = 'ISO'")
        if url.drivername == "postgresql+psycopg":
            from riskmodels._reading.postgres import accept_infinite_dates

            accept_infinite_dates(connection.connection.driver_connection)
        yield connection


def _not_connected(error: Exception, url: sa.URL, variable: str) -> Exception:
    if isinstance(error, ImportError):
        if url.drivername == "postgresql+psycopg":
            return InputError(
                "the driver for PostgreSQL is not installed. Install it with pip install "
                "'claim-riskmodels[postgres]'."
            )
        return InputError(f"the driver that {variable} needs is missing ({error}). Install it.")
    if isinstance(error, sa.exc.NoSuchModuleError):
        return InputError(
            f"SQLAlchemy does not know the kind of database that {variable} starts with. Correct "
            "it, or install its dialect."
        )
    cause = getattr(error, "orig", error)
    if re.search(REFUSED_LOGIN, str(cause)):
        return InputError(
            f"the database refused the user name or password in {variable}. Correct them."
        )
    parts = [url.username, url.host, url.port, url.database, *url.normalized_query.get("host", ())]
    reason = _masked(cause, [*_passwords(url), *(str(part) for part in parts if part)])
    if re.search(UNREACHABLE, str(cause)):
        return ConnectionError(
            f"the database in {variable} cannot be reached ({reason}). Check its host and port, "
            "and that it is running."
        )
    return InputError(f"cannot connect to the database in {variable} ({reason}). Check the URL.")


def _select(connection: sa.Connection, source: Source) -> sa.CursorResult[Any]:
    connection.execution_options(stream_results=True)
    if not source.table:
        # With no parameters, a colon or a per cent sign in the query is only itself.
        return connection.execution_options(no_parameters=True).exec_driver_sql(str(source.query))
    *schema, name = (
        sa.quoted_name(p, True) for p in next(csv.reader([source.table], delimiter="."))
    )
    if len(schema) > 1:
        raise InputError("a table is named as table or schema.table. For any other, use query.")
    table = sa.table(name, schema=schema[0] if schema else None)
    return connection.execute(sa.select(sa.text("*")).select_from(table))


def _passwords(url: sa.URL) -> list[str]:
    """The URL's password, and any options that may hold one, as written and as meant."""
    found = [url.password or ""]
    for key, values in url.normalized_query.items():
        if re.search("(?i)pass|pwd|secret|token|key|connect$", key):
            found += values
    return [form for text in found if text for form in (text, quote(text, ""), unquote(text))]


def _masked(error: BaseException, secrets: list[str]) -> str:
    """The first line of a driver's message, without the secrets or any URL."""
    text = re.sub(r"\S+://\S+", "***", str(error))
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text.strip().partition("\n")[0]

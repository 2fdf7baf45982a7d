"""Databases for tests: SQLite files, and a PostgreSQL server of our own on loopback."""

import csv
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import traceback
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from support import write_portfolio

PASSWORD = "s3cr@t/Word"
QUOTED_PASSWORD = "s3cr%40t%2FWord"


def in_sqlite(file, script):
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(script)


def copy_to_sqlite(csv_file, file, table):
    header, *rows = csv.reader(csv_file.read_text().splitlines())
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(f"create table {table} ({', '.join(header)})")
        connection.executemany(f"insert into {table} values ({','.join('?' * len(header))})", rows)


def database_portfolio(folder, policies=None, claims=None, **sections):
    """A portfolio file whose sources have these lines, and are read from BOOK_URL."""
    for name, lines in (("policies", policies), ("claims", claims)):
        if lines is not None:
            sections[name] = f'database = "BOOK_URL"\n{lines}'
    path = write_portfolio(folder, None, None)
    with path.open("a") as stream:
        stream.writelines(f"[{name}]\n{lines}\n" for name, lines in sections.items())
    return path


def all_that_is_told(error):
    """An error with all its causes, suppressed or not, and the variables in our frames."""
    told = ""
    while error:
        told += "".join(traceback.format_exception(error))
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if "_reading" in Path(frame.f_code.co_filename).parts:
                told += repr(frame.f_locals)
        error = error.__cause__ or error.__context__
    return told


@contextmanager
def postgres_server():
    """The URL of a new server, which asks for a password."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        pytest.skip("PostgreSQL is not installed; .ci/run installs Debian's package")
    programs = found[-1].parent
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:

        def call(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, timeout=120)

        Path(folder, "password").write_text(PASSWORD)
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)
        call("initdb", "-Uactuary", "--pwfile=password", "-Ascram-sha-256", "-EUTF8", "--no-sync")
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        # The zone and style of dates are not the usual ones, and must make no difference.
        options = f"-h 127.0.0.1 -p {port} -k '' -F -c timezone=Asia/Tokyo -c datestyle=German"
        call("pg_ctl", "start", "--wait", "-l", "log", "-o", options)
        try:
            yield f"postgresql://actuary:{QUOTED_PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "stop", "--wait", "-m", "immediate")

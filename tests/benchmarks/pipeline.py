"""A whole run against the time that DuckDB needs to load the same files.

Books are kept in --folder, if one is given, so that a second measurement need not simulate them.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import report

# So that ten million policies have about 1.5 million claims.
SIMULATE = """
import sys, pathlib
from riskmodels._synthetic.files import write_book
from riskmodels._synthetic.laws import BookParameters
write_book(pathlib.Path(sys.argv[1]), int(sys.argv[2]), 1, BookParameters(base_frequency=0.0395))
"""
BARE_LOAD = """
import sys, duckdb
connection = duckdb.connect(config={"memory_limit": sys.argv[2], "temp_directory": sys.argv[3]})
connection.execute("set enable_progress_bar = false")
for name in ("policies", "claims"):
    load = f"create table {name} as from read_csv(?, store_rejects = true)"
    connection.execute(load, [f"{sys.argv[1]}/{name}.csv"])
print(connection.sql('''select (select count(*) from policies) + (select count(*) from claims)
    + (select count(distinct (scan_id, line)) from reject_errors)''').fetchall()[0][0])
"""
# The same cover as yearly terms, which is how most policy systems keep it.
AS_TERMS = """
import os, sys, duckdb
os.chdir(sys.argv[1])
duckdb.execute('''set enable_progress_bar = false; copy (
    select policy_id, (first_day + to_years(n))::date as start_date,
        least(first_day + to_years(n + 1) - interval 1 day, last_day)::date as end_date,
        birth_date, segment, premium
    from (
        select policy_id, try_cast(start_date as date) as first_day, birth_date, segment, premium,
            try_cast(end_date as date) as last_day, unnest(range(8))::integer as n
        from read_csv('policies.csv', all_varchar = true, ignore_errors = true)
    )
    where first_day + to_years(n) <= least(last_day, date '2024-12-31')
    order by start_date
) to 'terms.csv';''')
os.replace("terms.csv", "policies.csv")
"""
# What the output alone costs: the finished tables of policies, written again as a run writes them.
BARE_WRITE = """
import sys, pathlib, tempfile, time
from riskmodels._database.connection import connect, join_as_written, literal
from riskmodels._results import warehouse
from riskmodels._results.registry import RECORD_TABLES
from riskmodels._settings.sections import Engine
names, finished = [*RECORD_TABLES, "policy_values"], pathlib.Path(sys.argv[1])
with tempfile.TemporaryDirectory(dir=finished.parent) as scratch:
    folder, started = pathlib.Path(scratch), time.perf_counter()
    connection = connect(Engine(memory_limit=sys.argv[2]), folder / "spill")
    join_as_written(connection)
    path = literal(str(finished / "warehouse.duckdb"))
    connection.execute(f"attach {path} as finished (read_only)")
    warehouse.open_warehouse(connection, folder / "warehouse.duckdb")
    warehouse.create_tables(connection, names)
    for name in names:
        connection.execute(f"insert into warehouse.{name} from finished.{name}")
    warehouse.copy_to_parquet(connection, "warehouse.policy_values", folder / "values.parquet")
    warehouse.close_warehouse(connection)
    print(time.perf_counter() - started)
"""
ROWS_READ = """
import sys, duckdb
print(duckdb.read_parquet(sys.argv[1]).sum("row_count").fetchall()[0][0])
"""
SAMPLE = Path(__file__).parents[2] / "data/sample/portfolio.toml"


def measure(*arguments):
    """Seconds, peak GB and output of a fresh Python. A child inherits its parent's peak."""
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9, output


def run(portfolio, output):
    seconds, memory, _ = measure(
        "-m", "riskmodels", "run", portfolio, "--direct", "--output", output
    )
    return seconds, memory, json.loads((output / "latest/manifest.json").read_text())


def make_book(folder, millions, *, as_terms):
    book = folder / f"{millions}m{'-terms' * as_terms}"
    if not book.exists():
        measure("-c", SIMULATE, book, millions * (279_000 if as_terms else 1_000_000))
        if as_terms:
            measure("-c", AS_TERMS, book)
    return book


def compare(folder, millions, limit, *, as_terms=False):
    book = make_book(folder, millions, as_terms=as_terms)
    text = (book / "portfolio.toml").read_text() + f'\n[engine]\nmemory_limit = "{limit}"\n'
    portfolio, output = book / "limited.toml", book / "out"
    portfolio.write_text(text)
    shutil.rmtree(output, ignore_errors=True)

    bare, bare_memory, rows = measure("-c", BARE_LOAD, book, limit, book / "spill")
    seconds, memory, manifest = run(portfolio, output)
    assert int(rows) == int(measure("-c", ROWS_READ, output / "latest/reconciliation.parquet")[2])
    steps = ", ".join(f"{name} {took:.1f}" for name, took in manifest["seconds"].items())
    rows_are = "yearly terms" if as_terms else "policies"
    detail = (
        f"{int(rows):,} rows; run {seconds:.1f} s, peak {memory:.2f} GB; bare load {bare:.1f} s, "
        f"peak {bare_memory:.2f} GB\n    {steps}"
    )
    report(
        f"{millions} million {rows_are} under {limit}, run over bare load",
        seconds / bare,
        4,
        detail,
        at_least=False,
    )
    if millions == 10 and not as_terms:
        written = float(measure("-c", BARE_WRITE, output / "latest", limit)[2])
        print(f"    copying the finished tables alone: {written:.1f} s", flush=True)
    if millions < 50 and not as_terms:
        portfolio.write_text(text.replace("interest_rate = 0.03", "interest_rate = 0.04"))
        again, _, second = run(portfolio, output)
        assert second["evidence_from"] == manifest["run_id"]
        print(f"    another interest rate, from the same evidence: {again:.1f} s", flush=True)
    shutil.rmtree(output)
    return seconds, memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument(
        "--largest", action="store_true", help="only the book of 50 million policies"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        if options.largest:
            compare(folder, 50, "4GB")
            return
        seconds, memory, _ = run(SAMPLE, Path(scratch) / "sample")
        help_seconds = measure("-m", "riskmodels", "--help")[0]
        report(
            "Seconds for the sample",
            seconds,
            10,
            f"peak {memory:.2f} GB; --help {help_seconds:.2f} s",
            at_least=False,
        )
        small, _ = compare(folder, 1, "1GB")
        large, memory = compare(folder, 10, "1GB")
        report("Peak GB for 10 million policies", memory, 2, "under a limit of 1GB", at_least=False)
        report(
            "Growth in time from 1 to 10 million",
            large / small,
            11,
            f"{small:.1f} s to {large:.1f} s",
            at_least=False,
        )
        compare(folder, 10, "1GB", as_terms=True)


if __name__ == "__main__":
    main()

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
from contextlib import suppress
from pathlib import Path

import psutil
from large_books import LAYOUTS, in_several_files, large_book
from timing import report

# The floor: a run too leaves its records on disk.
BARE_LOAD = """
import pathlib, sys, tempfile, time, duckdb
with tempfile.TemporaryDirectory(dir=sys.argv[1]) as scratch:
    started = time.perf_counter()
    connection = duckdb.connect(f"{scratch}/bare.duckdb", config={"memory_limit": sys.argv[2]})
    connection.execute("set enable_progress_bar = false")
    rows = 0
    for file in pathlib.Path(sys.argv[1]).glob("*.csv"):
        load = f"create table {file.stem} as from read_csv(?, store_rejects = true)"
        rows += connection.execute(load, [str(file)]).fetchall()[0][0]
    connection.execute("checkpoint")
    seconds = time.perf_counter() - started
    malformed = connection.sql("select count(distinct (scan_id, line)) from reject_errors")
    print(seconds, rows + malformed.fetchall()[0][0])
"""
IMPORTS = "import duckdb, polars, pyarrow.parquet, scipy.stats, matplotlib.figure"
ROWS_READ = """
import sys, duckdb
print(duckdb.read_parquet(sys.argv[1]).sum("row_count").fetchall()[0][0])
"""
SEGMENTED = """
import sys, pathlib
from dataclasses import replace
from riskmodels._synthetic.files import write_book
from riskmodels._synthetic.laws import BookParameters
count, usual = int(sys.argv[2]), BookParameters().segments
segments = tuple(replace(usual[n % 4], name=f"s{n}", share=1 / count) for n in range(count))
path = write_book(pathlib.Path(sys.argv[1]), 50_000, 1, BookParameters(segments=segments))
path.write_text(path.read_text().replace("horizon_years = 10", f"horizon_years = {sys.argv[3]}"))
"""
# The rows that grow with both: one for each segment, model, horizon and level.
RESULT_ROWS = """
import sys, duckdb
print(duckdb.read_parquet(f"{sys.argv[1]}/portfolio_risk.parquet").count("*").fetchall()[0][0])
"""
# The command, which leaves its own CPU time in a file. With Dask, it starts no model processes.
TIMED_RUN = """
import pathlib, sys, time
from riskmodels._cli.main import main
status = main(["run", sys.argv[1], "--output", sys.argv[2]])
pathlib.Path(sys.argv[2], "cpu").write_text(str(time.process_time()))
sys.exit(status)
"""
SAME_RUNS = """
import pathlib, sys
sys.path.insert(0, sys.argv[1])
from same_runs import assert_same_run
assert_same_run(*map(pathlib.Path, sys.argv[2:]))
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


def compare(folder, millions, limit, layout):
    book = large_book(folder, millions, layout)
    text = (book / "portfolio.toml").read_text() + f'\n[engine]\nmemory_limit = "{limit}"\n'
    portfolio, output = book / "limited.toml", book / "out"
    portfolio.write_text(text)
    shutil.rmtree(output, ignore_errors=True)

    loads = sorted(
        tuple(map(float, measure("-c", BARE_LOAD, book, limit)[2].split())) for _ in range(3)
    )
    bare, rows = loads[1]
    seconds, memory, manifest = run(portfolio, output)
    assert int(rows) == int(measure("-c", ROWS_READ, output / "latest/reconciliation.parquet")[2])
    steps = ", ".join(f"{name} {took:.1f}" for name, took in manifest["seconds"].items())
    detail = f"{rows:,.0f} rows; run {seconds:.1f} s, peak {memory:.2f} GB; load {bare:.1f} s"
    name = f"{millions} million {LAYOUTS[layout]} under {limit}, run over bare load"
    target = 5 if layout == "terms" else 10
    report(name, seconds / bare, target, f"{detail}\n    {steps}", at_least=False)
    if millions < 50 and layout == "policies":
        portfolio.write_text(text.replace("interest_rate = 0.03", "interest_rate = 0.04"))
        again, _, second = run(portfolio, output)
        assert second["evidence_from"] == manifest["run_id"]
        print(f"    another interest rate, from the same evidence: {again:.1f} s", flush=True)
    shutil.rmtree(output)
    return seconds, memory


def start_up(scratch):
    """The sample and a small check, against importing the libraries."""
    imports = sorted(measure("-c", IMPORTS)[0] for _ in range(3))[1]
    seconds, memory, _ = run(SAMPLE, scratch / "sample")
    detail = f"{seconds:.1f} s, peak {memory:.2f} GB; imports {imports:.2f} s"
    report("The sample over the imports", seconds / imports, 4, detail, at_least=False)
    measure("-m", "riskmodels", "simulate", scratch / "small", "--policies", 300)
    seconds = measure("-m", "riskmodels", "check", scratch / "small/portfolio.toml")[0]
    report(
        "A small check over the imports", seconds / imports, 1, f"{seconds:.2f} s", at_least=False
    )


def growth(scratch):
    """Time against the rows of results, with more segments and with a longer horizon."""
    found = {}
    for segments, horizon in ((4, 10), (100, 10), (4, 40)):
        book = scratch / f"{segments}-{horizon}"
        measure("-c", SEGMENTED, book, segments, horizon)
        seconds, _, _ = run(book / "portfolio.toml", book / "out")
        found[segments, horizon] = seconds, int(measure("-c", RESULT_ROWS, book / "out/latest")[2])
    (base_seconds, base_rows), *larger = found.values()
    for name, (seconds, rows) in zip(("100 segments", "40 years"), larger, strict=True):
        detail = f"{base_seconds:.0f} s to {seconds:.0f} s; {base_rows:,} rows to {rows:,}"
        ratio = seconds / base_seconds / (rows / base_rows)
        report(f"Growth in time over that in output, to {name}", ratio, 1, detail, at_least=False)


def terms(folder):
    _, memory = compare(folder, 10, "1GB", "terms")
    report("Peak GB for 10 million terms", memory, 2, "under a limit of 1GB", at_least=False)


def years(folder):
    compare(folder, 10, "1GB", "years")


def policies(folder):
    small, _ = compare(folder, 1, "1GB", "policies")
    large, memory = compare(folder, 10, "1GB", "policies")
    report("Peak GB for 10 million policies", memory, 2, "under a limit of 1GB", at_least=False)
    detail = f"{small:.1f} s to {large:.1f} s"
    report("Growth in time from 1 to 10 million", large / small, 11, detail, at_least=False)


def cpu_seconds(portfolio, output):
    """Of a run through Prefect: in the starting process, in Prefect's server, and in all."""
    command, server = [sys.executable, "-c", TIMED_RUN, portfolio, output], 0
    environment = os.environ | {"PREFECT_HOME": str(output.parent / "prefect")}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as child:
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            with suppress(psutil.Error):
                for process in psutil.Process(child.pid).children():
                    if any(word.endswith("_serve.py") for word in process.cmdline()):
                        server = sum(process.cpu_times()[:2])
            time.sleep(0.2)
    assert ended[1] == 0
    return float((output / "cpu").read_text()), server, ended[2].ru_utime + ended[2].ru_stime


def dask(folder, millions):
    """The starting process's share of the work with two workers, and that the results agree."""
    book = in_several_files(large_book(folder, millions, "terms"))
    text = (book / "portfolio.toml").read_text() + '\n[engine]\nmemory_limit = "2GB"\n'
    (book / "alone.toml").write_text(text)
    (book / "dask.toml").write_text(f'{text}workers = 2\n[publishing]\npolicy_storage = "parquet"')
    with tempfile.TemporaryDirectory(dir=book) as scratch:
        alone, shared = Path(scratch, "alone"), Path(scratch, "shared")
        own, server, total = cpu_seconds(book / "dask.toml", shared)
        detail = (
            f"CPU seconds: starting process {own:.1f}, workers {total - own - server:.1f}, and "
            f"apart from both, Prefect's server {server:.1f}"
        )
        name = f"The starting process's share of the CPU time for {millions} million terms"
        report(name, own / (total - server), 0.25, detail, at_least=False)
        run(book / "alone.toml", alone)
        measure("-c", SAME_RUNS, Path(__file__).parents[1], alone / "latest", shared / "latest")
    print("    Every table equals that of one process.", flush=True)


def main():
    parts = {part.__name__: part for part in (start_up, growth, terms, years, policies, dask)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", choices=parts)
    parser.add_argument(
        "--largest", action="store_true", help="only the book of 50 million policies"
    )
    parser.add_argument("--millions", type=int, default=10, help="of rows, for --only dask")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        if options.largest:
            compare(folder, 50, "4GB", "policies")
            return
        for part in [parts[options.only]] if options.only else parts.values():
            if part is dask:
                dask(folder, options.millions)
            else:
                part(Path(scratch) if part in (start_up, growth) else folder)


if __name__ == "__main__":
    main()

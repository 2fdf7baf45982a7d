"""What BI tools need of the files, read from the files themselves."""

import csv
import json
import os
import shutil
import struct
import subprocess
import sys

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ROOT

from riskmodels._results.registry import RESULT_TABLES, TABLES

PLAIN_TYPES = {
    pa.string(),
    pa.date32(),
    pa.timestamp("us"),
    pa.bool_(),
    pa.int32(),
    pa.int64(),
    pa.float64(),
    pa.decimal128(28, 10),
}


def test_parquet_footers_show_only_what_tableau_and_power_bi_read(sample_run):
    files = [*sample_run.glob("*.parquet"), sample_run.parent.parent / "history.parquet"]
    assert len(files) == len(RESULT_TABLES) + 1
    for file in map(pq.ParquetFile, files):
        assert set(file.schema_arrow.types) <= PLAIN_TYPES
        for group in map(file.metadata.row_group, range(file.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                assert chunk.compression == "SNAPPY"
                assert set(chunk.encodings) <= (
                    {"PLAIN"}
                    if chunk.physical_type == "BOOLEAN"
                    else {"PLAIN", "PLAIN_DICTIONARY", "RLE_DICTIONARY"}
                )


def test_the_warehouse_stands_alone_in_the_format_of_duckdb_1_0(sample_run, tmp_path, monkeypatch):
    moved = shutil.copy(sample_run / "warehouse.duckdb", tmp_path / "moved.duckdb")
    assert not list(sample_run.glob("*.wal"))
    assert struct.unpack("<4sQ", moved.read_bytes()[8:20]) == (b"DUCK", 64)
    monkeypatch.chdir(tmp_path)
    with duckdb.connect(moved, read_only=True) as warehouse:
        assert dict(
            warehouse.execute("select table_name, comment from duckdb_tables()").fetchall()
        ) == {n: t.row for n, t in TABLES.items()}
        assert warehouse.execute(
            "select count(*) from duckdb_columns() where not internal and comment is null"
        ).fetchall() == [(0,)]
        assert warehouse.execute("select count(*) from policies").fetchall() == [(20_000,)]


DESCRIBE = """
import hashlib, json, sys, duckdb
warehouse = duckdb.connect(sys.argv[1], read_only=True)
found = warehouse.execute(
    "select table_name, column_name, data_type, comment from duckdb_columns() "
    "where not internal order by all"
).fetchall()
for name in sorted({row[0] for row in found}):
    found.append(hashlib.sha256(repr(warehouse.table(name).fetchall()).encode()).hexdigest())
print(json.dumps([duckdb.__version__, found]))
"""


@pytest.mark.slow
def test_duckdb_1_0_reads_the_same_rows_types_and_comments(sample_run, tmp_path):
    if not (folder := os.environ.get("RISKMODELS_OLD_DUCKDB")):
        pytest.skip("RISKMODELS_OLD_DUCKDB does not name a folder with DuckDB 1.0 installed in it")
    command = [
        sys.executable,
        "-c",
        DESCRIBE,
        shutil.copy(sample_run / "warehouse.duckdb", tmp_path),
    ]
    new, old = (
        json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}))
        for path in ("", folder)
    )
    assert old == ["1.0.0", new[1]]


def test_export_writes_every_table_as_csv(cli, sample_run, tmp_path):
    assert (
        cli(
            "export",
            ROOT / "data/sample/portfolio.toml",
            tmp_path,
            "--output",
            sample_run.parent.parent,
        ).status
        == 0
    )
    assert {file.stem for file in tmp_path.iterdir()} == set(RESULT_TABLES)
    with (tmp_path / "portfolio_values.csv").open(newline="", encoding="utf-8") as stream:
        costs = [float(row["expected_cost"]) for row in csv.DictReader(stream)]
    assert (
        costs == pq.read_table(sample_run / "portfolio_values.parquet")["expected_cost"].to_pylist()
    )

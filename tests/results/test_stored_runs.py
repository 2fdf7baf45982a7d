"""Runs that earlier releases stored. Add a fixture for each format version; never remake one."""

import json
import tarfile
from pathlib import Path

import duckdb
import polars as pl
import pytest
from support import run_of

from riskmodels._results.diff import explain_move
from riskmodels._results.manifest import FORMAT_VERSION, file_digests, read_manifest
from riskmodels._results.registry import TABLES
from riskmodels._results.store import find_run


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    """A small synthetic book, its portfolio file and the output of one run."""
    with tarfile.open(Path(__file__).with_name(f"format_{request.param}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "portfolio.toml"


@pytest.mark.slow
def test_a_stored_run_opens_whole_and_can_be_followed(cli, stored, tmp_path):
    old = find_run(tmp_path / "out")
    assert old.name in cli("runs", stored).out
    assert cli("query", stored, "select count(*) from policies").out.split()[-1] == "300"
    assert cli("export", stored, tmp_path / "csv").status == 0
    with duckdb.connect(old / "warehouse.duckdb", read_only=True) as warehouse:
        released = warehouse.execute(
            "select table_name, column_name, data_type from duckdb_columns() where not internal"
        ).fetchall()
    assert set(released) <= {
        (name, c.name, c.sql_type) for name, table in TABLES.items() for c in table.columns
    }

    stored.write_text(stored.read_text().replace("interest_rate = 0.03", "interest_rate = 0.01"))
    new = run_of(stored)
    assert (explain_move(old, new)["assumptions"] > 0).all()
    assert set(pl.read_parquet(tmp_path / "out/history.parquet")["run_id"]) == {old.name, new.name}
    changes = json.loads(cli("diff", stored, "--json").out)["changed_settings"]
    # Settings that are merely new are not listed. The default of first_gap did change.
    assert {c["setting"] for c in changes} - {"estimation.first_gap"} == {
        "assumptions.interest_rate"
    }
    assert file_digests(old) == read_manifest(old)["files"]


def test_a_newer_format_is_refused_by_name(cli, stored, tmp_path):
    manifest = find_run(tmp_path / "out") / "manifest.json"
    manifest.write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    for command in (["runs"], ["query", "select 1"], ["run", "--direct"]):
        outcome = cli(command[0], stored, *command[1:])
        assert outcome.status == 2
        assert f"format version {FORMAT_VERSION + 1}" in outcome.err

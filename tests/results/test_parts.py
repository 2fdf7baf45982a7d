"""Runs that keep the per-policy tables as Parquet parts, against one that keeps a warehouse."""

import json
import shutil
from types import SimpleNamespace

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest
from machines import CLAIMS, MARKUP, POLICIES
from same_runs import assert_same_run
from support import run_of, write_portfolio

import riskmodels
from riskmodels._results.audit import audit_run
from riskmodels._results.manifest import file_digests, read_manifest
from riskmodels._results.parts import published_parts
from riskmodels._results.registry import POLICY_TABLES, TABLES
from riskmodels._settings.sections import Engine
from riskmodels.errors import AuditError, InputError

AS_PARTS = 'policy_storage = "parquet"\n'


def book(folder, assumptions="", **sections):
    assumptions += "\nhorizon_years = 1"
    policies = POLICIES.replace(MARKUP, "car")
    return write_portfolio(folder, policies, CLAIMS, assumptions=assumptions, **sections)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    whole = run_of(book(folder))
    path = book(folder, publishing=AS_PARTS, engine="shards = 2")
    return SimpleNamespace(path=path, whole=whole, parts=run_of(path))


@pytest.fixture
def moved(runs, tmp_path):
    return shutil.copytree(runs.parts, tmp_path / "it's [here]")


@pytest.mark.slow
def test_a_moved_run_has_the_same_tables(runs, moved):
    assert_same_run(runs.whole, moved)


def test_the_warehouse_lacks_them_and_the_manifest_lists_them(runs):
    with duckdb.connect(runs.parts / "warehouse.duckdb", read_only=True) as warehouse:
        stored = {name for (name,) in warehouse.sql("show tables").fetchall()}
    assert stored == set(TABLES) - set(POLICY_TABLES)
    manifest = read_manifest(runs.parts)
    assert manifest["files"] == file_digests(runs.parts)
    parts = published_parts(runs.parts, manifest)
    assert {name: len(files) for name, files in parts.items()} == dict.fromkeys(POLICY_TABLES, 2)
    for name, files in parts.items():
        rows = duckdb.read_parquet(str(files[0]))
        assert list(zip(rows.columns, map(str, rows.types), strict=True)) == [
            (column.name, column.sql_type) for column in TABLES[name].columns
        ]
        assert pq.read_metadata(files[0]).row_group(0).column(0).compression == "SNAPPY"


def test_the_commands_read_both_kinds_of_run(runs, cli, tmp_path):
    for name, count in (("claims", "50"), ("policy_values", "60")):
        assert cli("query", runs.path, f"select count(*) from {name}").out.split()[-1] == count
        query = f"select run_id, count(*) from {name} group by all order by all"
        stacked = cli("query", runs.path, "--all-runs", query).out.split()[-4:]
        assert stacked == [
            word for run in sorted([runs.whole, runs.parts]) for word in (run.name, count)
        ]
    for run in (runs.whole, runs.parts):
        assert cli("export", runs.path, tmp_path / run.name, "--run", run.name).status == 0
    one, other = ({f.name for f in folder.iterdir()} for folder in tmp_path.iterdir())
    assert one == other
    assert len(pl.read_csv(tmp_path / runs.parts.name / "policy_values.csv")) == 60
    changes = json.loads(cli("diff", runs.path, "--json").out)["changed_settings"]
    assert {c["setting"] for c in changes} == {"publishing.policy_storage", "engine.shards"}
    assert "damaged" not in cli("runs", runs.path).out


def test_a_lost_part_is_damage_and_a_stray_one_is_ignored(moved):
    (moved / "claims/part-0001.parquet").rename(moved / "claims/stray.parquet")
    with pytest.raises(InputError, match=r"part-0001\.parquet: is missing or damaged"):
        riskmodels.open_run(moved)
    shutil.copy(moved / "claims/stray.parquet", moved / "claims/part-0001.parquet")
    assert len(riskmodels.open_run(moved).table("claims")) == 50


def test_the_audits_cover_all_the_parts_together(moved):
    manifest = read_manifest(moved)
    parts = published_parts(moved, manifest)
    for name in ("policy_values", "claims"):
        shutil.copy(*parts[name])
    with pytest.raises(AuditError) as failure:
        audit_run(moved, parts, manifest["reading"], Engine(), has_policy_data=True)
    assert "policy_values: keys are unique" in str(failure.value)
    assert "money_reconciles" in str(failure.value)


@pytest.mark.slow
def test_evidence_is_reused_with_its_parts_unless_one_is_altered(runs, tmp_path):
    folder = shutil.copytree(runs.path.parent, tmp_path / "book", symlinks=True)
    path = book(folder, "interest_rate = 0.01", publishing=AS_PARTS)
    reused = run_of(path)
    assert read_manifest(reused)["evidence_from"] == runs.parts.name
    assert_same_run(reused, run_of(path, output=tmp_path / "afresh"))
    shutil.copy(reused / "claims/part-0000.parquet", reused / "claims/part-0001.parquet")
    assert read_manifest(run_of(path))["evidence_from"] is None


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["", "shards = 2"])
def test_without_policy_data_the_parts_are_empty(tmp_path, engine):
    path = book(tmp_path, publishing=f"{AS_PARTS}policy_data = false", engine=engine)
    run = riskmodels.open_run(run_of(path))
    assert [len(run.table(name)) for name in POLICY_TABLES] == [0] * len(POLICY_TABLES)

"""What a run of the first release published. Tables and columns may be added, but not changed."""

import json
import tomllib
from importlib import resources
from pathlib import Path

import duckdb
import pytest

HERE = Path(__file__).parent
RELEASED = tomllib.loads((HERE / "tables.toml").read_text(encoding="utf-8"))
EXAMPLES = [
    "capital_margin",
    "claim_chance_by_history",
    "cost_by_segment",
    "experience_by_year",
    "underpriced_policies",
    "unused_rows",
]


@pytest.fixture(scope="module")
def latest(dated):
    return dated.parent / "out/latest"


@pytest.fixture(scope="module")
def warehouse(latest):
    with duckdb.connect(latest / "warehouse.duckdb", read_only=True) as connection:
        yield connection


def assert_has(relation, columns):
    found = dict(zip(relation.columns, map(str, relation.types), strict=True))
    assert {name: found.get(name) for name in columns} == columns


@pytest.mark.parametrize("name", RELEASED["results"])
def test_result_tables(latest, warehouse, name):
    assert_has(warehouse.table(name), RELEASED["results"][name])
    assert_has(warehouse.read_parquet(str(latest / f"{name}.parquet")), RELEASED["results"][name])


@pytest.mark.parametrize("name", RELEASED["records"])
def test_record_tables(warehouse, name):
    assert_has(warehouse.table(name), RELEASED["records"][name])


def test_history(latest, warehouse):
    assert_has(warehouse.read_parquet(str(latest.parent / "history.parquet")), RELEASED["history"])


def test_the_folder_and_its_manifest(latest):
    [folder] = (latest.parent / "runs").iterdir()
    assert (folder / "report.html").is_file()
    manifest = json.loads((latest / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["format_version"] >= 1
    assert (manifest["run_id"], manifest["valuation_date"]) == (folder.name, "2024-12-31")
    assert {"inputs", "reading", "settings", "versions", "seconds", "warnings"} <= manifest.keys()


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_queries(warehouse, name):
    sql = resources.files("riskmodels.sql").joinpath(f"examples/{name}.sql").read_text("utf-8")
    warehouse.execute(sql).fetchall()

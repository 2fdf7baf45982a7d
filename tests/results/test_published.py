import hashlib

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import ROOT

from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import read_table
from riskmodels._results.registry import RESULT_TABLES, TABLES


def test_the_sample_fills_every_table_alike_in_parquet_and_the_warehouse(sample_run):
    with duckdb.connect(sample_run / "warehouse.duckdb", read_only=True) as warehouse:
        assert {row[0] for row in warehouse.execute("show tables").fetchall()} == set(TABLES)
        for name, table in RESULT_TABLES.items():
            parquet = read_table(sample_run, name)
            assert parquet.columns == [column.name for column in table.columns]
            # The sample has no storm, no treaty and nothing to warn of.
            has_rows = not name.startswith(("claim_events", "reinsurance_", "run_warnings"))
            assert parquet["run_id"].unique().to_list() == [sample_run.name] * has_rows, name
            assert_frame_equal(
                parquet, pl.DataFrame(warehouse.sql(f"from {name}").to_arrow_table())
            )


def test_the_manifest_identifies_inputs_and_settings(sample_run):
    manifest = read_manifest(sample_run)
    digest = hashlib.sha256((ROOT / "data/sample/claims.csv").read_bytes()).hexdigest()
    assert manifest["inputs"]["claims"][0]["sha256"] == digest
    assert manifest["settings"]["max_rejected_share"] == 0.05
    assert manifest["versions"]["duckdb"] == duckdb.__version__


@pytest.mark.parametrize("model", ["markov", "renewal"])
def test_policy_values_add_up_to_portfolio_values(sample_run, model):
    policies = (
        read_table(sample_run, "policy_values")
        .group_by("segment")
        .agg(
            expected_claims=pl.col(f"{model}_expected_claims").sum(),
            expected_cost=pl.col(f"{model}_expected_cost").sum(),
            sd_cost=(pl.col(f"{model}_sd_cost") ** 2).sum().sqrt(),
        )
    )
    book = read_table(sample_run, "portfolio_values").filter(model=model, horizon_years=10)
    assert_frame_equal(
        policies, book.select(policies.columns), check_row_order=False, rel_tol=1e-10
    )

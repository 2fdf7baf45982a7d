"""Real records, from their portfolio files alone."""

from decimal import Decimal
from functools import cache

import duckdb
import polars as pl
import pytest

from riskmodels._pipeline import run_portfolio
from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import read_table
from riskmodels._settings import load_portfolio


@pytest.fixture(scope="module")
def run(public):
    return cache(lambda name: run_portfolio(load_portfolio(public / f"{name}.toml")))


def models_of(folder):
    values = read_table(folder, "portfolio_values")
    assert values["expected_claims"].min() > 0
    return set(values["model"])


def test_french_motor(run):
    folder = run("french_motor")
    claims = read_table(folder, "reconciliation").filter(source="claims")
    assert (claims["row_count"].sum(), claims["amount"].sum()) == (9246, 11_102_932)
    assert claims.filter(outcome="accepted").select("row_count", "amount").row(0) == (
        7932,
        9_351_540,
    )
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as warehouse:
        assert warehouse.execute("select count(*) from policy_periods").fetchone() == (51_943,)
    assert models_of(folder) == {"markov", "renewal"}


def test_french_panel(run):
    folder = run("french_panel")
    assert len(read_table(folder, "policy_values")) == 64_802
    assert models_of(folder) == {"markov"}
    assert {"renewal", "costs"} <= set(read_manifest(folder)["skipped"])


def test_spanish_motor(run):
    folder = run("spanish_motor")
    assert read_table(folder, "reconciliation").select("row_count", "amount").rows() == [
        (105_555, Decimal("16208741.37"))
    ]
    counts = read_table(folder, "transition_counts")
    assert (
        counts.select(
            ((pl.col("to_state") - pl.col("from_state")) * pl.col("periods")).sum()
        ).item()
        == 41_662
    )
    assert models_of(folder) == {"markov"}


def test_danish_fire(run):
    folder = run("danish_fire")
    assert models_of(folder) == {"renewal"}
    assert read_table(folder, "portfolio_values")["expected_claims"][0] == pytest.approx(
        2167 / 11, rel=0.01
    )

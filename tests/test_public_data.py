"""Real records, from their portfolio files alone."""

from datetime import date
from decimal import Decimal
from functools import cache

import duckdb
import numpy as np
import polars as pl
import pytest
from scipy import special
from support import run_of

from riskmodels._estimation.arrivals.gaps import Histogram, fit_family
from riskmodels._pipeline.run import run_portfolio
from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import read_table
from riskmodels._settings.portfolio import load_portfolio

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(public):
    return cache(lambda name: run_portfolio(load_portfolio(public / f"{name}.toml")).folder)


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


@pytest.mark.parametrize(
    ("name", "policies", "claims"),
    [("belgian_motor", 163_212, 20_215), ("swedish_motorcycle", 62_474, 693)],
)
def test_pricing_tables(run, name, policies, claims):
    folder = run(name)
    assert len(read_table(folder, "policy_values")) == policies
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as warehouse:
        assert warehouse.execute("select sum(claim_count) from policies").fetchone() == (claims,)
    assert models_of(folder) == {"markov"}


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


def test_danish_fire_totals(run, public):
    def claims(folder):
        return read_table(folder, "portfolio_values")["expected_claims"][0]

    folder = run("danish_fire_totals")
    assert models_of(folder) == {"renewal"}
    # Today's level is among those of the last five years, which had 210 to 238 losses.
    assert 210 < claims(folder) < 238

    text = (public / "danish_fire_totals.toml").read_text("utf-8")
    alike = text.replace("[estimation]", '[estimation]\ncalendar_effects = "none"')
    (public / "alike.toml").write_text(alike, "utf-8")
    all_years_alike = run_of(public / "alike.toml", output=public / "alike")
    assert claims(all_years_alike) == pytest.approx(2167 / 11, rel=0.01)


def test_french_panel_is_predicted_as_well_as_textbook_credibility(run, public):
    text = (public / "french_panel.toml").read_text("utf-8")
    lines = text.replace("horizon_years = 10", "horizon_years = 1").splitlines()
    unrated = [line for line in lines if not line.startswith("factors")]
    (public / "one_year.toml").write_text("\n".join(unrated), "utf-8")
    earlier = run_of(
        public / "one_year.toml", valuation_date=date(2006, 12, 31), output=public / "2006"
    )
    panel = pl.read_csv(next((public / "french_panel").glob("*freq*.gz"))).filter(Year=2007)
    panel = panel.join(read_table(earlier, "policy_values"), left_on="IDpol", right_on="policy_id")
    actual, expected = (
        panel["NbClaim"].to_numpy(),
        (panel["Expo"] * panel["markov_expected_claims"]).to_numpy(),
    )
    deviance = 2 * special.kl_div(actual, expected).mean()

    assert len(panel) == 64_802
    assert deviance <= 0.530
    reported = dict(
        read_table(run_of(public / "one_year.toml", output=public / "2007"), "backtest")
        .select("model", "poisson_deviance")
        .rows()
    )
    assert reported == {
        "markov": pytest.approx(deviance, rel=1e-7),
        "flat": pytest.approx(0.6432, abs=5e-5),
    }


def test_french_panel_is_predicted_as_well_as_by_a_glm_with_credibility(run):
    markov = read_table(run("french_panel"), "backtest").filter(model="markov")
    assert markov["poisson_deviance"].item() <= 0.4862 + 0.0005  # glum's


@pytest.mark.parametrize(
    ("name", "words"),
    [("spanish_motor", "collapses with tenure"), ("french_motor", "Ages do not advance")],
)
def test_quirks_draw_their_warnings(run, name, words):
    assert words in " ".join(read_manifest(run(name))["warnings"])


@pytest.mark.parametrize(
    ("family", "shapes", "scale_days", "log_likelihood"),
    [
        ("weibull", [0.869408], 552.652, -546.2767),
        ("lognormal", [1.938425], 427.017, -548.2896),
        ("exponential", [], 493.118, -547.2570),
    ],
)
def test_gap_fits_agree_with_survreg_in_r(public, family, shapes, scale_days, log_likelihood):
    gaps = pl.read_csv(public / "recurrent_events/cgd.csv").select(
        gap_days=pl.col("tstop") - pl.col("tstart"),
        is_censored=pl.col("status") == 0,
        is_first=False,
        gaps=1,
    )
    maximum = fit_family(Histogram(gaps), family, days_are_exact=True).maximum
    assert np.exp(maximum.parameters) == pytest.approx([scale_days / 365.25, *shapes], rel=1e-4)
    assert maximum.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


def test_danish_fire_has_a_distribution_and_ruin_tables(run):
    folder = run("danish_fire")
    assert read_table(folder, "ruin_classes")["claim_class"].to_list() == ["Building", "Profits"]
    assert set(read_table(folder, "ruin_capital")["ruin_model"]) == {
        "delayed_claims",
        "lundberg_bound",
    }
    median, high = read_table(folder, "portfolio_risk").filter(
        pl.col("level").is_in([0.5, 0.995]), segment="all"
    )["value_at_risk"]
    # The building and profits losses of the eleven years average 407.
    assert 380 < median < 420 < high

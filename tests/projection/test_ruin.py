from datetime import date

import numpy as np
import polars as pl
import pytest
from support import run_of, write_portfolio

from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import read_table

START = date(1995, 1, 1)
OPTIONS = {"top": f"observation_start = {START}", "assumptions": "horizon_years = 1"}


def events(count=15_000):
    """Poisson events over 30 years, with exponential sizes of mean 100."""
    generator = np.random.default_rng(4)
    return pl.DataFrame(
        {
            "event_id": range(count),
            "loss_date": np.datetime64(START) + generator.integers(0, 10_958, count),
            "amount": generator.exponential(100, count).round(2),
            "claim_class": generator.choice(["fire", "theft"], count, p=[0.7, 0.3]),
        }
    )


@pytest.mark.slow
def test_both_models_find_the_classical_ruin_probability(tmp_path):
    claims = events()
    estimation = 'gap_family = "exponential"\nsize_family = "gamma"\ndependence = "never"'
    estimation += '\ncalendar_effects = "none"'
    folder = run_of(
        write_portfolio(
            tmp_path,
            None,
            claims,
            ruin="surplus = 1000\npremium_rate = 62500",
            estimation=estimation,
            **OPTIONS,
        )
    )
    mean = claims["amount"].mean()
    share = mean * 500 / 62_500
    exact = share * np.exp(-(1 - share) * 1000 / mean)
    found = {
        row["ruin_model"]: row for row in read_table(folder, "ruin_capital").iter_rows(named=True)
    }
    assert found["lundberg_bound"]["ruin_probability"] == pytest.approx(exact, rel=0.03)
    # Ruin is looked for only at the end of a period, so a little is missed.
    assert found["delayed_claims"]["ruin_probability"] == pytest.approx(exact, rel=0.08)
    for row in found.values():
        assert row["capital"] == pytest.approx(mean / (1 - share) * np.log(share / 0.005), rel=0.04)
    assert read_table(folder, "ruin_deficits")["ruin_probability"].sum() == pytest.approx(
        found["delayed_claims"]["ruin_probability"]
    )


@pytest.mark.slow
def test_by_claims_and_their_delays_are_estimated(tmp_path):
    main = events(1500)
    by_claims = main.filter(pl.col("event_id") % 2 == 0, claim_class="fire").with_columns(
        pl.col("loss_date") + pl.duration(days=pl.col("event_id") % 4 * 10),
        amount=pl.col("amount") / 2,
        claim_class=pl.lit("theft"),
    )
    path = write_portfolio(
        tmp_path,
        None,
        pl.concat([main, by_claims]),
        ruin="surplus = 1000\npremium_rate = 8000",
        **OPTIONS,
    )
    fire, theft = read_table(run_of(path), "ruin_classes").iter_rows(named=True)
    assert (fire["by_claim_probability"], fire["same_period_probability"]) == pytest.approx(
        (0.5, 0.5), abs=0.05
    )
    assert (fire["mean_by_claim"], fire["mean_delay_days"]) == pytest.approx((50, 10), rel=0.1)
    assert fire["claim_probability"] / fire["period_days"] * 365.25 == pytest.approx(35, rel=0.12)
    assert (theft["by_claim_probability"], theft["mean_by_claim"]) == (0, None)


@pytest.mark.parametrize(
    ("change", "premium", "reasons"),
    [
        (
            pl.col("amount"),
            1000,
            {"lundberg_bound": "does not cover", "delayed_claims": "does not cover"},
        ),
        (pl.col("amount") ** 2 / 100, 30_000, {"lundberg_bound": "claim_limit"}),
        (pl.lit(None, pl.String).alias("claim_class"), 9000, {"delayed_claims": "claim_class"}),
        ((pl.col("event_id") % 3).alias("claim_class"), 9000, {"delayed_claims": "first_class"}),
    ],
)
@pytest.mark.slow
def test_a_book_that_a_model_cannot_serve_gets_the_reason(tmp_path, change, premium, reasons):
    family = 'size_family = "lognormal"' if "claim_limit" in reasons.values() else ""
    path = write_portfolio(
        tmp_path,
        None,
        events(1500).with_columns(change),
        ruin=f"surplus = 1000\npremium_rate = {premium}",
        estimation=family,
        **OPTIONS,
    )
    skipped = read_manifest(run_of(path))["skipped"]
    assert [model for model, words in reasons.items() if words not in skipped[model]] == []


def test_ruin_expects_the_cost_of_the_ages_in_force(tmp_path):
    """The young, whose claims cost three times as much, have all left."""
    generator, is_young = np.random.default_rng(1), np.arange(1000) % 2 == 0
    policies = pl.DataFrame({"policy_id": range(1000), "is_young": is_young}).select(
        "policy_id",
        start_date=date(2022, 1, 1),
        end_date=pl.when("is_young").then(date(2023, 12, 31)),
        age=pl.when("is_young").then(22).otherwise(50),
    )
    owners = generator.integers(0, 1000, 1500)
    days = generator.integers(0, np.where(is_young[owners], 730, 1096))
    claims = pl.DataFrame(
        {
            "policy_id": owners,
            "loss_date": np.datetime64("2022-01-01") + days,
            "amount": generator.gamma(4, np.where(is_young[owners], 750, 250)).round(2),
        }
    )
    settings = {"ruin": "surplus = 1\npremium_rate = 1", "assumptions": "horizon_years = 1"}
    folder = run_of(write_portfolio(tmp_path, policies, claims, **settings))
    values = read_table(folder, "portfolio_values").filter(model="markov").row(0, named=True)
    assert values["expected_cost"] / values["expected_claims"] == pytest.approx(1000, rel=0.15)
    reason = read_manifest(folder)["skipped"]["lundberg_bound"]
    assert f"expected claims of {values['expected_cost']:,.6g} a year" in reason

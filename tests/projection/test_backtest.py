from datetime import date

import polars as pl
import pytest
from scipy import special
from support import run_of, synthetic

from riskmodels._results.published import read_table


@pytest.mark.slow
def test_the_backtest_scores_what_a_run_a_year_earlier_published(tmp_path):
    path = synthetic(
        tmp_path,
        5000,
        horizon=1,
        lapse_rate=0,
        report_lag_days=30,
        extra="[estimation]\ncorrect_late_reporting = false",
    )
    earlier = read_table(
        run_of(path, valuation_date=date(2023, 12, 31), output=tmp_path / "then"), "policy_values"
    )
    claims = pl.read_csv(tmp_path / "claims.csv", try_parse_dates=True)
    claims = claims.filter(
        pl.col("loss_date").dt.year() == 2024, pl.col("report_date").dt.year() == 2024
    )
    scored = earlier.join(
        claims.group_by("policy_id").agg(pl.len(), pl.col("amount").sum()),
        on="policy_id",
        how="left",
    ).fill_null(0)

    folder = run_of(path)
    for model in ("markov", "renewal"):
        row = (
            read_table(folder, "backtest_breakdown")
            .filter(model=model, dimension="book")
            .row(0, named=True)
        )
        expected = scored[f"{model}_expected_claims"].to_numpy()
        assert (row["policies"], row["actual_claims"]) == (len(scored), scored["len"].sum())
        assert row["actual_cost"] == pytest.approx(scored["amount"].sum())
        assert row["expected_claims"] == pytest.approx(expected.sum(), rel=1e-5)
        assert row["poisson_deviance"] == pytest.approx(
            2 * special.kl_div(scored["len"].to_numpy(), expected).mean(), rel=1e-5
        )


def test_the_sample_is_well_predicted_and_each_breakdown_adds_up(sample_run):
    breakdown = read_table(sample_run, "backtest_breakdown")
    book = {row["model"]: row for row in breakdown.filter(dimension="book").iter_rows(named=True)}
    assert (
        book["markov"]["poisson_deviance"]
        < book["renewal"]["poisson_deviance"]
        < book["flat"]["poisson_deviance"]
    )
    assert book["markov"]["claims_ratio_low"] < 1 < book["markov"]["claims_ratio_high"]
    assert book["markov"]["cost_ratio_low"] < 1 < book["markov"]["cost_ratio_high"]
    totals = breakdown.group_by("model", "dimension").agg(pl.col("actual_claims").sum())
    assert set(totals["actual_claims"]) == {
        read_table(sample_run, "backtest").filter(model="flat")["actual_claims"].sum()
    }

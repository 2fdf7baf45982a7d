import duckdb
import numpy as np
import polars as pl
import pytest
from support import PLAIN, estimates_of, run_of, synthetic, tables_of, write_portfolio

from riskmodels._results.published import read_table


@pytest.mark.slow
def test_policies_get_the_bayes_rate_of_the_true_parameters(tmp_path):
    folder = run_of(synthetic(tmp_path, 60_000, horizon=1))
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as warehouse:
        periods = pl.DataFrame(warehouse.sql("from policy_periods").to_arrow_table())

    def with_true_rate(table):
        parts = table.partition_by("segment", as_dict=True).items()
        return pl.concat(
            part.with_columns(rate=PLAIN.rate(name, part["age"].to_numpy()))
            for (name,), part in parts
        )

    past = (
        with_true_rate(periods)
        .group_by("policy_id")
        .agg(before=(pl.col("rate") * pl.col("exposure_years")).sum())
    )
    values = with_true_rate(read_table(folder, "policy_values")).join(past, on="policy_id")
    bayes = values["rate"] * (2 + values["state"]) / (2 + values["before"])
    assert (values["markov_expected_claims"] / bayes - 1).abs().mean() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("frequency", "policies"), [(0.02, 40_000), (200, 150)])
def test_rare_and_very_frequent_claims(tmp_path, frequency, policies):
    folder = run_of(
        synthetic(
            tmp_path, policies, horizon=2, base_frequency=frequency, age_effect=0, entry_years=4
        )
    )
    shape = read_table(folder, "parameters").filter(parameter="risk_shape").row(0, named=True)
    assert shape["estimate_low"] < 2 < shape["estimate_high"]
    counts, values = read_table(folder, "claim_rates"), read_table(folder, "policy_values")
    observed = counts["claims"].sum() / counts["exposure_years"].sum()
    assert values["markov_expected_claims"].mean() == pytest.approx(2 * observed, rel=0.1)
    rows = (
        read_table(folder, "transition_matrices")
        .group_by("segment", "age", "from_state")
        .agg(pl.col("probability").sum())
    )
    assert rows["probability"].to_numpy() == pytest.approx(1)


PANEL = """policy_id,year,exposure,age,claim_count
A,2023,1,40,0
A,2024,1,41,1
B,2023,1,40,2
B,2024,0.5,41,0
C,2023,0.5,40,0
D,2024,1,40,0
"""


def test_empirical_rows_allow_for_part_years_and_flag_their_fallback(tmp_path):
    table = tables_of(
        write_portfolio(tmp_path, PANEL, None, estimation='transitions = "empirical"')
    )["transition_matrices"]
    columns = ("to_state", "periods", "raw_probability", "probability", "basis")
    assert table.filter(age=40, from_state=0).select(columns).rows() == [
        (0, 3, 0.75, pytest.approx(2.5 / 3.5), "cell"),
        (2, 1, 0.25, pytest.approx(1 / 3.5), "cell"),
    ]
    assert table.filter(age=40, from_state=2).select("periods", "raw_probability", "basis").row(
        0
    ) == (0, None, "all_states")
    unseen = table.filter(age=40, from_state=1)
    assert set(unseen["basis"]) == {"all_states"}
    assert (unseen["probability_low"] < unseen["probability"]).all()


def test_the_top_state_keeps_claiming_and_follows_the_tolerance(tmp_path):
    tops = []
    for tolerance in (1e-3, 1e-9):
        path = write_portfolio(tmp_path, PANEL, None, estimation=f"state_tolerance = {tolerance}")
        top = tables_of(path)["transition_matrices"].sort("from_state").row(-1, named=True)
        assert top["expected_claims"] > 0.5
        tops.append(top["from_state"])
    assert tops[0] < tops[1]


def test_a_thin_segment_is_drawn_to_the_book_and_ages_beyond_the_data_stay_flat(tmp_path):
    generator = np.random.default_rng(0)
    claims = np.r_[generator.poisson(0.1, 10_000), 1, 1, 1, 0]
    panel = pl.DataFrame(
        {
            "policy_id": range(10_004),
            "year": 2024,
            "age": generator.integers(30, 60, 10_004),
            "claim_count": claims,
        }
    )
    panel = panel.with_columns(segment=np.array(["a", "b"] * 5000 + ["thin"] * 4))
    graduation = estimates_of(write_portfolio(tmp_path, panel, None)).credibility.rates_by_age
    assert graduation.rates(2, 45) == pytest.approx(0.1, rel=0.2)
    assert list(graduation.rates(0, [18, 99])) == list(graduation.rates(0, [30, 59]))


@pytest.mark.slow
def test_late_reports_are_allowed_for(tmp_path):
    rates = {}
    for setting in ("true", "false"):
        extra = f"[estimation]\ncorrect_late_reporting = {setting}"
        path = synthetic(
            tmp_path / setting,
            8000,
            extra=extra,
            report_lag_days=200,
            base_frequency=0.5,
            age_effect=0,
            risk_shape=None,
        )
        estimates = estimates_of(path)
        segment = estimates.segments[0]
        markov = estimates.credibility.rates_by_age.rates(0, np.arange(30, 60)).mean()
        rates[setting] = np.array([markov, 1 / estimates.gaps[segment].fits[0].law.mean()]) / (
            PLAIN.segments[0].relativity * 0.5
        )
    assert rates["true"] == pytest.approx(1, abs=0.04)
    assert rates["false"].max() < 0.92


def test_a_tolerance_below_rounding_gives_more_states(tmp_path):
    def top_state(tolerance):
        path = synthetic(
            tmp_path / tolerance, 200, extra=f"[estimation]\nstate_tolerance = {tolerance}"
        )
        return tables_of(path)["transition_matrices"]["to_state"].max()

    assert top_state("1e-6") < top_state("1e-17") < 1000

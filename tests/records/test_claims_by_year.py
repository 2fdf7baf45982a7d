"""Claims alone, with only a year."""

import polars as pl
import pytest
from support import fitted, run_of, write_portfolio

from riskmodels._results.published import read_table
from riskmodels.errors import InputError


def book(folder, top="", years=(2021, 2022, 2023, 2024)):
    rows = [(year, 100 + 7 * n) for year in years for n in range(2000)]
    claims = pl.DataFrame(rows, ["year", "amount"], orient="row")
    return write_portfolio(
        folder,
        None,
        claims,
        top=top,
        assumptions="horizon_years = 1",
        estimation='calendar_effects = "none"',
    )


def test_they_run_as_poisson_arrivals_and_are_back_tested(tmp_path):
    folder = run_of(book(tmp_path))
    assert read_table(folder, "portfolio_values")["expected_claims"][0] == pytest.approx(2000)
    (fit,) = read_table(folder, "interarrival_fits").to_dicts()
    assert fit["scale_years_standard_error"] / fit["scale_years"] == pytest.approx(8000**-0.5)
    scores = read_table(folder, "backtest").filter(model="renewal")
    assert scores["claims_ratio"].item() == pytest.approx(1, abs=1e-3)


def test_a_last_year_cut_short_counts_for_its_part(tmp_path):
    estimates, _, findings = fitted(book(tmp_path, "valuation_date = 2024-03-31"))
    assert estimates.gaps["all"].selected.law.mean() == pytest.approx(3.25 / 8000, rel=1e-3)
    assert "records of 2024 are taken to end on 2024-03-31" in " ".join(findings.warnings)


@pytest.mark.parametrize("top", ["valuation_date = 2023-06-30", "observation_start = 2022-06-30"])
def test_a_year_that_the_records_hold_whole_cannot_be_split(tmp_path, top):
    with pytest.raises(InputError, match="cannot be split"):
        fitted(book(tmp_path, top))

"""The sample's reserve for past claims: against the truth, in the report and in the summary."""

import re
import shutil

import polars as pl
import pytest
from support import ROOT

from riskmodels._cli.summary import show_summary
from riskmodels._report.blocks import Cards, Table
from riskmodels._report.reserves import past_claims
from riskmodels._report.results import Results
from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import book_reserve, read_table

TABLES = ("claim_reserves", "development_factors", "development_triangles")


@pytest.fixture
def sample(sample_run, tmp_path):
    """A copy that may be changed, in an output folder of its own."""
    ignore = shutil.ignore_patterns("*.duckdb")
    output = shutil.copytree(sample_run.parents[1], tmp_path / "out", symlinks=True, ignore=ignore)
    return output / "runs" / sample_run.name


def blocks_of(folder, kind=object):
    blocks = past_claims(Results(folder, read_manifest(folder)))
    return [block for block in blocks if isinstance(block, kind)]


def summary_of(folder, capsys):
    show_summary(folder, is_new=True)
    return " ".join(capsys.readouterr().out.split())


def test_the_reserve_is_near_what_was_later_paid(sample_run):
    payments = pl.read_csv(ROOT / "data/sample/claims.csv", infer_schema=False)
    unpaid = payments.filter(pl.col("transaction_date") > "2024-12-31")["amount"].cast(float).sum()
    total = book_reserve(sample_run)
    assert abs(total["reserve"] - unpaid) < 2 * total["reserve_standard_error"] < 0.25 * unpaid
    assert read_manifest(sample_run)["warnings"] == []


def test_the_report_and_the_summary_give_the_published_figures(sample_run, capsys):
    page = (sample_run / "report.html").read_text(encoding="utf-8")
    section = re.search(r'<section id="reserve-for-past-claims">.*?</section>', page, re.DOTALL)[0]
    words = " ".join(re.sub(r"<[^>]*>", " ", section).split())
    reserves = read_table(sample_run, "claim_reserves").filter(
        pl.col("segment").is_null() | pl.col("accident_year").is_null()
    )
    assert len(reserves) == 8 + 4 + 1
    columns = ("amount_to_date", "ultimate_cost", "reserve", "reserve_standard_error")
    for segment, year, *values in reserves.select("segment", "accident_year", *columns).rows():
        figures = " ".join(f"{value:,.0f}" for value in values)
        assert f"{segment or year or 'All years'} {figures}" in words
    first = read_table(sample_run, "development_factors").filter(
        pl.col("segment").is_null(), development_year=1
    )
    assert f"1 to 2 {first['development_factor'].item():.4f}" in words

    total = book_reserve(sample_run)
    assert (
        f"not in the figures above: {total['reserve']:,.0f} "
        f"(standard error {total['reserve_standard_error']:,.0f})."
    ) in summary_of(sample_run, capsys)


def test_case_reserves_and_an_unknown_error(sample, capsys):
    read_table(sample, "claim_reserves").with_columns(
        outstanding=5e3, reserve=-2e3, reserve_standard_error=pl.lit(None, pl.Float64)
    ).write_parquet(sample / "claim_reserves.parquet")
    cards, by_year, *_ = blocks_of(sample, Cards | Table)
    assert [card[1] for card in cards.cards] == ["-2,000", "-", "3,000"]
    assert by_year.rows[0][by_year.headers.index("Of which case reserves")] == 5000
    summary = summary_of(sample, capsys)
    assert "-2,000 on top of case reserves of 5,000 (standard error unknown)." in summary


@pytest.mark.parametrize("has_files", [True, False])
def test_nothing_is_said_without_the_tables(sample, capsys, has_files):
    for name in TABLES:
        if has_files:
            read_table(sample, name).clear().write_parquet(sample / f"{name}.parquet")
        else:
            (sample / f"{name}.parquet").unlink()
    assert blocks_of(sample) == []
    assert "Reserve" not in summary_of(sample, capsys)

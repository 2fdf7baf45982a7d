"""What the report says, what it must not hold, and books with next to nothing in them."""

import html
import re
import shutil
import subprocess
import sys
from collections import Counter
from datetime import date

import polars as pl
import pytest
from support import POLICIES, run_of, write_portfolio

from riskmodels._report.page import write_report
from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import read_table

# Such as one about an axis with no range.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ODD_NAME = '<i>"$x_$&@0@ 車 गाड़ी\x1b\u202e'
ODD_NAME_SHOWN = "&lt;i&gt;&#34;$x_$&amp;@0@ 車 गाड़ी\\x1b\\u202e"
MARKS = {"": "", " †": "_with_estimation_error", " ‡": "_with_systemic_risk"}
YEARS = "policy_id,year,age,claim_count,claim_amount\n"


@pytest.fixture
def sample(sample_run, tmp_path):
    """A copy that may be changed."""
    return shutil.copytree(sample_run, tmp_path / "run", ignore=shutil.ignore_patterns("*.duckdb"))


def report_of(folder, manifest=None):
    write_report(folder, manifest or read_manifest(folder))
    return (folder / "report.html").read_text(encoding="utf-8")


def sections_of(page):
    return dict(re.findall(r"<h2>(.*?)</h2>(.*?)</section>", page, re.DOTALL))


def words_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def edit(folder, name, **columns):
    read_table(folder, name).with_columns(**columns).write_parquet(folder / f"{name}.parquet")


def rewrite(folder, column, change):
    for file in folder.glob("*.parquet"):
        if column in pl.read_parquet_schema(file):
            change(pl.read_parquet(file)).write_parquet(file)


def test_the_sample_shows_its_figures_and_none_of_its_records(sample):
    manifest = read_manifest(sample)
    (sample / "manifest.json").unlink()
    page = report_of(sample, manifest)
    sections = sections_of(page)
    assert next(iter(sections)) == "Headline figures"
    assert [title for title, body in sections.items() if "<svg" in body] == [
        *("Claim frequency", "Transitions", "Gaps between claims", "Claim sizes"),
        "Rating factors",
        *("Shared years", "Past years", "Back-test", "Projections", "Loss distribution", "Ruin"),
        "Reserve for past claims",
    ]

    risk = read_table(sample, "portfolio_risk").filter(pl.col("segment").is_null(), level=0.995)
    for name, column in (("VaR", "value_at_risk"), ("TVaR", "tail_value_at_risk")):
        shown = risk.filter(pl.col("horizon_years").is_in([1, 10])).sort("model", "horizon_years")
        for mark, suffix in MARKS.items():
            figures = " ".join(f"{value:,.0f}" for value in shown[column + suffix])
            assert f" {name} 99.5%{mark} {figures}" in words_of(sections["Loss distribution"])

    ids = Counter(re.findall(r' id="([^"]*)"', page))
    assert max(ids.values()) == 1
    assert set(re.findall(r'(?:href="|url\()([^")]*)', page)) <= {f"#{name}" for name in ids}

    words = set(re.findall(r"[\w-]+", words_of(page)))
    assert words.isdisjoint(read_table(sample, "policy_values")["policy_id"])
    assert not any(
        text in words_of(page) for text in read_table(sample, "rejected_records")["row_text"]
    )


@pytest.mark.parametrize(("model", "other"), [("markov", "Renewal"), ("renewal", "Markov")])
def test_the_recommended_model_leads_with_its_var_split(sample, model, other):
    is_recommended = pl.col("model") == model
    rewrite(sample, "is_recommended", lambda t: t.with_columns(is_recommended=is_recommended))
    words = words_of(sections_of(report_of(sample))["Headline figures"])
    book = {"model": model, "horizon_years": 1}
    is_book = pl.col("segment").is_null()
    mean = read_table(sample, "portfolio_moments").filter(is_book, **book)["expected_cost"].item()
    risk = read_table(sample, "portfolio_risk").filter(is_book, level=0.995, **book)
    chance, error, whole = (risk[f"value_at_risk{suffix}"].item() for suffix in MARKS.values())
    assert f"VaR 99.5%, one year ‡ {whole:,.0f}" in words
    split = (mean, chance - mean, error - chance, whole - error, whole)
    assert " ".join(f"{value:,.0f}" for value in split) in words
    assert words.index(f"{model.capitalize()} model, recommended") < words.index(other)


def test_events_missed_years_and_ruin_beyond_the_simulation(sample):
    days = pl.date_range(date(2021, 2, 1), date(2021, 2, 12), eager=True)
    events = pl.DataFrame({"first_day": days, "last_day": days, "claims": range(101, 113)})
    events.with_columns(cost=pl.col("claims") * 1e3).write_parquet(sample / "claim_events.parquet")
    edit(sample, "backtest_years", cost_percentile=0.5 + 0.499 * (pl.col("year") == 2021))
    edit(sample, "ruin_within_horizon", horizon_ruin_probability=0.0, capital=None)
    words = {title: words_of(body) for title, body in sections_of(report_of(sample)).items()}
    assert "(the 10 largest of 12)" in words["Shared years"]
    assert "Recorded cost 2021-02-12 2021-02-12 112 112,000" in words["Shared years"]
    assert "1 had cost outside" in words["Past years"]
    assert "Actual, outside the range" in words["Past years"]
    year = read_table(sample, "backtest_years").filter(year=2021).row(0, named=True)
    assert (
        f"2021 {year['actual_cost']:,.0f} 99.9% {year['expected_cost']:,.0f}" in words["Past years"]
    )
    assert words["Ruin"].startswith("Chance of ruin within 10 years ‡ under 1 in 100,000")
    assert "too small to simulate" in words["Ruin"]


def test_a_book_without_amounts_shows_quantiles_of_its_claims(tmp_path):
    policies = "policy_id,year,claim_count\n" + "".join(
        f"{n},{year},{(n + year) % 3}\n" for n in range(60) for year in (2022, 2023, 2024)
    )
    folder = run_of(write_portfolio(tmp_path, policies, None, assumptions="horizon_years = 1"))
    words = {title: words_of(body) for title, body in sections_of(report_of(folder)).items()}
    risk = read_table(folder, "claim_count_risk").filter(pl.col("segment").is_null(), level=0.995)
    counts = {mark: risk[f"claims_quantile{suffix}"].item() for mark, suffix in MARKS.items()}
    assert f"Claims at 99.5%, one year ‡ {counts[' ‡']:.0f} " in words["Headline figures"]
    for mark, count in counts.items():
        assert f"Claims at 99.5%{mark} {count:.0f}" in words["Loss distribution"]
    assert "2024 60 " in words["Past years"]
    assert not any("VaR" in text for text in words.values())


def test_the_page_is_the_same_in_another_process(sample):
    script = (
        "import pathlib, sys; from riskmodels._report.page import write_report;"
        "from riskmodels._results.manifest import read_manifest;"
        "folder = pathlib.Path(sys.argv[1]); write_report(folder, read_manifest(folder))"
    )
    subprocess.run([sys.executable, "-c", script, sample], check=True)
    elsewhere = (sample / "report.html").read_text(encoding="utf-8")
    is_same = report_of(sample) == elsewhere
    assert is_same


def test_text_from_the_records_is_escaped(sample):
    manifest = read_manifest(sample)
    scenarios = manifest["settings"]["scenarios"]
    scenario = next(iter(scenarios))
    scenarios[ODD_NAME] = scenarios.pop(scenario)
    segment = read_table(sample, "severity_fits").sort("claims")["segment"][-1]
    for column, name in (("segment", segment), ("claim_class", "injury"), ("scenario", scenario)):
        renamed = pl.col(column).replace(name, ODD_NAME)
        rewrite(sample, column, lambda table, renamed=renamed: table.with_columns(renamed))
    manifest["inputs"]["claims"][0]["file"] = ODD_NAME
    manifest["settings"]["ruin"]["first_class"] = [ODD_NAME]
    manifest |= {"warnings": [ODD_NAME], "notes": [ODD_NAME], "skipped": {"backtest": ODD_NAME}}

    page = report_of(sample, manifest)
    assert not re.search('<i>|"\\$x|[\x1b\u202e]', page)
    counts = {title: body.count(ODD_NAME_SHOWN) for title, body in sections_of(page).items()}
    assert (counts["Headline figures"], counts["Assumptions"]) == (3, 2)
    assert all(counts[title] for title in ("Transitions", "Premiums", "Scenarios", "Ruin"))
    assert page.count(f">{ODD_NAME_SHOWN}</text>") == 3  # frequency, gaps and sizes


def test_of_many_segments_the_largest_are_shown(sample):
    def multiplied(table):
        if "probability" in table.columns:
            table = table.filter(pl.col("from_state") < 2, age=40)
        copies = table.drop_nulls("segment").join(pl.DataFrame({"n": range(125)}), how="cross")
        copies = copies.with_columns(segment=pl.format("{} {}", "segment", "n"))
        if "periods" in table.columns:
            copies = copies.with_columns(pl.col("periods") * (1 + 99 * (pl.col("n") == 77)))
        return pl.concat([copies.drop("n"), table.filter(pl.col("segment").is_null())])

    for name in ("policy_values", "markov_projections", "renewal_projections"):
        (sample / f"{name}.parquet").unlink()
    rewrite(sample, "segment", multiplied)
    page = report_of(sample)
    chart = sections_of(page)["Claim frequency"]
    assert "the 4 with most claims, of 500 segments" in chart
    assert set(re.findall(r">([a-z]+ \d+)</text>", chart)) == {
        f"{name} 77" for name in ("compact", "family", "sports", "van")
    }
    assert len(page) < 400_000


@pytest.mark.parametrize(
    ("book", "charts", "expected"),
    [
        pytest.param(
            {"policies": YEARS + "1,2024,40,1,100\n2,2024,40,0,0\n", "claims": None}
            | {"assumptions": "horizon_years = 1"},
            5,
            {"Projections": "The horizon is one year", "Gaps between claims": "is skipped"},
            id="one age, one claim, one year",
        ),
        pytest.param(
            {"policies": "policy_id,year,claim_count\n1,2023,200\n1,2024,220\n", "claims": None}
            | {"assumptions": "horizon_years = 100", "scenarios": "a = { frequency_factor = 2 }"},
            5,
            {
                "Claim frequency": "no ages",
                "Transitions": "stands for a band",
                "Loss distribution": "Costs are skipped",
                "Scenarios": "Expected claims of the whole book over 100 years",
            },
            id="no ages, no amounts, busy, 100 years",
        ),
        pytest.param(
            {"estimation": 'calendar_effects = "none"', "assumptions": "horizon_years = 2"},
            6,
            {"Headline figures": "but no shared years", "Shared years": "are switched off"},
            id="no calendar effects",
        ),
        pytest.param(
            {"policies": POLICIES.replace("2020-01-15,,", "2020-01-15,2023-01-01,")},
            5,
            {"Headline figures": "No policy is in force"},
            id="none in force",
        ),
        pytest.param(
            {"policies": YEARS + "1,2024,40,0,0\n", "claims": None},
            0,
            {"Headline figures": "The records hold no claims"},
            id="no claims",
        ),
        pytest.param(
            {"policies": None, "claims": "loss_date,amount\n2022-03-01,5\n2024-06-01,9\n"}
            | {"assumptions": "horizon_years = 2", "ruin": "surplus = 0\npremium_rate = 1"},
            6,
            {"Ruin": "does not cover the expected claims", "The two models": "Only the Renewal"},
            id="no policies, certain ruin",
        ),
    ],
)
@pytest.mark.slow
def test_degenerate_books(tmp_path, book, charts, expected):
    page = report_of(run_of(write_portfolio(tmp_path, **book)))
    sections = sections_of(page)
    assert page.count("<svg") == charts
    for title, words in expected.items():
        assert words in words_of(sections[title])
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_infinite_figures_are_dashes(sample):
    for column in (
        *("sd_cost", "sd_cost_with_estimation_error", "skewness", "excess_kurtosis", "sd_error"),
        *("proportional_hazard", "standard_deviation_premium", "distortion_premium", "fitted_sd"),
        *("first_year_correlation", "cost_ratio_low", "cost_ratio_high", "poisson_deviance"),
        "sd_cost_with_systemic_risk",
    ):
        null = pl.lit(None, pl.Float64).alias(column)
        rewrite(sample, column, lambda table, null=null: table.with_columns(null))
    page = report_of(sample)
    assert all(f"Standard deviation{mark} - - - -" in words_of(page) for mark in MARKS)
    assert not re.search(r"\b(nan|inf|None)\b", page)

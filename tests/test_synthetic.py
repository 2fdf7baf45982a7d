"""The generator against its own parameters. Tolerances are about four standard errors."""

import re
import tomllib
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from riskmodels._synthetic import draws
from riskmodels._synthetic.draws import simulate_book
from riskmodels._synthetic.factors import POWER, REGION, Category, Number, many_factors
from riskmodels._synthetic.files import write_book
from riskmodels._synthetic.laws import BookParameters, Segment
from riskmodels.errors import InputError

DATA = Path(__file__).parents[1] / "data"
DEFAULTS = BookParameters()
POISSON = replace(
    DEFAULTS,
    segments=(Segment("only", 1.0, 1.0, 1000.0, 1.0),),
    age_effect=0.0,
    risk_shape=None,
    by_claim_probability=0.0,
)
LAST_DAY = pl.col("end_date").fill_null(DEFAULTS.valuation_date)


def days(first, last):
    return (last - first).dt.total_days()


COVERED_YEARS = (days(pl.col("start_date"), LAST_DAY) + 1) / 365.25


@pytest.fixture(scope="module")
def book():
    policies, claims = simulate_book(100_000, seed=1)
    return policies, claims.join(policies, on="policy_id", how="left", maintain_order="left")


def policy_years(policies, claims):
    """Age, exposure and claims of each policy year, by polars' calendar and not the generator's."""

    def plus_years(column, years):
        return pl.col(column).dt.offset_by(pl.format("{}y", years))

    first, following = pl.col("first"), pl.col("following")
    years_old = first.dt.year() - pl.col("birth_date").dt.year()
    periods = (
        policies.join(pl.DataFrame({"year": range(9)}), how="cross")
        .with_columns(
            first=plus_years("start_date", pl.col("year")),
            following=plus_years("start_date", pl.col("year") + 1),
        )
        .filter(first <= LAST_DAY)
        .with_columns(
            age=years_old - (plus_years("birth_date", years_old) > first).cast(pl.Int32),
            exposure=((days(first, LAST_DAY) + 1) / days(first, following)).clip(upper_bound=1),
        )
    )
    counts = (
        periods.join(claims.select("policy_id", "loss_date"), on="policy_id")
        .filter(pl.col("loss_date").is_between(first, following, closed="left"))
        .group_by("policy_id", "year")
        .len("claims")
    )
    return periods.join(counts, on=["policy_id", "year"], how="left").with_columns(
        pl.col("claims").fill_null(0)
    )


def test_true_laws_by_hand():
    # 0.12 x 1.25 x (1 + 1.5), then with 1.5 / e six years on.
    assert DEFAULTS.rate("van", [18, 24]) == pytest.approx([0.375, 0.15 * (1 + 1.5 / np.e)])
    mu, sigma = DEFAULTS.size_law("sports")
    assert stats.lognorm(sigma, scale=np.exp(mu)).mean() == pytest.approx(4200)
    assert DEFAULTS.mean_cost("sports") == pytest.approx(0.98 * 4200)
    # A Weibull law of shape 1/2 has a mean of twice its scale.
    assert replace(POISSON, gap_shape=0.5).gap_scale_years("only") == pytest.approx(0.5 / 0.12)


@pytest.mark.parametrize(
    ("birth", "day", "age"),
    [
        ("2000-02-29", "2021-02-27", 20),
        ("2000-02-29", "2021-02-28", 21),
        ("2000-02-29", "2024-02-28", 23),
        ("1960-12-31", "2020-12-30", 59),
        ("1960-12-31", "2020-12-31", 60),
    ],
)
def test_age_is_age_last_birthday(birth, day, age):
    day, birth = np.array([[day], [birth]], dtype="datetime64[D]")
    assert draws._age_on(day, birth).tolist() == [age]


def test_frequency_follows_segment_and_age():
    parameters = replace(DEFAULTS, base_frequency=1.0, risk_shape=None, by_claim_probability=0.0)
    periods = policy_years(*simulate_book(30_000, 2, parameters))
    assert periods["age"].min() == 18
    bands = periods.group_by("segment", band=pl.col("age").clip(upper_bound=36) // 3)
    for (segment, _), cell in bands:
        expected = parameters.rate(segment, cell["age"]) @ cell["exposure"].to_numpy()
        assert cell["claims"].sum() == pytest.approx(expected, abs=4 * np.sqrt(expected))


@pytest.mark.parametrize(("risk_shape", "variance"), [(None, 0.0), (2.0, 0.5)])
def test_risk_levels_have_mean_one_and_last_for_life(risk_shape, variance):
    parameters = replace(POISSON, base_frequency=1.0, risk_shape=risk_shape)
    policies, claims = simulate_book(40_000, 3, parameters)
    counted = policies.join(claims.group_by("policy_id").len(), on="policy_id", how="left")
    count, years = counted.select(pl.col("len").fill_null(0), COVERED_YEARS).to_numpy().T
    assert count.sum() / years.sum() == pytest.approx(1, abs=0.02)
    # For a mixed Poisson count, E[N(N - 1)] = t^2 E[L^2].
    assert count @ (count - 1) / (years @ years) == pytest.approx(1 + variance, abs=0.08)


@pytest.mark.parametrize("shape", [0.7, 1.0, 2.0])
def test_first_and_second_gaps_are_weibull(shape):
    parameters = replace(POISSON, base_frequency=1.0, gap_shape=shape, lapse_rate=0.0)
    policies, claims = simulate_book(40_000, 4, parameters)
    # Four years of cover show, for every policy, whether a gap begun by year 2 ends within 2 more.
    loss = pl.col("loss_date").sort()
    dates = claims.group_by("policy_id").agg(first=loss.first(), second=loss.shift(-1).first())
    gaps = (
        policies.filter(COVERED_YEARS > 4)
        .join(dates, on="policy_id", how="left")
        .select(
            first=(days(pl.col("start_date"), pl.col("first")) + 0.5) / 365.25,
            second=days(pl.col("first"), pl.col("second")) / 365.25,
        )
        .fill_null(np.inf)
    )
    law = stats.weibull_min(shape, scale=parameters.gap_scale_years("only"))
    years = np.array([0.1, 0.5, 1.2, 1.9])
    for gap in (gaps["first"], gaps.filter(pl.col("first") < 2)["second"]):
        assert [(gap <= t).mean() for t in years] == pytest.approx(law.cdf(years), abs=0.015)


def test_sizes_are_lognormal_in_valuation_date_money(book):
    _, claims = book
    assert (claims["amount"] == 0).mean() == pytest.approx(0.02, abs=0.003)
    years_ago = days(pl.col("loss_date"), pl.lit(DEFAULTS.valuation_date)) / 365.25
    restated = claims.filter(pl.col("amount") > 0).with_columns(pl.col("amount") * 1.03**years_ago)
    for (segment,), rows in restated.group_by("segment"):
        law = stats.norm(*DEFAULTS.size_law(segment))
        assert stats.kstest(np.log(rows["amount"].to_numpy()), law.cdf).pvalue > 0.001


def test_losses_are_covered_and_reports_lag_past_the_valuation_date(book):
    _, claims = book
    is_covered = pl.col("loss_date").is_between(pl.col("start_date"), LAST_DAY)
    assert claims.filter(is_covered).height == claims.height
    lag = days(claims["loss_date"], claims["report_date"])
    assert lag.min() == 0
    assert lag.mean() == pytest.approx(20, abs=0.4)
    assert claims["report_date"].max() > DEFAULTS.valuation_date


def test_entries_segments_and_lapses(book):
    policies, _ = book
    assert policies["start_date"].min() == date(2017, 1, 1)
    assert policies["start_date"].max() == DEFAULTS.valuation_date
    for segment in DEFAULTS.segments:
        share = (policies["segment"] == segment.name).mean()
        assert share == pytest.approx(segment.share, abs=0.006)
    force = policies.select(pl.col("end_date").count() / COVERED_YEARS.sum()).item()
    assert 1 - np.exp(-force) == pytest.approx(0.10, abs=0.003)


def test_premiums_give_the_loss_ratio(book):
    policies, claims = book
    earned = policies.select((pl.col("premium") * COVERED_YEARS).sum()).item()
    assert claims["amount"].sum() / earned == pytest.approx(0.65, abs=0.03)


def test_a_by_claim_follows_its_main_claim_in_the_other_class():
    parameters = replace(POISSON, base_frequency=1.0, by_claim_probability=0.3, lapse_rate=0.0)
    _, claims = simulate_book(15_000, 5, parameters)
    loss = pl.col("loss_date")
    events = (
        claims.group_by("event_id")
        .agg(
            pl.len(),
            pl.col("policy_id", "claim_class").n_unique(),
            is_injury=pl.col("claim_class").first() == "injury",
            date=loss.first(),
            delay=days(loss.first(), loss.last()),
        )
        .filter(pl.col("date") < date(2024, 1, 1))  # later ones may still await their by-claim
    )
    assert (events["policy_id"] == 1).all()
    assert (events["claim_class"] == events["len"]).all()
    assert events["is_injury"].mean() == pytest.approx(0.15, abs=0.007)
    delay = events.filter(len=2)["delay"]
    assert len(delay) / events.height == pytest.approx(0.3, abs=0.01)
    assert (delay == 0).mean() == pytest.approx(BookParameters().by_claim_same_day_share, abs=0.02)
    assert delay.filter(delay != 0).mean() == pytest.approx(30, abs=1.5)


def test_features_switch_off():
    parameters = replace(POISSON, lapse_rate=0.0, report_lag_days=0.0, nil_share=0.0)
    policies, claims = simulate_book(2_000, 6, parameters)
    assert policies["end_date"].count() == 0
    assert (claims["report_date"] == claims["loss_date"]).all()
    assert claims["amount"].min() > 0
    assert claims["event_id"].is_unique().all()


def test_the_seed_decides_the_book():
    first, again, other = (simulate_book(500, seed)[1] for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("base_frequency", [0.0, 0.12, 5.0])
def test_files_written_in_chunks_hold_the_simulated_book(tmp_path, monkeypatch, base_frequency):
    monkeypatch.setattr(draws, "CHUNK_ROWS", 300)
    parameters = replace(DEFAULTS, base_frequency=base_frequency, bad_rows=0)
    write_book(tmp_path, 700, 7, parameters)
    policies, claims = simulate_book(700, 7, parameters)
    for name, frame in (("policies", policies), ("claims", claims)):
        assert_frame_equal(pl.read_csv(tmp_path / f"{name}.csv", schema=frame.schema), frame)
    assert policies["policy_id"].n_unique() == 700
    assert claims["claim_id"].is_unique().all()
    assert claims["event_id"].n_unique() == claims.n_unique(["policy_id", "event_id"])


@pytest.mark.parametrize(("policies", "extra"), [(2_000, (3, 4)), (150, (1, 0)), (1, (0, 0))])
def test_bad_rows_follow_the_good_ones_and_stay_rare(tmp_path, policies, extra):
    write_book(tmp_path / "clean", policies, 8, replace(DEFAULTS, bad_rows=0))
    write_book(tmp_path / "dirty", policies, 8)
    for name, count in zip(("policies.csv", "claims.csv"), extra, strict=True):
        clean, dirty = ((tmp_path / kind / name).read_text() for kind in ("clean", "dirty"))
        assert dirty.startswith(clean)
        assert len(dirty.removeprefix(clean).splitlines()) == count


def test_the_portfolio_file_states_the_truth(tmp_path):
    parameters = replace(DEFAULTS, valuation_date=date(2020, 2, 29), claim_inflation=0.07)
    text = write_book(tmp_path / "new" / "book", 10, 0, parameters).read_text()
    keys = tomllib.loads(text)
    assert keys["valuation_date"] == date(2020, 2, 29)
    assert keys["assumptions"]["claim_inflation"] == 0.07
    assert "synthetic" in text.splitlines()[0]
    assert "risk_shape = 2.0" in text


@pytest.mark.parametrize("name", ["policies.csv", "claims.csv", "portfolio.toml"])
def test_no_file_is_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"already holds {name}"):
        write_book(tmp_path, 10, 0)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_a_failed_write_is_explained_and_leaves_no_file(tmp_path, monkeypatch):
    def disk_full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pl.DataFrame, "write_csv", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_book(tmp_path, 10, 0)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("policies", "seed", "message"), [(0, 1, "at least 1"), (5, -1, "seed")])
def test_impossible_requests_are_refused(tmp_path, policies, seed, message):
    with pytest.raises(InputError, match=message):
        write_book(tmp_path, policies, seed)


@pytest.mark.parametrize("change", [{"gap_shape": 0}, {"risk_shape": 0}, {"lapse_rate": 1}])
def test_impossible_parameters_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        BookParameters(**change)


def test_every_policy_shares_each_years_factors():
    shocked = replace(POISSON, frequency_shock=0.2, severity_shock=0.2, frequency_trend=0.05)
    shocked = replace(shocked, base_frequency=1.0, claim_inflation=0.0)
    calm = replace(shocked, frequency_shock=0.0, severity_shock=0.0, frequency_trend=0.0)
    one, other = (
        simulate_book(30_000, 3, laws)[1]
        .group_by(year=pl.col("loss_date").dt.year())
        .agg(pl.len(), pl.col("amount").mean())
        .sort("year", descending=True)
        .head(5)
        for laws in (shocked, calm)
    )
    frequency, severity = shocked.year_factors(3)
    assert (one["len"] / other["len"]).to_numpy() == pytest.approx(frequency[:5], rel=0.05)
    assert (one["amount"] / other["amount"]).to_numpy() == pytest.approx(severity[:5], rel=0.07)


def test_the_largest_sizes_are_pareto():
    laws = replace(POISSON, base_frequency=1.0, claim_inflation=0.0, tail_share=0.05, tail_index=3)
    amounts = simulate_book(30_000, 1, laws)[1]["amount"].to_numpy()
    ratios = amounts[amounts > laws.tail_threshold("only")] / laws.tail_threshold("only")
    assert len(ratios) / np.count_nonzero(amounts) == pytest.approx(0.05, rel=0.06)
    assert stats.kstest(ratios, stats.pareto(3).cdf).pvalue > 1e-3
    assert amounts.mean() == pytest.approx(laws.mean_cost("only"), rel=0.02)


@pytest.mark.parametrize("base_frequency", [0.0, 1.0])
def test_payments_leave_the_book_as_drawn(monkeypatch, base_frequency):
    monkeypatch.setattr(draws, "CHUNK_ROWS", 1000)
    final = replace(DEFAULTS, base_frequency=base_frequency)
    policies, claims = simulate_book(700, 7, final)
    same_policies, payments = simulate_book(700, 7, replace(final, instalments_above=3000))
    totals = payments.group_by(pl.exclude("amount", "transaction_date"), maintain_order=True).agg(
        pl.col("amount").sum().round(2)
    )
    assert_frame_equal(same_policies, policies)
    assert_frame_equal(totals, claims, check_column_order=False, check_exact=True)


def test_larger_claims_settle_later_and_all_within_three_years():
    payments = simulate_book(10_000, 7, replace(DEFAULTS, instalments_above=3000))[1]
    delay, amount = days(pl.col("report_date"), pl.col("transaction_date")), pl.col("amount")
    claims = payments.group_by("claim_id").agg(amount.sum(), first=delay.min(), last=delay.max())
    assert payments["amount"].min() >= 0
    assert (claims["first"] == 0).all()
    assert ((claims["last"] > 0) == (claims["amount"] > 3000)).all()
    assert 2 * 365 < claims["last"].max() <= 3 * 365
    middling = claims.filter(amount.is_between(3000, 6000))
    assert claims.filter(amount > 6000)["last"].mean() > 1.3 * middling["last"].mean()


def test_claims_follow_each_factors_relativities_and_the_units():
    factors = (REGION, POWER, *many_factors(2), *many_factors(2, are_noise=True))
    laws = replace(POISSON, factors=factors, mean_units=3.0, claim_inflation=0.0, nil_share=0.0)
    policies, claims = simulate_book(60_000, 1, laws)
    totals = claims.group_by("policy_id").agg(pl.len(), pl.col("amount").sum())
    book = policies.join(totals, on="policy_id", how="left").with_columns(
        pl.col("len", "amount").fill_null(0), expected=0.12 * COVERED_YEARS * pl.col("units")
    )
    book = book.with_columns(size=1000.0)
    for factor in factors:
        truth = factor.truth().rename({"value": factor.name})
        assert truth["share"].dot(truth["frequency"]) == pytest.approx(1)
        book = book.join(truth, on=factor.name).with_columns(
            pl.col("expected") * pl.col("frequency"), pl.col("size") * pl.col("severity")
        )
        book = book.drop("share", "frequency", "severity")
    assert book["units"].mean() == pytest.approx(3, abs=0.04)
    assert (book["region"] == "D").mean() == pytest.approx(0.1, abs=0.005)
    for name in [*(factor.name for factor in factors), "units"]:
        band = pl.col(name) > pl.col(name).median() if book[name].dtype.is_numeric() else name
        for _, rows in book.group_by(band):
            expected, count = rows["expected"].sum(), rows["len"].sum()
            assert count == pytest.approx(expected, abs=4 * np.sqrt(expected))
            mean_size = (rows["amount"] / rows["size"]).sum() / count
            assert mean_size == pytest.approx(1, abs=4 * np.sqrt((np.e - 1) / count))
    earned = policies.select((pl.col("premium") * COVERED_YEARS).sum()).item()
    assert claims["amount"].sum() / earned == pytest.approx(0.65, abs=0.02)


def test_relativities_by_hand():
    truth = Category("use", ("a", "b"), shares=(3, 1), frequency=(1, 5)).truth()
    assert truth.rows() == [("a", 0.75, 0.5, 1.0), ("b", 0.25, 2.5, 1.0)]
    curve = Number("size", 1, 4, frequency_exponent=-1, severity_exponent=0.5).truth()
    assert curve["frequency"][3] / curve["frequency"][0] == pytest.approx(0.25)
    assert curve["severity"][3] / curve["severity"][0] == pytest.approx(2)


def test_factors_of_noise_leave_the_book_as_drawn(monkeypatch):
    monkeypatch.setattr(draws, "CHUNK_ROWS", 300)
    policies, claims = simulate_book(700, 7)
    noisy = simulate_book(700, 7, replace(DEFAULTS, factors=many_factors(10, are_noise=True)))
    assert_frame_equal(noisy[0].select(policies.columns), policies)
    assert_frame_equal(noisy[1], claims)
    assert noisy[0].width == policies.width + 10


def test_the_sample_is_what_its_stated_command_writes(cli, tmp_path):
    options = re.search("riskmodels simulate data/sample (.*)", (DATA / "README.md").read_text())
    assert cli("simulate", tmp_path, *options[1].split()).status == 0
    stale = [
        path.name
        for path in tmp_path.iterdir()
        if path.read_text() != (DATA / "sample" / path.name).read_text()
    ]
    assert not stale, "write the sample again with the command in data/README.md"
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 2_000_000

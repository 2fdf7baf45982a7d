"""The pipeline from Python: the same figures and errors as from the command."""

import subprocess
import sys
import tarfile
from dataclasses import replace
from datetime import date

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import PLAIN, ROOT, synthetic, write_portfolio

import riskmodels
from riskmodels.errors import InputError, ModelError
from riskmodels.markov import RewardProcess
from riskmodels.renewal import RenewalProcess

DAY = date(2024, 12, 31)
ASSUMPTIONS = {"horizon_years": 1, "interest_rate": 0.03, "claim_inflation": 0.03}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    segments = tuple(replace(s, share=0.5) for s in PLAIN.segments if s.name in ("van", "family"))
    return synthetic(tmp_path_factory.mktemp("book"), 1000, horizon=1, segments=segments).parent


@pytest.fixture(scope="module")
def from_files(book):
    return riskmodels.run(riskmodels.Portfolio.from_file(book / "portfolio.toml"))


@pytest.fixture(scope="module")
def fitted(book):
    return riskmodels.fit(riskmodels.Portfolio.from_file(str(book / "portfolio.toml")))


def frames(book):
    return [pl.read_csv(book / f"{n}.csv", try_parse_dates=True) for n in ("policies", "claims")]


def assert_same_tables(one, other, names):
    for name in names:
        tables = (
            r.table(name).drop("run_id", "valuation_date", strict=False) for r in (one, other)
        )
        assert_frame_equal(*tables, check_row_order=False, rel_tol=1e-12, abs_tol=0)


@pytest.mark.slow
def test_a_notebook_from_frames_to_a_published_run(book, from_files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    policies, claims = frames(book)
    portfolio = riskmodels.Portfolio(
        valuation_date=DAY, output="out", policies=policies, claims=claims, assumptions=ASSUMPTIONS
    )
    checked = riskmodels.check(portfolio)
    assert checked.reconciliation["row_count"].to_list() == [len(policies), len(claims)]

    estimates = riskmodels.fit(portfolio)
    assert isinstance(estimates.renewal_process("van"), RenewalProcess)
    assert isinstance(estimates.reward_process("van", age=40), RewardProcess)
    van = estimates.renewal_process("van")
    chance = riskmodels.ruin.ruin_probability(van, surplus=5, premium_rate=1.1, horizon=1)
    # With next to no money, the first claim that is paid ruins.
    assert chance == pytest.approx(
        riskmodels.ruin.simulate_ruin(van, 5, 1.1, 1).mean()[0], abs=0.006
    )
    assert list(tmp_path.iterdir()) == []

    run = riskmodels.run(portfolio)
    assert (
        riskmodels.open_run("out/latest").folder == riskmodels.open_run("out").folder == run.folder
    )
    assert riskmodels.run(portfolio).run_id == run.run_id
    assert run.query("select count(*) from claims").item() == len(claims)
    assert run.warnings == from_files.warnings
    assert_same_tables(run, from_files, run.tables)
    for shown, words in (
        (portfolio, "policies=a frame of 1,000 rows"),
        (checked, "accepted"),
        (estimates, "van"),
        (run, "markov"),
    ):
        assert words in repr(shown)


@pytest.mark.parametrize("kind", ["arrow", "stream", "lazy", "text", "pandas"])
@pytest.mark.slow
def test_every_kind_of_frame_gives_what_files_give(book, fitted, kind):
    if kind == "pandas":
        pytest.importorskip("pandas")
    convert = {
        "arrow": pl.DataFrame.to_arrow,
        "stream": lambda frame: frame.to_arrow().to_reader(100),
        "lazy": pl.DataFrame.lazy,
        "text": lambda frame: {"frame": frame.cast(pl.String).rename(str.upper)},
        "pandas": lambda frame: frame.to_pandas().set_index("policy_id"),
    }[kind]
    policies, claims = map(convert, frames(book))
    portfolio = riskmodels.Portfolio(
        valuation_date=DAY, policies=policies, claims=claims, assumptions=ASSUMPTIONS
    )
    assert_same_tables(riskmodels.fit(portfolio), fitted, fitted.tables)


def test_the_fitted_models_are_those_that_a_run_projects(fitted, from_files):
    assert_same_tables(fitted, from_files, fitted.tables)
    cell = from_files.table("renewal_projections").filter(segment="van", is_first_gap=False)
    elapsed, cost = cell.select("elapsed_years", "expected_cost").row(0)
    elapsed /= fitted._estimates.gaps["van"].pace[0]  # a run counts it by a clock that ages
    assert fitted.renewal_process("van").moment(1, 1, elapsed) == pytest.approx(cost, rel=1e-4)

    # A new policy is an average one, and interest just offsets inflation.
    rates = fitted.table("claim_rates").filter(pl.col("age").is_between(40, 42), segment="van")
    mean = fitted.table("claim_cost_rewards").filter(segment="van", claims_in_year=1)["mean_cost"]
    process = fitted.reward_process("van", age=40)
    states = len(process.transition_probabilities(1))
    assert process.transition_probabilities(3)[0] @ range(states) == pytest.approx(
        rates["claim_rate"].sum(), rel=1e-6
    )
    assert process.moment(1, 3)[0] == pytest.approx(rates["claim_rate"].sum() * mean[0], rel=0.01)


def test_wrong_questions_are_named(fitted, from_files):
    for ask, words in (
        (lambda: fitted.renewal_process("vam"), "did you mean van"),
        (lambda: fitted.renewal_process(), "name one"),
        (lambda: fitted.reward_process("van"), "vary by age"),
        (lambda: from_files.table("portfolio_risks"), "did you mean portfolio_risk"),
        (lambda: from_files.query("delete from claims"), "the query failed"),
        (lambda: riskmodels.open_run("nowhere"), "no such folder"),
        (lambda: riskmodels.run("portfolio.toml"), "Portfolio.from_file"),
        (lambda: riskmodels.Portfolio(valuation_date=DAY, claim="a.csv"), "did you mean claims"),
        (lambda: riskmodels.Portfolio(valuation_date=DAY, claims={"frame": 1}), "must be a polars"),
    ):
        with pytest.raises(InputError, match=words):
            ask()


def test_a_model_that_the_records_cannot_support_says_why(tmp_path):
    path = write_portfolio(tmp_path, policies=None)
    with pytest.raises(ModelError, match=r"needs \[policies\]"):
        riskmodels.fit(riskmodels.Portfolio.from_file(path)).reward_process()


@pytest.mark.parametrize("call", ["check", "fit", "run"])
@pytest.mark.parametrize(
    "fault", [{"top": "sead = 1"}, {"claims": "policy_id,loss_date,amount\nX,2020-05-20,1\n"}]
)
def test_errors_are_those_that_the_command_prints(cli, tmp_path, call, fault):
    path = write_portfolio(tmp_path, **fault)
    with pytest.raises(InputError) as raised:
        getattr(riskmodels, call)(riskmodels.Portfolio.from_file(path))
    assert cli("run", path, "--direct").err.endswith(f"error: {raised.value}\n")


def test_rejected_rows_can_be_seen_although_they_would_stop_a_run():
    claims = pl.DataFrame({"loss_date": ["2024-01-01", "soon"], "amount": [1.0, 2.0]})
    checked = riskmodels.check(
        riskmodels.Portfolio(valuation_date=DAY, claims=claims), strict=False
    )
    assert checked.rejected_records.select("file", "line", "reason").rows() == [
        ("the claims frame", 2, "invalid_loss_date")
    ]
    assert "max_rejected_share" in checked.refusal


def test_a_run_of_the_first_format_opens(tmp_path):
    with tarfile.open(ROOT / "tests/results/format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    run = riskmodels.open_run(tmp_path / "out/latest")
    with duckdb.connect(run.folder / "warehouse.duckdb", read_only=True) as warehouse:
        assert run.tables == sorted(name for (name,) in warehouse.sql("show tables").fetchall())
    assert len(run.table("policies")) == 300
    assert run.run_id in repr(run)


def test_importing_is_light_and_running_needs_no_prefect():
    script = """
import sys, riskmodels
print(sorted({"numpy", "polars", "duckdb", "pydantic"} & set(sys.modules)))
import riskmodels._pipeline.run
print(riskmodels.run.__name__, riskmodels.ruin.__name__, "prefect" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[]", "run riskmodels.ruin False"], done.stderr

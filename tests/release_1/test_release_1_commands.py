"""Every command and flag of the first release."""

import csv
import shutil

import pytest
from release_1.book import riskmodels

from riskmodels import __version__

COMMANDS = ["run", "schedule", "init", "check", "query", "export", "runs", "diff", "simulate"]
BAD_INPUT = 2


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def run_ids(output):
    return {folder.name for folder in (output / "runs").iterdir()}


@pytest.fixture(scope="module")
def two_runs(dated, tmp_path_factory):
    """An output folder, with the ids of its runs at the end of 2024 and then of 2023."""
    output = tmp_path_factory.mktemp("runs") / "out"
    shutil.copytree(dated.parent / "out", output, symlinks=True)
    [later] = run_ids(output)
    options = ["--direct", "--output", output, "--force", "--make-latest"]
    riskmodels("run", dated, "--valuation-date", "2023-12-31", *options)
    [earlier] = run_ids(output) - {later}
    return output, later, earlier


def test_version_and_help():
    assert riskmodels("--version").split() == ["riskmodels", __version__]
    for flag in ("-h", "--help"):
        assert all(command in riskmodels(flag) for command in COMMANDS)
        for command in COMMANDS:
            assert command in riskmodels(command, flag)


def test_run_takes_several_dates(dated, two_runs, tmp_path):
    output, later, earlier = two_runs
    copy = shutil.copytree(output, tmp_path / "out", symlinks=True)
    dates = ["--valuation-date", "2023-12-31,2024-12-31", "--valuation-date", "2023-12-31"]
    printed = riskmodels("run", dated, "--direct", "--output", copy, *dates)
    # Each date has its run already, and nothing has changed.
    assert run_ids(copy) == {earlier, later}
    assert earlier in printed
    assert later in printed


@pytest.mark.parametrize(
    "date", ["2024-12-31", "yesterday", "last_month_end", "last_quarter_end", "last_year_end"]
)
def test_commands_that_need_a_server_get_as_far_as_the_file(date, tmp_path):
    shared = [tmp_path / "absent.toml", "--output", tmp_path, "--valuation-date", date]
    schedule = ["--cron", "0 2 * * *", "--timezone", "Europe/Rome", "--name", "motor"]
    for arguments in (
        ["run", *shared, "--force", "--make-latest"],
        ["schedule", *shared, *schedule, "--port", "4321"],
    ):
        printed = riskmodels(*arguments, status=BAD_INPUT)
        assert "absent.toml" in printed
        assert "usage:" not in printed


def test_runs(dated, two_runs):
    output, later, earlier = two_runs
    assert later in riskmodels("runs", dated)
    listed = riskmodels("runs", dated, "--output", output)
    assert later in listed
    assert earlier in listed


def test_query(dated, two_runs, tmp_path):
    output, later, earlier = two_runs
    assert later in riskmodels("query", dated, "select distinct run_id from portfolio_values")

    def ids(table, *options):
        sql, file = f"select run_id from {table}", tmp_path / "answer.csv"
        riskmodels("query", dated, sql, "--output", output, "--csv", file, *options)
        found = {row["run_id"] for row in rows_of(file)}
        file.unlink()
        return found

    assert ids("portfolio_values") == ids("portfolio_values", "--run", "latest") == {earlier}
    assert ids("portfolio_values", "--run", later) == {later}
    assert ids("portfolio_values", "--run", "2024-12-31") == {later}
    assert ids("portfolio_values", "--all-runs") == ids("history", "--all-runs") == {earlier, later}


def test_export(dated, two_runs, tmp_path):
    output, later, _ = two_runs
    riskmodels("export", dated, tmp_path / "all")
    assert rows_of(tmp_path / "all/portfolio_risk.csv")

    some, tables = tmp_path / "some", ["--table", "portfolio_values", "--table", "reconciliation"]
    riskmodels("export", dated, some, "--output", output, "--run", later, *tables)
    assert {file.stem for file in some.glob("*.csv")} == {"portfolio_values", "reconciliation"}
    assert {row["run_id"] for row in rows_of(some / "portfolio_values.csv")} == {later}


def test_diff(dated, two_runs):
    output, later, earlier = two_runs
    printed = riskmodels("diff", dated, "2023-12-31", later, "--output", output)
    assert earlier in printed
    assert later in printed
    # Both runs are optional. Here there is only one, which is for `diff` to refuse.
    assert "usage:" not in riskmodels("diff", dated, status=BAD_INPUT)
    assert "usage:" not in riskmodels("diff", dated, "1999-12-31", status=BAD_INPUT)


def test_init_and_check(book, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    riskmodels("init", book / "policies.csv", book / "claims.csv")
    riskmodels("check", "portfolio.toml", "--valuation-date", "2024-12-31")


def test_init_reads_a_sheet(workbook, tmp_path):
    portfolio = tmp_path / "named.toml"
    options = ["--sheet", "claims", "--valuation-date", "2024-12-31", "--portfolio-file", portfolio]
    riskmodels("init", workbook, *options)
    riskmodels("check", portfolio)


def test_simulate(tmp_path):
    for seed in (1, 2):
        riskmodels("simulate", tmp_path / str(seed), "--policies", 50, "--seed", seed)
    assert (tmp_path / "1/portfolio.toml").is_file()
    assert (tmp_path / "1/claims.csv").is_file()
    assert (tmp_path / "1/policies.csv").read_bytes() != (tmp_path / "2/policies.csv").read_bytes()

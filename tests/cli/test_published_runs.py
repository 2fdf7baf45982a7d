"""Withdrawing, querying and listing published runs, whole or damaged."""

import csv
import json
import shutil
import tarfile
from pathlib import Path

import polars as pl
import pytest
from support import CLAIMS, ROOT, run_of, write_portfolio

from riskmodels import open_run
from riskmodels._results.manifest import file_digests
from riskmodels.errors import InputError


class Book:
    """A run of format 1, and a later one of today's format at a lower rate of interest."""

    def __init__(self, folder):
        self.path, self.out = folder / "portfolio.toml", folder / "out"
        self.old, self.new = sorted(
            self.out.glob("runs/*"),
            key=lambda run: json.loads((run / "manifest.json").read_text())["created_at"],
        )

    def latest(self):
        return (self.out / "latest").resolve()

    def history(self):
        table = pl.read_parquet(self.out / "history.parquet")
        return dict(table.select("run_id", "is_current").rows())

    def add(self, text):
        self.path.write_text(f"{self.path.read_text()}\n{text}\n")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two runs")
    with tarfile.open(ROOT / "tests/results/format_1.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    path = folder / "portfolio.toml"
    text = path.read_text().replace("interest_rate = 0.03", "interest_rate = 0.01")
    path.write_text(text.partition("[premiums]")[0].replace("years = 2", "years = 1"))
    run_of(path)
    return folder


@pytest.fixture
def book(original, tmp_path, monkeypatch):
    shutil.copytree(original, tmp_path / "book", symlinks=True)
    monkeypatch.chdir(tmp_path / "book")
    return Book(tmp_path / "book")


def document(outcome, status=0):
    assert outcome.status == status, outcome.err
    return json.loads(outcome.out, parse_constant=pytest.fail)


def answer(cli, book, sql, *options):
    outcome = cli("query", book.path, sql, *options)
    assert outcome.status == 0, outcome.err
    return outcome.out.split()[-1]


def test_withdrawing_goes_back_run_by_run(cli, book):
    before, day = file_digests(book.new), str(open_run(book.new).valuation_date)
    ids = "select string_agg(distinct run_id) from portfolio_values"
    for _ in range(2):
        assert cli("withdraw", book.path, book.new.name[-6:]).status == 0
        assert (book.latest(), book.history()) == (book.old, {book.old.name: True})
    assert file_digests(book.new) == before
    for options in ((), ("--all-runs",), ("--run", day)):
        assert answer(cli, book, ids, *options) == book.old.name
    assert answer(cli, book, ids, "--run", book.new.name) == book.new.name
    assert "no run before" in cli("diff", book.path).err
    assert cli("runs", book.path).out.split()[-1] == "withdrawn"
    assert [cli("withdraw", book.path, name).status for name in ("latest", day, "")] == [2, 2, 2]

    assert cli("withdraw", book.path, book.old.name).status == 0
    assert not (book.out / "latest").is_symlink()
    assert book.history() == {}
    assert document(cli("runs", book.path, "--json"))["latest"] is None
    for options in ((), ("--all-runs",)):
        assert "withdrawn" in cli("query", book.path, "select 1", *options).err


@pytest.mark.slow
def test_the_next_run_leaves_a_withdrawn_one_out(cli, book):
    cli("withdraw", book.path, book.new.name)
    book.add("[publishing]\nkeep_runs = 2\nlarge_move = 1e-6")
    [run] = document(cli("run", book.path, "--direct", "--json"))["runs"]
    assert (run["is_new"], run["is_latest"], run["evidence_from"]) == (True, True, None)
    assert any(f"since run {book.old.name}" in each["message"] for each in run["warnings"])
    assert book.old.exists()
    assert book.history() == {book.old.name: False, run["run_id"]: True}
    assert document(cli("diff", book.path, "--json"))["first"] == book.old.name

    book.path.write_text(book.path.read_text().replace("keep_runs = 2", "keep_runs = 1"))
    [again] = document(cli("run", book.path, "--direct", "--json"))["runs"]
    assert again == run | {"is_new": False}
    assert [folder.name for folder in book.out.glob("runs/*")] == [run["run_id"]]
    assert cli("withdraw", book.path, book.old.name).status == 0
    assert book.history() == {run["run_id"]: True}


def test_withdrawing_where_latest_is_a_copy(cli, book):
    (book.out / "latest").unlink()
    shutil.copytree(book.new, book.out / "latest")
    assert cli("export", book.path, "out/latest").status == 2
    assert cli("withdraw", book.path, book.new.name).status == 0
    assert open_run(book.out / "latest").run_id == book.old.name


def test_runs_and_diff_as_json(cli, book):
    manifest = json.loads((book.new / "manifest.json").read_text())
    manifest |= {"warnings": ["Thin."], "warning_codes": ["thin"]}
    (book.new / "manifest.json").write_text(json.dumps(manifest))
    old, new = document(cli("runs", book.path, "--json"))["runs"]
    assert new["warnings"] == [{"code": "thin", "message": "Thin."}]
    assert {warning["code"] for warning in old["warnings"]} <= {None}
    assert old["figures"][0].keys() == new["figures"][0].keys()

    moved = document(cli("diff", book.path, "--json"))
    change = {"setting": "assumptions.interest_rate", "before": 0.03, "after": 0.01}
    assert change in moved["changed_settings"]
    values = pl.read_parquet(book.new / "portfolio_values.parquet")
    cost = values.filter(model="markov", horizon_years=1)["expected_cost"].sum()
    assert moved["moves"][0]["after"] == pytest.approx(cost)
    assert new["figures"][0]["expected_cost"] == pytest.approx(cost)
    manual = (ROOT / "docs/runs.md").read_text()
    assert [key for key in (*new, *moved, *moved["moves"][0]) if f"`{key}`" not in manual] == []


def test_a_refused_check_prints_its_json(cli, tmp_path):
    path = write_portfolio(tmp_path)
    passed = document(cli("check", path, "--json"))
    assert passed["refusal"] is None
    write_portfolio(tmp_path, claims=CLAIMS + "8,2021-01-01,1\n")
    refused = document(cli("check", path, "--json"), 2)
    assert "max_rejected_share" in refused["refusal"]
    assert refused["rejected"][0]["examples"][0]["line"] == 5
    (tmp_path / "claims.csv").unlink()
    assert document(cli("check", path, "--json"), 2).keys() == passed.keys()


WRITES = [
    "copy (select 1) to 'out/latest/portfolio_risk.parquet'",
    "select 'é'; COPY(select 1)TO/* here */'link/x.csv'(header)",
    "copy (select 1) to ('out/' || 'x.csv')",
    "copy (select 1) to 'ou'\n't/x.csv'",
    "copy (select 1 a, 2 b) to '.' (partition_by a, overwrite_or_ignore)",
    "explain analyze copy (select 1) to 'out/x.csv'",
    "with x as (copy (select 1) to 'out/x.csv') select 1",
    "export database 'out/latest/dump'",
    "attach 'out/new.duckdb' (read_write)",
    "attach 'out/new.duckdb'; create table new.t as select 1",
    "set temp_directory = 'out/latest/spill'",
    "set log_query_path = 'out/latest/log'; select 1",
    "pragma enable_profiling; set profile_output = 'out/latest/report.html'; select 1",
    "call enable_logging(storage = 'file', storage_path = 'out/latest/log'); select 1",
]


@pytest.mark.parametrize("sql", WRITES)
def test_a_query_cannot_write_in_the_output_folder(cli, book, sql):
    Path("link").symlink_to(book.out / "latest")
    before = file_digests(book.out)
    assert cli("query", book.path, sql).status == 2
    assert cli("query", book.path, sql, "--all-runs").status == 2
    with pytest.raises(InputError):
        open_run(book.out).query(sql)
    assert file_digests(book.out) == before


def test_no_command_writes_among_the_runs(cli, book):
    Path("link.csv").symlink_to(book.new / "portfolio_risk.parquet")
    before = file_digests(book.out)
    for target in ("out/latest/x", "out/runs/x", "out/history.parquet", "link.csv"):
        for command in (
            ("query", book.path, "select 1", "--csv"),
            ("export", book.path),
            ("simulate", "--policies", 10),
            ("init", "policies.csv", "--portfolio-file"),
            ("run", book.path, "--direct", "--output"),
        ):
            assert "among the published runs" in cli(*command, target).err
    assert file_digests(book.out) == before
    assert cli("export", book.path, "out/csv", "--table", "portfolio_risk").status == 0


def test_queries_that_only_read_or_write_elsewhere_work(cli, book):
    for sql in (
        "select count(*) from 'policies.csv' using sample 300",
        "create temp table t as select 3 a; create temp macro m(x) as 100 * x; select m(a) from t",
        "set TimeZone = 'UTC'; set threads = 1; set variable n = 300; select getvariable('n')",
        f"attach '{book.old}/warehouse.duckdb' as old; select count(*) from old.policies",
        f"attach '{book.old}/warehouse.duckdb' as o (read_only); select count(*) from o.policies",
        "copy policies to 'mine.csv' (header); select count(*) as copy from 'mine.csv'",
        "select count(*) from warehouse.policies where 'copy x to ''out/x''' <> ''",
    ):
        assert answer(cli, book, sql) == "300"
    assert answer(cli, book, "create table t as select 7; from t", "--all-runs") == "7"


def test_a_query_keeps_to_the_memory_limit_and_spills_elsewhere(cli, book):
    book.add('[engine]\nmemory_limit = "100MiB"\nthreads = 1')
    assert "100.0 MiB" in cli("query", book.path, "select current_setting('memory_limit')").out
    spill = "create temp table t as select hash(range) from range(2e7::int); "
    file = answer(cli, book, f"{spill} select min(path) from duckdb_temporary_files()")
    assert Path(file).is_absolute()
    assert not Path(file).is_relative_to(book.out)
    assert not Path(file).parent.exists()


@pytest.mark.parametrize("table", ["policies", "claims", "policy_periods", "policy_states"])
def test_all_runs_has_the_records(cli, book, table):
    for run in (book.old, book.new):
        sql = f"select count(*) from {table} where run_id = '{run.name}'"
        assert answer(cli, book, sql, "--all-runs") == str(len(open_run(run).table(table)))


@pytest.mark.parametrize("end", ["; -- done", " /* a; */ ;; /* b */", "; -- é;\n"])
def test_csv_takes_a_trailing_comment(cli, book, end):
    sql = f"create temp macro m() as 'é;--'; select m() as a{end}"
    assert cli("query", book.path, sql, "--csv", "x.csv").status == 0
    assert list(csv.reader(Path("x.csv").read_text("utf-8").splitlines())) == [["a"], ["é;--"]]


def cut(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


FILES = [
    "manifest.json",
    "portfolio_values.parquet",
    "warehouse.duckdb",
    "evidence/current/transitions.arrow",
    "evidence/facts.json",
]


@pytest.mark.parametrize("harm", [cut, Path.unlink])
@pytest.mark.parametrize("name", FILES)
def test_a_damaged_run_is_named(cli, book, name, harm):
    harm(book.new / name)
    message = f"{name}: is missing or damaged"
    for command in (
        ("query", "select 1"),
        ("query", "select 1", "--all-runs"),
        ("export", "x"),
        ("diff",),
    ):
        outcome = cli(command[0], book.path, *command[1:])
        assert (outcome.status, message in outcome.err) == (2, True)
    with pytest.raises(InputError, match=message):
        open_run(book.out)
    listed = cli("runs", book.path)
    assert (listed.status, message in listed.out, book.old.name in listed.out) == (0, True, True)
    assert cli("withdraw", book.path, book.new.name).status == 0
    assert answer(cli, book, "select count(*) from policies", "--all-runs") == "300"


def test_damage_inside_the_warehouse_is_named_when_it_is_met(cli, book):
    file = book.new / "warehouse.duckdb"
    file.write_bytes(file.read_bytes()[:12288].ljust(file.stat().st_size, b"x"))
    assert "missing or damaged" in cli("query", book.path, "from policies").err


@pytest.mark.slow
def test_damaged_runs_do_not_stop_a_new_one(cli, book):
    cut(book.new / "manifest.json")
    cut(book.old / "portfolio_values.parquet")
    (book.out / "history.parquet").unlink()
    outcome = cli("run", book.path, "--direct")
    assert outcome.status == 0
    assert book.old.name in outcome.err
    assert book.new.name in outcome.err
    assert book.history() == {book.latest().name: True}

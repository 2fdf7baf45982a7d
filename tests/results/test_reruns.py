import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import date

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import PLAIN, run_of, synthetic

from riskmodels._dates import resolve_date
from riskmodels._records import ingest
from riskmodels._results.diff import explain_move
from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import read_table
from riskmodels._results.registry import RESULT_TABLES, TABLES
from riskmodels._results.store import list_runs


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = synthetic(
        tmp_path_factory.mktemp("book"),
        600,
        horizon=1,
        segments=(replace(PLAIN.segments[0], share=1),),
    )
    run_of(path)
    return path.parent


@pytest.fixture
def path(original, tmp_path):
    """A portfolio file with one run behind it, moved from where it was made."""
    return shutil.copytree(original, tmp_path / "book", symlinks=True) / "portfolio.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def latest(path):
    return (path.parent / "out/latest").resolve()


def warehouse_of(folder):
    queries = [
        "select table_name, column_name, comment from duckdb_columns() where not internal",
        *(f"select columns(lambda name: name <> 'run_id') from {name}" for name in TABLES),
    ]
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as warehouse:
        return [warehouse.sql(f"{query} order by all").fetchall() for query in queries]


@pytest.mark.slow
def test_new_assumptions_read_no_row_and_give_the_figures_of_a_fresh_run(
    path, tmp_path, monkeypatch
):
    first = latest(path)
    edit(path, "interest_rate = 0.03", "interest_rate = 0.05")
    fresh = run_of(path, output=tmp_path / "fresh")
    monkeypatch.delattr(ingest, "load_source")
    reused = run_of(path)

    assert read_manifest(reused)["evidence_from"] == first.name
    for name, table in RESULT_TABLES.items():
        one, other = (
            read_table(folder, name).drop("run_id").sort(table.key) for folder in (fresh, reused)
        )
        assert_frame_equal(one, other, check_exact=True)
    assert warehouse_of(reused) == warehouse_of(fresh)
    move = explain_move(first, reused).row(0, named=True)
    assert move["assumptions"] == pytest.approx(move["before"] * ((1.03 / 1.05) ** 0.5 - 1))
    assert (move["records"], move["estimates"], move["software"]) == pytest.approx(
        (0, 0, 0), abs=1e-6
    )


@pytest.mark.slow
def test_nothing_changed_says_so_but_new_content_is_noticed(cli, path):
    claims = path.parent / "claims.csv"
    claims.write_bytes(claims.read_bytes())
    assert "Nothing has changed" in cli("run", path, "--direct").out
    assert len(list_runs(path.parent / "out")) == 1

    first = latest(path)
    pl.read_csv(claims).with_columns(pl.col("amount") * 2).write_csv(claims)
    assert "Large moves" in cli("run", path, "--direct").out
    move = explain_move(first, latest(path)).row(0, named=True)
    assert (move["records"], move["estimates"], move["assumptions"]) == pytest.approx(
        (0, move["before"], 0), abs=1e-6 * move["before"]
    )


@pytest.mark.slow
def test_past_dates_do_not_move_latest_and_can_be_compared(cli, path):
    first = latest(path)
    assert cli("run", path, "--direct", "--valuation-date", "2023-12-31,2022-12-31").status == 0
    assert latest(path) == first
    listed = cli("runs", path).out.splitlines()[2:]
    assert [(line.split()[1], "latest" in line) for line in listed] == [
        ("2024-12-31", True),
        ("2022-12-31", False),
        ("2023-12-31", False),
    ]
    stacked = cli(
        "query",
        path,
        "--all-runs",
        "select count(distinct run_id) from portfolio_values join history using (run_id)",
    )
    assert stacked.out.split()[-1] == "3"

    assert "valuation_date: 2023-12-31 -> 2024-12-31" in cli("diff", path).out
    for move in explain_move(list_runs(path.parent / "out")[-1][0], first).iter_rows(named=True):
        assert move["records"] > 0
        assert move["records"] + move["estimates"] == pytest.approx(
            move["after"] - move["before"], rel=1e-4
        )

    assert (
        cli("run", path, "--direct", "--valuation-date", "2022-12-31", "--make-latest").status == 0
    )
    assert read_manifest(latest(path))["valuation_date"] == "2022-12-31"


@pytest.mark.slow
def test_a_large_move_can_block(cli, path):
    first = latest(path)
    edit(
        path,
        "\nclaim_inflation = 0.03",
        '\nclaim_inflation = 0.3\n[publishing]\nlarge_move = 0.1\non_large_move = "block"\n#',
    )
    blocked = cli("run", path, "--direct")
    assert (blocked.status, latest(path)) == (2, first)
    assert "next year's markov cost from" in blocked.err
    assert cli("run", path, "--direct", "--force").status == 0
    assert latest(path) != first


@pytest.mark.slow
def test_retention_spares_latest_and_history_and_policy_data_can_be_left_out(path):
    first = latest(path)
    path.write_text(path.read_text() + "[publishing]\nkeep_runs = 1\npolicy_data = false\n")
    past = run_of(path, valuation_date=date(2023, 12, 31))
    assert first.exists()
    newest = run_of(path)
    assert [folder for folder, _ in list_runs(path.parent / "out")] == [newest]
    history = pl.read_parquet(path.parent / "out/history.parquet")
    assert dict(history.select("run_id", "is_current").rows()) == {
        first.name: False,
        past.name: True,
        newest.name: True,
    }

    with duckdb.connect(newest / "warehouse.duckdb", read_only=True) as warehouse:
        columns = warehouse.execute(
            "select table_name from duckdb_columns() where column_name in ('policy_id', 'row_text')"
        ).fetchall()
        assert {
            warehouse.execute(f"select count(*) from {name}").fetchall()[0][0]
            for (name,) in columns
        } == {0}
    assert read_table(newest, "policy_values").is_empty()
    assert not read_table(newest, "portfolio_risk").is_empty()


@pytest.mark.parametrize(
    "statement", ["select 1", "delete from policies; checkpoint; delete from claims"]
)
@pytest.mark.slow
def test_a_rerun_succeeds_while_another_process_holds_the_warehouse(path, statement):
    first, is_reader = latest(path), statement == "select 1"
    script = (
        f"import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only={is_reader}); "
        f"held.execute({statement!r}); print(flush=True); input()"
    )
    edit(path, "interest_rate = 0.03", "interest_rate = 0.04")
    command = [sys.executable, "-c", script, path.parent / "out/latest/warehouse.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        second = run_of(path)
        assert holder.poll() is None
        holder.communicate(b"\n")
    # What a writer has altered must not pass into the next run.
    assert read_manifest(second)["evidence_from"] == (first.name if is_reader else None)
    with duckdb.connect(second / "warehouse.duckdb", read_only=True) as warehouse:
        assert warehouse.execute("select count(*) from policies").fetchall() == [(600,)]


@pytest.mark.parametrize(
    ("rule", "today", "day"),
    [
        ("yesterday", "2024-03-01", "2024-02-29"),
        ("last_month_end", "2024-03-31", "2024-02-29"),
        ("last_month_end", "2025-01-01", "2024-12-31"),
        ("last_quarter_end", "2024-09-30", "2024-06-30"),
        ("last_quarter_end", "2024-10-01", "2024-09-30"),
        ("last_year_end", "2024-12-31", "2023-12-31"),
    ],
)
def test_valuation_date_rules(rule, today, day):
    assert str(resolve_date(rule, date.fromisoformat(today))) == day

"""Whatever goes wrong, `latest` is whole and all from one run."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest
from support import run_of, write_portfolio

from riskmodels._pipeline import estimation
from riskmodels._pipeline.run import run_portfolio
from riskmodels._pipeline.runner import Runner
from riskmodels._records import ingest
from riskmodels._results import warehouse
from riskmodels._results.audit import audit_queries, audit_warehouse
from riskmodels._results.manifest import file_digests, read_manifest
from riskmodels._results.store import list_runs
from riskmodels._settings.portfolio import load_portfolio
from riskmodels.errors import AuditError, ModelError

# With no claims there is nothing to fit, so a run goes straight to publishing.
QUIET = "policy_id,year,claim_count\nA,2024,0\n"
RUN = [sys.executable, "-m", "riskmodels", "run", "--direct", "--force"]
posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and Linux limits")


def assert_whole(folder):
    assert file_digests(folder) == read_manifest(folder)["files"]


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(("moments", "kind"), [(50, "links"), (12, "copies")])
def test_a_kill_at_any_moment(tmp_path, moments, kind):
    path = write_portfolio(tmp_path, QUIET, None, publishing="keep_runs = 2")
    command = [sys.executable, Path(__file__).with_name("kill_runs.py"), path, str(moments), kind]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    lines, killed, whole, moved = zip(*map(json.loads, printed.splitlines()), strict=True)

    assert len(set(lines)) == moments
    assert all(killed)
    assert all(whole)
    assert set(moved) == {False, True}
    if kind == "links":
        steps = {
            "_write_tables",
            "_audit",
            "_manifest",
            "write_manifest",
            "move_into_place",
            "update_history",
            "point_at",
        }
        assert steps <= {line.split(":")[1] for line in lines}
    assert (tmp_path / "out/latest").is_symlink() == (kind == "links")
    assert list((tmp_path / "out/.staging").iterdir()) == []
    for folder, _ in list_runs(tmp_path / "out"):
        assert_whole(folder)


@posix_only
@pytest.mark.slow
def test_a_full_disk(tmp_path):
    path, disk = write_portfolio(tmp_path, QUIET, None), tmp_path / "disk"
    first = run_of(path)
    disk.mkdir()
    # A small disk, mounted where only this command can see it.
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if (
        not shutil.which("unshare")
        or subprocess.run(
            [*private, "mount -t tmpfs none $0", disk], capture_output=True
        ).returncode
    ):
        pytest.skip("cannot mount a small disk here")
    script = """
        mount -t tmpfs -o size=32m none disk; cp -a out disk
        for spare in 0 200K; do
            head -c $spare /dev/zero > disk/spare
            cat /dev/zero > disk/filler || rm disk/spare
            "$@" --output disk/out && echo 0 || echo $?
            rm disk/filler
        done
        cp -a disk/out after"""
    done = subprocess.run(
        [*private, script, "sh", *RUN, path],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.split() == ["1", "1"]
    assert done.stderr.count("\nerror: ") == 2
    assert "Traceback" not in done.stderr
    assert (tmp_path / "after/latest").resolve().name == first.name
    assert_whole(tmp_path / "after/latest")
    assert list((tmp_path / "after/.staging").iterdir()) == []


@pytest.mark.slow
def test_two_runs_at_once(tmp_path):
    path = write_portfolio(tmp_path, QUIET, None)
    runs = [subprocess.Popen([*RUN, path], stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    folders = [folder for folder, _ in list_runs(tmp_path / "out")]
    assert len(folders) == 2
    assert (tmp_path / "out/latest").resolve() == folders[-1]
    for folder in folders:
        assert_whole(folder)


def test_an_input_rewritten_in_mid_run(cli, tmp_path, monkeypatch):
    path, parse = write_portfolio(tmp_path, QUIET, None), ingest.parse_source

    def rewrite_then_parse(*arguments):
        (tmp_path / "policies.csv").write_text(QUIET + "B,2024,0\n")
        return parse(*arguments)

    monkeypatch.setattr(ingest, "parse_source", rewrite_then_parse)
    outcome = cli("run", path, "--direct")
    assert outcome.status == 1
    assert "policies.csv: it changed while it was being read" in outcome.err
    assert not (tmp_path / "out/latest").exists()


@pytest.mark.parametrize(
    ("table", "step"), [("policy_periods", "store records"), ("policy_values", "write tables")]
)
@pytest.mark.slow
def test_a_step_that_fails_half_way_through_writing_can_be_retried(
    tmp_path, monkeypatch, table, step
):
    faults, failed_steps, insert = [OSError("a passing fault")], [], warehouse.insert

    def insert_or_fail(connection, name, *arguments):
        insert(connection, name, *arguments)
        if name == table and faults:
            raise faults.pop()

    class WithOneRetry(Runner):
        def step(self, name, work, *, can_retry=False):
            try:
                return super().step(name, work)
            except OSError:
                failed_steps.append((name, can_retry))
                return super().step(name, work)

    monkeypatch.setattr(warehouse, "insert", insert_or_fail)
    portfolio = load_portfolio(write_portfolio(tmp_path, QUIET, None))
    folder = run_portfolio(portfolio, WithOneRetry()).folder
    assert failed_steps == [(step, True)]
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as stored:
        for name in ("policies", "policy_periods", "policy_values"):
            assert len(stored.table(name).fetchall()) == 1


def test_a_failed_model_leaves_no_records_behind(tmp_path, monkeypatch):
    def fail(*_):
        raise ModelError("no fit")

    monkeypatch.setattr(estimation, "estimate", fail)
    with pytest.raises(ModelError, match="no fit"):
        run_of(write_portfolio(tmp_path, QUIET, None))
    assert list((tmp_path / "out/.staging").iterdir()) == []


def test_a_failed_audit_publishes_nothing(cli, tmp_path, monkeypatch):
    broken = pl.DataFrame({"parameter": ["x"], "estimate": [float("nan")]})
    monkeypatch.setattr(estimation, "estimate_tables", lambda *_: {"parameters": broken})
    outcome = cli("run", write_portfolio(tmp_path, QUIET, None), "--direct")
    assert outcome.status == 1
    assert "parameters: numbers are finite" in outcome.err
    assert list_runs(tmp_path / "out") == []


def test_each_audit_finds_its_fault(sample_run, tmp_path):
    faults = {
        "probabilities_sum_to_one": (
            "update transition_matrices set probability = 0.5 where rowid = 0"
        ),
        "rows_reconcile": "delete from reconciliation where outcome = 'no_policy'",
        "money_reconciles": "update claims set amount = amount + 0.01 where rowid = 0",
        "claims_are_counted_once": (
            "update transition_counts set to_state = to_state + 1 where rowid = 0"
        ),
        "reserves_add_up": "update claim_reserves set reserve = reserve + 1 where rowid = 0",
        "policies_add_up": "delete from policy_values where rowid = 0",
        "quantiles_are_ordered": "update portfolio_risk set value_at_risk = 0 where level = 0.99",
        "claim_rates: keys are unique": "insert into claim_rates from claim_rates limit 1",
        "backtest: numbers are finite": "update backtest set cost_ratio = 'inf' where rowid = 0",
    }
    reading = read_manifest(sample_run)["reading"]
    with duckdb.connect(shutil.copy(sample_run / "warehouse.duckdb", tmp_path)) as copy:
        copy.execute("; ".join(faults.values()))
        with pytest.raises(AuditError) as failure:
            audit_warehouse(copy, reading, has_policy_data=True)
    assert [name for name in faults if name not in str(failure.value)] == []


def test_the_reserves_must_hold_the_accepted_amounts(sample_run, tmp_path):
    with duckdb.connect(shutil.copy(sample_run / "warehouse.duckdb", tmp_path)) as copy:
        # The segments still add up to the book.
        copy.execute("update claim_reserves set amount_to_date = 1.000001 * amount_to_date")
        found = copy.execute(audit_queries()["reserves_add_up"]).fetchall()
    assert [row[0] for row in found] == ["accepted claims"]

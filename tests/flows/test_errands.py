"""What a worker does with a job, and what comes back. The worker here is this process."""

import pickle
import shutil
import warnings
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import duckdb
import pytest
from support import CLAIMS, write_portfolio

from riskmodels._pipeline.errands import Declined, Errand, outcome, pack
from riskmodels._pipeline.sharded import Reading
from riskmodels._reading.files import find_inputs
from riskmodels._records.ingest import TooManyRejected
from riskmodels._settings.portfolio import load_portfolio
from riskmodels._settings.stages import CountingSettings, ReadingSettings
from riskmodels.errors import AccuracyWarning, InputError
from riskmodels.flows import _cluster

SCHEDULER = 'scheduler = "tcp://127.0.0.1:1"'  # never reached


class Client:
    def submit(self, function, *arguments, pure):
        return SimpleNamespace(result=pickle.loads(pickle.dumps(partial(function, *arguments))))


@pytest.fixture
def do(tmp_path):
    cluster = _cluster.Cluster("", None, Client())
    return lambda job, instead=None: cluster.start(job, tmp_path, instead)()


def reading_of(folder, **changes):
    portfolio = load_portfolio(write_portfolio(folder, engine=SCHEDULER, **changes))
    settings = ReadingSettings.of(portfolio), CountingSettings.of(portfolio)
    return Reading(find_inputs(portfolio, folder), *settings, portfolio.engine, folder)


def fail(error):
    raise error


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def fail_oddly():
    raise Unpicklable(1, 2)


def test_a_workers_warnings_are_given_here(tmp_path):
    errand = Errand(pack(partial(warnings.warn, "rough", AccuracyWarning), tmp_path), {"x": "1"})
    reply = errand()
    with pytest.warns(AccuracyWarning, match="rough"):
        outcome(reply)


@pytest.mark.parametrize(
    ("job", "kind", "words"),
    [
        (partial(fail, InputError("bad")), InputError, "^bad$"),
        (partial(fail, OSError(28, "full")), OSError, "Errno 28"),
        (partial(fail, duckdb.IOException("gone")), OSError, "gone"),
        (partial(fail, duckdb.OutOfMemoryException("x")), InputError, "memory_limit"),
        (partial(fail, ImportError("its own")), ImportError, "its own"),
        (fail_oddly, RuntimeError, "1 and 2"),
    ],
)
def test_a_workers_error_is_raised_here(do, job, kind, words):
    with pytest.raises(kind, match=words):
        do(job)


def test_too_many_rejected_rows_come_back_with_their_account(do, tmp_path):
    reading = reading_of(tmp_path, claims=CLAIMS + "nobody,2022-01-01,5\n")
    with pytest.raises(TooManyRejected) as failure:
        do(reading.on_a_worker)
    assert failure.value.account.rejected.select("line", "reason").rows() == [(5, "no_policy")]


def test_a_worker_needs_the_same_code_and_the_same_folder(tmp_path):
    errand = Errand(pack(int, tmp_path))
    with pytest.raises(InputError, match="another version of riskmodels"):
        outcome(replace(errand, source="other")())
    errand.job.path.unlink()
    with pytest.raises(InputError, match="a worker cannot see"):
        outcome(errand())


def test_a_parcel_that_has_changed_is_not_opened(tmp_path):
    parcel = pack(1, tmp_path)
    parcel.path.write_bytes(pickle.dumps(2))
    with pytest.raises(OSError, match="changed on its way"):
        parcel.open()


def test_a_worker_with_other_libraries_leaves_the_work_here(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(_cluster, "package_versions", lambda: {"duckdb": "0.1"})
    cluster = _cluster.Cluster("", None, Client())
    assert [cluster.start(int, tmp_path, lambda: "here")() for _ in range(2)] == ["here"] * 2
    (message,) = caplog.messages
    assert "and not 0.1, so this work is done where the run started" in message


def test_a_worker_reads_only_the_very_files_that_were_hashed(tmp_path):
    reading, file = reading_of(tmp_path), tmp_path / "claims.csv"
    # Another machine's copy has another stamp.
    shutil.copy(file, tmp_path / "copy").replace(file)
    assert reading.on_a_worker().account.reconciliation["row_count"].sum() == 5
    file.write_text(CLAIMS.replace("300", "400"))
    with pytest.raises(Declined, match="another file"):
        reading.on_a_worker()
    file.unlink()
    with pytest.raises(Declined, match="cannot read"):
        reading.on_a_worker()


@pytest.mark.parametrize("test", ["policy_id in (select policy_id from 'policies.csv')", "now()"])
def test_a_query_that_reads_more_than_its_files_is_run_here(do, tmp_path, caplog, test):
    reading = reading_of(tmp_path, in_claims=f'query = "from source where {test} is not null"')
    assert do(reading.on_a_worker, lambda: "here") == "here"
    assert "claims.query reads more" in caplog.text

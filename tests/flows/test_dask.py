"""Runs on a real Dask scheduler with two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest
from machines import RUN, descendants, finish, has_ended
from same_runs import assert_same_run
from support import PLAIN, run_of, synthetic

from riskmodels._settings.sections import Engine
from riskmodels.errors import InputError
from riskmodels.flows import _dask

pytest.importorskip("prefect_dask")
AS_PARTS = '[publishing]\npolicy_storage = "parquet"\n'
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def book(tmp_path):
    segments = (replace(PLAIN.segments[0], share=1),)
    path = synthetic(
        tmp_path, 2000, horizon=1, segments=segments, report_lag_days=30, by_claim_probability=0.1
    )
    return path, run_of(path, output=tmp_path / "alone")


@pytest.mark.slow
def test_shards_in_one_process_change_nothing(book):
    path, alone = book
    path.write_text(path.read_text() + "[engine]\nshards = 3\n")
    assert_same_run(alone, run_of(path))


@pytest.mark.slow
def test_a_cluster_changes_nothing_even_if_a_worker_is_killed(book, tmp_path):
    path, alone = book
    environment = {name: value for name, value in os.environ.items() if "PREFECT_" not in name}
    environment |= {"PREFECT_HOME": str(tmp_path / "prefect"), "DO_NOT_TRACK": "1"}
    with ExitStack() as stack:

        def start(*arguments, output=subprocess.DEVNULL):
            process = stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-m", *map(str, arguments)],
                    env=environment,
                    stdout=output,
                    stderr=output,
                    text=True,
                )
            )
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        start("dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [
            start("dask", "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny")
            for _ in range(2)
        ]
        path.write_text(path.read_text() + f'[engine]\nscheduler = "{address}"\nshards = 4\n')

        def run(output, is_killing):
            process = start("riskmodels", "run", path, "--output", output, output=subprocess.PIPE)
            if is_killing:
                # One shard is done, so the others are under way.
                wait_for(lambda: list(output.glob(".staging/*/parts/policy_periods/*")))
                workers[0].kill()
            _, errors = process.communicate(timeout=180)
            assert process.returncode == 0, errors
            assert all(line.startswith("[") for line in errors.splitlines()), errors
            assert "where the run started" not in errors
            assert_same_run(alone, output / "latest")

        run(tmp_path / "both", is_killing=False)
        path.write_text(path.read_text() + AS_PARTS)
        run(tmp_path / "one", is_killing=True)


@pytest.mark.slow
def test_local_workers_change_nothing_and_end_with_the_run(book, machine):
    path, alone = book
    path.write_text(path.read_text() + "[engine]\nworkers = 2\nshards = 3\n" + AS_PARTS)
    run = machine.start("-m", "riskmodels", "run", path)
    wait_for(lambda: list(path.parent.glob("out/.staging/*/parts/policy_periods/*")))
    started = descendants(run)
    status, _, errors = finish(run)
    assert status == 0, errors
    assert all(line.startswith("[") for line in errors.splitlines()), errors
    assert_same_run(alone, path.parent / "out/latest")
    assert len(started) >= 3  # the server and the workers
    assert all(has_ended(process, within=5) for process in started)


@pytest.mark.slow
def test_bad_records_read_on_a_worker_give_the_error_of_one_process(machine, cli):
    path = machine.write_book()
    path.write_text(path.read_text() + "[engine]\nworkers = 1\n")
    with (path.parent / "claims.csv").open("a") as claims:
        claims.writelines(f"stranger{n},2022-01-01,1\n" for n in range(40))
    status, _, errors = finish(machine.start(*RUN))
    alone = cli("run", path, "--direct")
    assert status == alone.status == 2
    assert errors[errors.index("error:") :] == alone.err[alone.err.index("error:") :]
    assert "Traceback" not in errors
    # The message quotes a few rows, but its account has them all.
    stored = b"".join(file.read_bytes() for file in machine.folder.glob("prefect/*/prefect.db*"))
    assert b"read records" in stored
    assert b"stranger39" not in stored


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(_dask, "PATIENCE_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with (
            pytest.raises(InputError, match=f"engine.scheduler: no Dask scheduler .* at {address}"),
            _dask.on_dask(Engine(scheduler=address)),
        ):
            pass

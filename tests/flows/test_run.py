"""`riskmodels run` on a server that it starts itself."""

import os
import re
import signal
from pathlib import Path

import pytest
from machines import (
    ALL_STEPS,
    RUN,
    finish,
    has_ended,
    read_line,
    server_of,
)

from riskmodels._results.manifest import read_manifest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="POSIX signals")]

TOY_RUN = (Path(__file__).with_name("toy_run.py"), "book/portfolio.toml")


def test_importing_the_package_opts_out_of_telemetry_without_importing_prefect(machine):
    script = """
import sys, riskmodels.flows.launch
print("prefect" in sys.modules)
from prefect.settings import get_current_settings
settings = get_current_settings()
print(settings.server.analytics_enabled, settings.cloud.enable_orchestration_telemetry)
"""
    assert finish(machine.start("-c", script)) == (0, ["False", "False False"], "")


TRIES = {
    "load:io,io": "load load load fit out",
    "load:io,io,io,io": "load load load load OSError",
    "load:io,data": "load load InputError",
    "load:full": "load OSError",
    "load:duckdb-full": "load OSError",
    "load:bug": "load KeyError",
    "fit:io": "load fit OSError",
    "fit:hang": "load fit",
}


def test_two_cold_runs_behind_a_proxy_retry_only_passing_faults(machine, dead_address):
    names = ["http_proxy", "HTTP_PROXY", "https_proxy", "HTTPS_PROXY", "ALL_PROXY"]
    proxies = dict.fromkeys(names, f"http://{dead_address}")
    eager = {"PREFECT_TASKS_DEFAULT_RETRIES": "2", "PREFECT_FLOWS_DEFAULT_RETRIES": "2"}
    real = machine.start(*RUN, "--valuation-date", "2025-06-30", "--output", "other", **proxies)
    toy = machine.start(*TOY_RUN, *TRIES, **proxies, **eager)
    servers = [server_of(real), server_of(toy)]

    assert {script: read_line(toy).strip() for script in TRIES} == TRIES
    os.killpg(toy.pid, signal.SIGINT)
    assert finish(toy)[0] != 0
    status, out, err = finish(real)
    assert status == 0, err
    assert not any(noise in "\n".join([*out, err]) for noise in ["| INFO", "Flow run", "Traceback"])
    assert read_manifest(machine.folder / "other/latest")["valuation_date"] == "2025-06-30"
    assert all(has_ended(server) for server in servers)

    query = "select id from flow_run where state_name = ?"
    [(published,)] = machine.history(f"{query} and parent_task_run_id is null", "Warned")
    [(stopped,)] = machine.history(f"{query} and parent_task_run_id is null", "Crashed")
    assert machine.steps(published) == ALL_STEPS
    assert machine.steps(stopped) == [("ingest", "load", "COMPLETED"), ("ingest", "fit", "CRASHED")]
    assert "127.0.0.1" in (machine.folder / "hosts.txt").read_text()  # the guard was watching


def test_a_server_that_is_still_starting_ends_with_a_killed_run(machine):
    run = machine.start(*RUN)
    server = server_of(run)
    run.kill()
    assert has_ended(server, within=15)


def test_a_damaged_run_history_is_reported_with_cause_and_remedy(machine):
    home = machine.folder / "prefect/riskmodels"
    home.mkdir(parents=True)
    (home / "prefect.db").write_text("not SQLite" * 100)
    status, _, err = finish(machine.start(*RUN))
    assert status == 2
    assert re.search(f"{home}: .*file is not a database\n.*can be deleted", err)

"""The flows on a real Prefect server. Each run is a process of its own, as it is for users."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

TOY_RUN = (Path(__file__).with_name("toy_run.py"), "portfolio.toml")

PORTFOLIO = """
valuation_date = 2024-12-31
policies.path = "policies.csv"
claims.path = "claims.csv"
"""

# Loaded by the run and by its server: notes each host that they try, and lets only loopback by.
NETWORK_GUARD = """
import os, sys

def guard(event, args):
    if event == "socket.getaddrinfo":
        host = args[0]
    elif event in ("socket.bind", "socket.connect") and isinstance(args[1], tuple):
        host = args[1][0]
    else:
        return
    host = host.decode() if isinstance(host, bytes) else host
    with open(os.path.join(os.path.dirname(__file__), "hosts.txt"), "a") as hosts:
        print(host, file=hosts)
    if host not in ("127.0.0.1", "::1"):
        raise OSError("not loopback")

sys.addaudithook(guard)
"""

HOLD_SERVER = """
from riskmodels.flows._server import prefect_server
from prefect.settings import get_current_settings

with prefect_server() as url:
    print(url, get_current_settings().api.auth_string.get_secret_value(), flush=True)
    input()
"""


@pytest.fixture
def start(tmp_path):
    """Start Python with a Prefect home of its own. Fail if it tries to leave the machine."""
    (tmp_path / "portfolio.toml").write_text(PORTFOLIO)
    (tmp_path / "sitecustomize.py").write_text(NETWORK_GUARD)
    (tmp_path / "hosts.txt").touch()
    # Prefect also keeps quiet where it detects CI, which would hide a missing opt-out.
    dropped = ("PREFECT_", "DO_NOT_TRACK", "CI", "GITHUB_", "NO_PROXY")
    environment = {
        **{key: value for key, value in os.environ.items() if not key.upper().startswith(dropped)},
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), os.getenv("PYTHONPATH")])),
    }
    started = []

    def start(*arguments, **variables):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        process = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=environment | variables,
            text=True,
            start_new_session=True,
            **pipes,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()
    assert set((tmp_path / "hosts.txt").read_text().split()) <= {"127.0.0.1", "::1"}


@pytest.fixture
def dead_address():
    """A loopback port that refuses connections, held so that nothing else takes it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def finish(process):
    out, err = process.communicate(timeout=180)
    return process.returncode, out.splitlines(), err


def server_of(process):
    deadline = time.monotonic() + 60
    while True:
        for child in psutil.Process(process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if any(part.endswith("_serve.py") for part in child.cmdline()):
                    return child
        assert process.poll() is None, finish(process)
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process, within=0):
    deadline = time.monotonic() + within
    with suppress(psutil.NoSuchProcess):
        # An orphan stays a zombie in a container whose first process does not reap.
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.05)
    return True


def history(folder, query):
    with closing(sqlite3.connect(folder / "prefect/riskmodels/prefect.db")) as database:
        return database.execute(query).fetchall()


def recorded_steps(folder):
    """Stage, step and state of each task run, under the state of the whole run."""
    rows = history(
        folder,
        """
        select run.state_type, stage.name, step.name, step.state_type
        from task_run as step
        join flow_run as stage on step.flow_run_id = stage.id
        join task_run as call on stage.parent_task_run_id = call.id
        join flow_run as run on call.flow_run_id = run.id
        order by step.start_time
        """,
    )
    return {state: [row[1:] for row in rows if row[0] == state] for state, *_ in rows}


TOY_STEPS = [
    ("ingest", "load", "COMPLETED"),
    ("ingest", "parse", "COMPLETED"),
    ("estimation", "fit", "COMPLETED"),
    ("estimation", "select", "COMPLETED"),
]
TOY_OUTPUT = ["load", "parse", "fit", "select", "out"]


def test_importing_the_package_opts_out_of_telemetry_without_importing_prefect(start):
    script = """
import sys, riskmodels.flows._launch
print("prefect" in sys.modules)
from prefect.settings import get_current_settings
settings = get_current_settings()
print(settings.server.analytics_enabled, settings.cloud.enable_orchestration_telemetry)
"""
    assert finish(start("-c", script)) == (0, ["False", "False False"], "")


def test_two_cold_runs_at_once_behind_a_proxy_are_quiet_and_recorded(start, tmp_path, dead_address):
    names = ["http_proxy", "HTTP_PROXY", "https_proxy", "HTTPS_PROXY", "ALL_PROXY"]
    proxies = dict.fromkeys(names, f"http://{dead_address}")
    good, bad = start(*TOY_RUN, **proxies), start(*TOY_RUN, "fail", **proxies)
    servers = [server_of(good), server_of(bad)]

    assert finish(good) == (0, TOY_OUTPUT, "")
    assert finish(bad) == (2, [*TOY_OUTPUT[:3], "InputError: claims.csv: no usable rows"], "")
    assert all(has_ended(server) for server in servers)
    assert recorded_steps(tmp_path) == {
        "COMPLETED": TOY_STEPS,
        "FAILED": [*TOY_STEPS[:2], ("estimation", "fit", "FAILED")],
    }
    assert "127.0.0.1" in (tmp_path / "hosts.txt").read_text()  # the guard was watching


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_the_server_ends_with_a_run_that_is_stopped(start, tmp_path, name):
    run = start(*TOY_RUN, "hang")
    server = server_of(run)
    assert [run.stdout.readline().strip() for _ in range(3)] == TOY_OUTPUT[:3]

    os.killpg(run.pid, getattr(signal, name))  # the whole group, as a terminal does

    assert finish(run)[0] != 0
    assert has_ended(server, within=15)
    if name != "SIGKILL":
        assert recorded_steps(tmp_path) == {
            "CRASHED": [*TOY_STEPS[:2], ("estimation", "fit", "CRASHED")]
        }


def test_a_server_that_is_still_starting_ends_with_a_killed_run(start):
    run = start(*TOY_RUN)
    server = server_of(run)
    run.kill()
    assert has_ended(server, within=15)


def test_a_server_named_in_the_profile_is_used_and_needs_its_password(start, tmp_path):
    holder = start("-c", HOLD_SERVER)
    url, login = holder.stdout.readline().split()
    home = tmp_path / "client"
    home.mkdir()
    (home / "profiles.toml").write_text(
        f'active = "team"\n[profiles.team]\nPREFECT_API_URL = "{url}"\n'
    )
    admitted = start(*TOY_RUN, PREFECT_HOME=str(home), PREFECT_API_AUTH_STRING=login)
    refused = start(*TOY_RUN, PREFECT_HOME=str(home))

    assert finish(admitted) == (0, TOY_OUTPUT, "")
    assert recorded_steps(tmp_path) == {"COMPLETED": TOY_STEPS}
    status, [message], err = finish(refused)
    assert (status, err) == (2, "")
    assert "401 Unauthorized" in message


def test_an_unreachable_server_is_named_without_its_password(start, dead_address):
    run = start(*TOY_RUN, PREFECT_API_URL=f"http://me:hunter2@{dead_address}/api")
    status, [message], err = finish(run)
    assert (status, err) == (2, "")
    assert f"Cannot use the Prefect server at http://{dead_address}/api" in message
    assert "hunter2" not in message


def test_a_damaged_run_history_is_reported_with_cause_and_remedy(start, tmp_path):
    home = tmp_path / "prefect/riskmodels"
    home.mkdir(parents=True)
    (home / "prefect.db").write_text("not SQLite" * 100)
    status, [cause, remedy], err = finish(start(*TOY_RUN))
    assert (status, err) == (2, "")
    assert str(home) in cause
    assert "file is not a database" in cause
    assert "can be deleted" in remedy


def test_the_run_command_publishes_a_book_through_prefect(start, tmp_path):
    from riskmodels._pipeline import STAGES

    policies = [f"P{n},2021-01-01,,{1960 + n % 30}-06-15" for n in range(60)]
    claims = [
        f"P{n * n % 53},{2021 + n % 4}-{1 + n % 11:02}-{1 + n % 27:02},{100 + 37 * n}"
        for n in range(50)
    ]
    for name, header, rows in [
        ("policies.csv", "policy_id,start_date,end_date,birth_date", policies),
        ("claims.csv", "policy_id,loss_date,amount", claims),
    ]:
        (tmp_path / name).write_text("\n".join([header, *rows, ""]))

    options = ["--valuation-date", "2025-06-30", "--output", "elsewhere"]
    run = start("-m", "riskmodels", "run", "portfolio.toml", *options)
    server = server_of(run)
    status, out, err = finish(run)

    assert status == 0, err
    assert not any(noise in "\n".join([*out, err]) for noise in ["| INFO", "Flow run", "Traceback"])
    assert has_ended(server)
    assert "2025-06-30" in (tmp_path / "elsewhere/latest/manifest.json").read_text()
    assert recorded_steps(tmp_path) == {
        "COMPLETED": [
            (stage.name, step.name, "COMPLETED") for stage in STAGES for step in stage.steps
        ]
    }

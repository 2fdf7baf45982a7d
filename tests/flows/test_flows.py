"""The flows on real Prefect servers. Each command is a process of its own, as it is for users.

Servers are slow to start, so each serves several checks.
"""

import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

import httpx
import psutil
import pytest
from filelock import FileLock
from support import ROOT, write_portfolio

from riskmodels._cli.main import main
from riskmodels._pipeline import STAGES
from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import book_values

pytestmark = pytest.mark.skipif(os.name == "nt", reason="POSIX signals")

TOY_RUN = (Path(__file__).with_name("toy_run.py"), "book/portfolio.toml")
RUN = ("-m", "riskmodels", "run", "book/portfolio.toml")
SCHEDULE = ("-m", "riskmodels", "schedule", "book/portfolio.toml")
NEW_YEAR = ("--cron", "0 0 1 1 *")
ALL_STEPS = [(stage.name, step.name, "COMPLETED") for stage in STAGES for step in stage.steps]

MARKUP = "<b>van</b>"  # a segment so small that a warning names it
POLICIES = "policy_id,start_date,end_date,birth_date,segment\n" + "".join(
    f"P{n},2021-01-01,,{1960 + n % 30}-06-15,{MARKUP if n < 2 else 'car'}\n" for n in range(60)
)
CLAIMS = "policy_id,loss_date,amount\n" + "".join(
    f"P{n * n % 53},{2021 + n % 4}-{1 + n % 11:02}-{1 + n % 27:02},{100 + 37 * n}\n"
    for n in range(50)
)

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


class Machine:
    """A folder with a book and a Prefect home. Closing it fails if anything tried to go out."""

    def __init__(self, folder):
        self.folder, self.started = folder, []
        self.write_book()
        (folder / "sitecustomize.py").write_text(NETWORK_GUARD)
        (folder / "hosts.txt").touch()

    def write_book(self, top=""):
        book = self.folder / "book"
        return write_portfolio(book, POLICIES, CLAIMS, top=top, assumptions="horizon_years = 2")

    def start(self, *arguments, **variables):
        # Prefect also keeps quiet where it detects CI, which would hide a missing opt-out.
        dropped = ("PREFECT_", "DO_NOT_TRACK", "CI", "GITHUB_", "NO_PROXY")
        kept = {k: v for k, v in os.environ.items() if not k.upper().startswith(dropped)}
        own = {
            "PREFECT_HOME": str(self.folder / "prefect"),
            "PYTHONPATH": os.pathsep.join([str(self.folder), str(ROOT)]),
            "TZ": "UTC",
        }
        process = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=self.folder,
            env=kept | own | variables,
            text=True,
            start_new_session=True,
            **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE),
        )
        self.started.append(process)
        return process

    def history(self, query, *parameters):
        with closing(sqlite3.connect(self.folder / "prefect/riskmodels/prefect.db")) as database:
            return database.execute(query, parameters).fetchall()

    def steps(self, run):
        """Stage, step and state of each task run."""
        return self.history(
            """
            select stage.name, step.name, step.state_type
            from task_run as step
            join flow_run as stage on step.flow_run_id = stage.id
            join task_run as call on stage.parent_task_run_id = call.id
            where call.flow_run_id = ?
            order by step.start_time
            """,
            run,
        )

    def state(self, run):
        return self.history("select state_name from flow_run where id = ?", run)[0][0]

    def close(self):
        for process in self.started:
            with process:
                process.kill()
        assert set((self.folder / "hosts.txt").read_text().split()) <= {"127.0.0.1", "::1"}


class Served:
    """A schedule command with a local server, after the first run that its cron fired."""

    def __init__(self, machine):
        self.machine = machine
        options = ("--cron", "* * * * * *", "--timezone", "Pacific/Auckland")  # every second
        self.process = machine.start(*SCHEDULE, *options)
        self.greeting = "".join(read_line(self.process) for _ in range(3))
        self.address = re.search(r"http://127.0.0.1:\d+", self.greeting)[0]
        self.login_file = Path(re.search("line in (.*)", self.greeting)[1])
        self.login = self.login_file.read_text().strip()
        self.deployment = self.api("deployments/name/portfolio-run/book-portfolio", "GET")["id"]
        [(self.first_run,)] = eventually(
            lambda: machine.history("select id from flow_run where state_type = 'PENDING'")
        )
        self.api(f"deployments/{self.deployment}/pause_deployment")
        self.first_line = read_line(self.process)

    def api(self, path, method="POST", **body):
        url, login = f"{self.address}/api/{path}", tuple(self.login.split(":"))
        answer = httpx.request(method, url, json=body, auth=login, trust_env=False, timeout=60)
        return answer.raise_for_status().json()

    def add_run(self, scheduled="2025-01-01T00:00:00Z", deployment=None):
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": scheduled}}
        path = f"deployments/{deployment or self.deployment}/create_flow_run"
        return self.api(path, state=state)["id"]

    def hold_output(self):
        """While this is held, a run waits at its start."""
        return FileLock(self.machine.folder / "book/out/.lock")


@pytest.fixture
def machine(tmp_path):
    with closing(Machine(tmp_path)) as machine:
        yield machine


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with closing(Machine(tmp_path_factory.mktemp("served"))) as machine:
        yield Served(machine)


@pytest.fixture
def served(shared):
    shared.machine.write_book()
    return shared


@pytest.fixture
def refusal(monkeypatch, capsys):
    """What schedule says as it exits with status 2. It cannot start a server here."""
    monkeypatch.setattr("riskmodels.flows._schedule.prefect_server", None)
    from prefect.settings import temporary_settings

    def call(machine, *options, top=""):
        with (
            temporary_settings({"home": machine.folder / "prefect", "api.url": None}),
            pytest.raises(SystemExit, match=r"^2$"),
        ):
            sys.exit(main(["schedule", str(machine.write_book(top)), *NEW_YEAR, *options]))
        return capsys.readouterr().err

    return call


@pytest.fixture
def dead_address():
    """A loopback port that refuses connections, held so that nothing else takes it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def finish(process):
    out, err = process.communicate(timeout=180)
    return process.returncode, out.splitlines(), err


def read_line(process):
    # A command that never answers is killed, so that the test fails and does not hang.
    watchdog = threading.Timer(180, process.kill)
    watchdog.start()
    line = process.stdout.readline()
    watchdog.cancel()
    assert line, finish(process)
    return line


def eventually(check):
    deadline = time.monotonic() + 90
    while not (found := check()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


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


def test_importing_the_package_opts_out_of_telemetry_without_importing_prefect(machine):
    script = """
import sys, riskmodels.flows._launch
print("prefect" in sys.modules)
from prefect.settings import get_current_settings
settings = get_current_settings()
print(settings.server.analytics_enabled, settings.cloud.enable_orchestration_telemetry)
"""
    assert finish(machine.start("-c", script)) == (0, ["False", "False False"], "")


def test_a_scheduled_run_publishes_and_is_recorded(served):
    machine, run = served.machine, served.first_run
    folder = (machine.folder / "book/out/latest").resolve()
    manifest = read_manifest(folder)
    assert served.first_line.endswith(f"Completed. Valuation at 2024-12-31: published {folder}\n")
    assert machine.history("select auto_scheduled from flow_run where id = ?", run) == [(1,)]
    assert machine.steps(run) == ALL_STEPS

    logs = machine.history("select level, message from log where flow_run_id = ?", run)
    assert (20, "Fit models") in logs
    assert MARKUP in " ".join(manifest["warnings"])
    assert [message for level, message in logs if level == 30] == manifest["warnings"]

    found = served.api("artifacts/filter", artifacts={"flow_run_id": {"any_": [run]}})
    assert MARKUP not in str(found)
    tables = {artifact["key"]: json.loads(artifact["data"]) for artifact in found}
    shown = [row["Present value"] for row in tables["book-portfolio-headline-figures"]]
    assert [float(cell.replace(",", "")) for cell in shown] == pytest.approx(
        list(book_values(folder)["expected_cost"]), rel=1e-3
    )
    assert [list(row.values()) for row in tables["book-portfolio-reconciliation"]] == [
        ["claims", "accepted", "accepted", "50", "50,325.00"],  # 50 x 100 + 37 x (0 + ... + 49)
        ["policies", "accepted", "accepted", "60", "-"],
    ]


def test_the_local_server_has_a_ui_and_a_private_password(served):
    with httpx.Client(base_url=served.address, trust_env=False, timeout=60) as stranger:
        assert "<title>Prefect" in stranger.get("/v2/").text
        assert stranger.get("/ui-settings").json()["api_url"] == f"{served.address}/api"
        assert stranger.post("/api/flow_runs/filter").status_code == 401
    assert served.login.partition(":")[2] not in served.greeting
    assert served.login_file.stat().st_mode & 0o077 == 0


def test_late_runs_go_one_at_a_time_by_their_scheduled_day_in_the_schedules_zone(served):
    served.machine.write_book('valuation_date = "last_year_end"')
    # Half an hour into 2025 in Auckland, though not in UTC.
    runs = [served.add_run("2024-12-31T11:30:00Z"), served.add_run("2025-02-01T00:00:00Z")]
    assert read_line(served.process).startswith(
        "2025-01-01 00:30:00 NZDT  Unchanged. Valuation at 2024-12-31: nothing has changed since"
    )
    # The second run is already due, but takes seconds to reach the file.
    file = served.machine.write_book('valuation_date = "soon"')
    assert f"  Failed. {file}: valuation_date: 'soon' is neither" in read_line(served.process)

    query = "select start_time, end_time from flow_run where id = ?"
    times = [time for run in runs for time in served.machine.history(query, run)[0]]
    assert times == sorted(times, key=datetime.fromisoformat)


def test_a_second_command_cannot_take_the_same_name(served, refusal):
    assert "Another riskmodels schedule is serving book-portfolio" in refusal(served.machine)


def test_on_a_configured_server_sigterm_ends_the_run_and_pauses_the_schedule(served, machine):
    (machine.folder / "prefect").mkdir()
    (machine.folder / "prefect/profiles.toml").write_text(
        f'active = "team"\n[profiles.team]\nPREFECT_API_URL = "{served.address}/api"\n'
    )
    options = ("--name", "team", "--output", served.machine.folder / "book/out")
    options += ("--valuation-date", "yesterday")
    command = machine.start(*SCHEDULE, *NEW_YEAR, *options, PREFECT_API_AUTH_STRING=served.login)
    assert read_line(command) == f"Prefect server: {served.address}/api\n"
    path = "deployments/name/portfolio-run/team"
    with served.hold_output():
        run = served.add_run(deployment=served.api(path, "GET")["id"])
        eventually(lambda: served.machine.state(run) == "Running")
        [child] = descendants(command)  # the run, and no server
        command.terminate()
        status, out, err = finish(command)

    assert (status, err) == (0, "")
    assert out[-1].endswith("Crashed. riskmodels schedule was stopped.")
    assert has_ended(child)
    deployment = served.api(path, "GET")
    assert deployment["parameters"]["valuation_date"] == "yesterday"
    limit = deployment["global_concurrency_limit"]
    assert (deployment["paused"], limit["limit"], limit["active_slots"]) == (True, 1, 0)


def test_a_configured_server_needs_its_password_which_is_never_shown(served, machine):
    url = served.address.replace("//", "//me:hunter2@")
    status, out, err = finish(machine.start(*RUN, PREFECT_API_URL=f"{url}/api"))
    assert (status, out) == (2, [])
    assert f"Cannot use the Prefect server at {served.address}/api" in err
    assert "401 Unauthorized" in err
    assert "hunter2" not in err


# This ends the shared server, so it comes after the other tests that use it.
def test_a_killed_schedule_leaves_no_process(served):
    with served.hold_output():
        run = served.add_run()
        eventually(lambda: served.machine.state(run) == "Running")
        server, child = descendants(served.process)
        served.process.kill()
        assert has_ended(server, within=30)
        assert has_ended(child, within=30)


@pytest.mark.parametrize(
    ("top", "options", "message"),
    [
        ("", ["--cron", "at night"], "--cron: 'at night' names no time"),
        ("", ["--cron", "0 2 30 2 *"], "--cron: '0 2 30 2 *' names no time"),
        ("", ["--timezone", "Rome"], "--timezone: 'Rome' is not known"),
        ("", ["--valuation-date", "last_week"], "'last_week' is neither"),
        ("", ["--name", "a/b"], "--name: 'a/b'"),
        ("", ["--port", "70000"], "from 1 to 65535"),
        ("sead = 1", [], "did you mean seed?"),
    ],
)
def test_a_mistake_is_refused_before_any_server_starts(machine, refusal, top, options, message):
    assert message in refusal(machine, *options, top=top)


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
    [(published,)] = machine.history(f"{query} and parent_task_run_id is null", "Completed")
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

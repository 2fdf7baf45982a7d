"""`riskmodels schedule`. Servers are slow to start, so one serves several checks."""

import json
import os
import re
import sys
from contextlib import closing
from datetime import datetime
from pathlib import Path

import httpx
import pytest
from filelock import FileLock
from machines import (
    ALL_STEPS,
    MARKUP,
    POLICIES,
    RUN,
    Machine,
    descendants,
    eventually,
    finish,
    has_ended,
    read_line,
)
from proxies import Proxy
from support import write_portfolio

from riskmodels._cli.main import main
from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import book_values

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="POSIX signals")]

SCHEDULE = ("-m", "riskmodels", "schedule", "book/portfolio.toml")
NEW_YEAR = ("--cron", "0 0 1 1 *")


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
        return answer.raise_for_status().json() if answer.content else answer.raise_for_status()

    def add_run(self, scheduled="2025-01-01T00:00:00Z", deployment=None):
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": scheduled}}
        path = f"deployments/{deployment or self.deployment}/create_flow_run"
        return self.api(path, state=state)["id"]

    def join(self, machine, name, *options, address=None, **variables):
        """Start another command, for which this server is a configured one."""
        return machine.start(
            *SCHEDULE,
            *(options or NEW_YEAR),
            *("--name", name),
            PREFECT_API_URL=f"{address or self.address}/api",
            PREFECT_API_AUTH_STRING=self.login,
            **variables,
        )

    def read(self, name):
        return self.api(f"deployments/name/portfolio-run/{name}", "GET")

    def hold_output(self):
        """While this is held, a run waits at its start."""
        return FileLock(self.machine.folder / "book/out/.lock")


def greeted(command):
    assert "Scheduled" in read_line(command) + read_line(command)
    return command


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
    monkeypatch.setattr("riskmodels.flows.schedule.prefect_server", None)
    from prefect.settings import temporary_settings

    def call(machine, *options, top=""):
        with (
            temporary_settings({"home": machine.folder / "prefect", "api.url": None}),
            pytest.raises(SystemExit, match=r"^2$"),
        ):
            sys.exit(main(["schedule", str(machine.write_book(top)), *NEW_YEAR, *options]))
        return capsys.readouterr().err

    return call


def test_a_scheduled_run_publishes_and_is_recorded(served):
    machine, run = served.machine, served.first_run
    folder = (machine.folder / "book/out/latest").resolve()
    manifest = read_manifest(folder)
    outcome, *warnings = served.first_line.rstrip().split(" ! ")
    assert f"  {machine.state(run)}. Valuation at 2024-12-31: published {folder}" in outcome
    assert warnings == manifest["warnings"]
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
    assert "book-portfolio is paused" in read_line(served.process, "stderr")  # by Served
    failure = read_line(served.process, "stderr")
    assert f"  Failed. {file}: valuation_date: 'soon' is neither" in failure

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

    assert (status, "Crashed" in "".join(out)) == (0, False)
    assert re.fullmatch(r".*  Crashed. riskmodels schedule was stopped.\n", err)
    assert has_ended(child)
    deployment = served.api(path, "GET")
    assert deployment["parameters"]["valuation_date"] == "yesterday"
    limit = deployment["global_concurrency_limit"]
    assert (deployment["paused"], limit["limit"], limit["active_slots"]) == (True, 1, 0)


def test_runs_go_on_after_a_rolling_restart_and_after_one_that_is_called_off(served, machine):
    first = greeted(served.join(machine, "rolling"))
    second = greeted(served.join(machine, "rolling", "--cron", "0 0 2 1 *"))
    second.terminate()
    assert finish(second)[::2] == (0, "")
    eventually(lambda: not served.read("rolling")["paused"])
    assert served.read("rolling")["schedules"][0]["schedule"]["cron"] == NEW_YEAR[1]

    third = greeted(served.join(machine, "rolling"))
    first.terminate()
    status, out, _ = finish(first)
    assert (status, out[-1]) == (
        0,
        "portfolio-run/rolling is not paused, since another has taken it over.",
    )
    deployment = served.read("rolling")
    assert not deployment["paused"]

    # Bring a run that the server has planned forward, and fail it early, which is quicker.
    machine.write_book('valuation_date = "soon"')
    own = {"id": {"any_": [deployment["id"]]}}
    planned = eventually(lambda: served.api("flow_runs/filter", deployments=own))[0]
    assert planned["auto_scheduled"]
    due = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2025-01-01T00:00:00Z"}}
    served.api(f"flow_runs/{planned['id']}/set_state", state=due, force=True)
    assert "'soon' is neither" in read_line(third, "stderr")
    third.terminate()
    assert finish(third)[0] == 0
    assert served.read("rolling")["paused"]


def test_a_deployment_that_plans_no_runs_is_never_waited_on_in_silence(served, machine):
    command = greeted(served.join(machine, "meddled"))
    deployment = served.read("meddled")
    path = f"deployments/{deployment['id']}"
    served.api(f"{path}/pause_deployment")
    assert "portfolio-run/meddled is paused" in read_line(command, "stderr")
    assert served.read("meddled")["paused"]  # an operator's pause stands
    served.api(f"{path}/resume_deployment")
    assert "plans runs again" in read_line(command)
    served.api(f"{path}/schedules/{deployment['schedules'][0]['id']}", "PATCH", active=False)
    assert "has no active schedule" in read_line(command, "stderr")
    served.api(path, "DELETE")
    status, _, err = finish(command)
    assert status == 1
    assert re.fullmatch("error: portfolio-run/meddled was deleted in Prefect.*\n", err)


def test_polls_meet_no_closed_connection_and_the_last_pause_outlasts_a_busy_server(served, machine):
    with Proxy(served.address, busy_for={"PATCH": 2}) as proxy:
        command = greeted(served.join(machine, "proxied", address=proxy.address))
        proxy.dropped.clear()  # a busy machine can dawdle between the requests of a start
        eventually(lambda: sum("get_scheduled" in path for path in proxy.paths) >= 2)
        command.terminate()
        assert finish(command) == (0, [], "")
    assert (proxy.dropped, set(proxy.busy_for.values())) == ([], {0})
    assert served.read("proxied")["paused"]


def test_a_cut_extract_sends_one_notification_and_can_block(served, machine, listener):
    def run_on_claims_cut_at(months, publishing=""):
        claims = "policy_id,loss_date,amount\n" + "".join(
            f"P{n % 53},{2021 + n // 48}-{1 + n // 4 % 12:02}-{1 + n % 4 * 7:02},{100 + 37 * n}\n"
            for n in range(4 * months)
        )
        sections = {"assumptions": "horizon_years = 1", "notifications": 'url = "HOOK"'}
        write_portfolio(
            machine.folder / "book", POLICIES, claims, publishing=publishing, **sections
        )
        served.add_run(deployment=served.read("cut")["id"])

    command = greeted(served.join(machine, "cut", HOOK=listener.url))
    latest = machine.folder / "book/out/latest"
    run_on_claims_cut_at(36)  # of the 48 up to the valuation date
    line, published = read_line(command), latest.resolve()
    manifest = read_manifest(published)
    assert manifest["warnings"][manifest["warning_codes"].index("extract_ends_early")] in line
    [message] = listener.messages
    assert (message["type"], "extract_ends_early" in message["message"]) == ("warning", True)

    run_on_claims_cut_at(34, 'block_on = ["extract_ends_early"]')
    assert re.search("  Failed. .*extract_ends_early", read_line(command, "stderr"))
    assert latest.resolve() == published
    _, message = listener.messages
    assert message["title"].endswith("blocked")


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

"""Running commands as processes of their own, as users do, on real Prefect servers."""

import os
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress

import psutil
from support import ROOT, write_portfolio

RUN = ("-m", "riskmodels", "run", "book/portfolio.toml")
STAGES = {
    "ingest": ["read records", "gather evidence", "store records"],
    "estimation": ["fit models", "back-test"],
    "projection": [
        "project cells",
        "measure risk",
        "value policies",
        "run scenarios",
        "assess ruin",
    ],
    "publishing": ["write tables", "audit", "write report", "publish"],
}
ALL_STEPS = [(stage, step, "COMPLETED") for stage, steps in STAGES.items() for step in steps]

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


def finish(process):
    out, err = process.communicate(timeout=180)
    return process.returncode, out.splitlines(), err


def read_line(process, stream="stdout"):
    # A command that never answers is killed, so that the test fails and does not hang.
    watchdog = threading.Timer(180, process.kill)
    watchdog.start()
    line = getattr(process, stream).readline()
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

"""Run commands that are signalled at a chosen moment: python signalled.py CASE...

A case is JSON: `arguments` for the command line, the step or function `at` which it is signalled,
the `signal`, and the `work` that it is then busy with. Each is a fork of this process, which has
done the slow imports. For each, this prints the status, the output and what was left behind.
"""

import hashlib
import json
import os
import pkgutil
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil

import riskmodels._pipeline.run  # noqa: F401
from riskmodels._cli.main import main
from riskmodels._database.connection import bare_connection
from riskmodels._pipeline.runner import Runner

ENDLESS = "select sum(hash(range)) from range(10000000000000)"


def query(sql=ENDLESS):
    with closing(bare_connection()) as connection:
        connection.execute(sql).fetchall()


def arithmetic():
    while True:
        np.sort(np.arange(100_000.0))


def swallow():
    with suppress(KeyboardInterrupt):
        time.sleep(60)


def cancel():
    from prefect.client.orchestration import get_client
    from prefect.states import Cancelling

    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs():
            if not run.parent_task_run_id and run.state.is_running():
                client.set_flow_run_state(run.id, Cancelling())


WORK = {
    "query": query,
    "numpy": arithmetic,
    "swallow": swallow,
    "deaf": lambda: hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1),  # one very long call
    "pause": lambda: time.sleep(0.3),
    "none": lambda: None,
    "cancel": cancel,
}


def arm(at, number, work):
    def send():
        if number == signal.SIGINT:
            os.killpg(0, number)  # as a terminal does
        elif number:
            os.kill(os.getpid(), number)

    def disturb():
        shutil.rmtree = remove_under_fire
        threading.Timer(0.1, send).start()
        WORK[work]()

    def remove_under_fire(*arguments, remove=shutil.rmtree, **options):
        send()
        remove(*arguments, **options)

    def step(self, name, work, real=Runner.step, **options):
        return real(self, name, (lambda: (disturb(), work())[1]) if name == at else work, **options)

    if at.startswith("import "):
        sys.addaudithook(lambda event, what: event == "import" and what[0] == at[7:] and disturb())
    elif ":" in at:
        home, _, name = at.partition(":")
        module = pkgutil.resolve_name(home)
        real = getattr(module, name)
        setattr(module, name, lambda *given, **named: (disturb(), real(*given, **named))[1])
    else:
        Runner.step = step


def survivors(group):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if os.getpgid(process.pid) == group and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def perform(case):
    temporary = Path(tempfile.mkdtemp(dir="."))
    with open("out.txt", "w") as out, open("err.txt", "w") as err:
        if not (child := os.fork()):
            os.setpgid(0, 0)
            os.dup2(out.fileno(), 1)
            os.dup2(err.fileno(), 2)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.alarm(150)  # so that a command that goes on fails the test
            tempfile.tempdir = os.environ["TMPDIR"] = str(temporary.absolute())
            arm(case["at"], case["signal"], case["work"])
            sys.argv[1:] = case["arguments"]
            sys.exit(main())
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    for _ in range(50):  # multiprocessing's own helper ends only after its parent
        if alive := survivors(child):
            time.sleep(0.1)
    for process in alive:
        process.kill()
    left = [*temporary.glob("riskmodels-*"), *Path().glob("**/.staging/*"), *alive]
    lines = Path("err.txt").read_text().splitlines()
    return {
        "status": status,
        "out": Path("out.txt").read_text(),
        "err": [line for line in lines if not line.startswith("[")],  # the rest is progress
        "left": list(map(str, left)),
    }


if __name__ == "__main__":
    for case in sys.argv[1:]:
        print(json.dumps(perform(json.loads(case))), flush=True)

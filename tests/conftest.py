import gc
import json
import os
import shutil
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

# Threads only slow small matrices down, and fight with the other test worker. numpy reads this
# when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from support import ROOT, run_of

from riskmodels._cli.main import main

gc.set_threshold(100_000)  # as the command does


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def sample_run(tmp_path_factory):
    """The published folder of the sample portfolio."""
    output = tmp_path_factory.mktemp("sample")
    return run_of(ROOT / "data/sample/portfolio.toml", output=output)


@pytest.fixture(scope="session")
def public(tmp_path_factory):
    """A folder with the public portfolio files, and their records beside them."""
    if "RISKMODELS_PUBLIC_DATA" not in os.environ:
        pytest.skip("RISKMODELS_PUBLIC_DATA does not name a folder of public records")
    folder = tmp_path_factory.mktemp("public")
    for file in (ROOT / "data/public").glob("*.toml"):
        shutil.copy(file, folder)
    for records in Path(os.environ["RISKMODELS_PUBLIC_DATA"]).iterdir():
        (folder / records.name).symlink_to(records.absolute())
    return folder


@pytest.fixture
def listener():
    """A web server on loopback: its Apprise `url`, and the `messages` that were posted to it."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield SimpleNamespace(url=f"json://127.0.0.1:{server.server_port}/", messages=messages)
        server.shutdown()

"""Kill a run at many lines of the publishing code, and print what `latest` is after each.

Each run is a fork of this process, which has imported everything and started no thread.
"""

import json
import os
import signal
import sys
from pathlib import Path

from riskmodels._pipeline.run import run_portfolio
from riskmodels._results.manifest import file_digests, read_manifest
from riskmodels._settings.portfolio import load_portfolio

PUBLISHING = (
    "_pipeline/publish.py",
    "_results/store.py",
    "_results/atomic.py",
    "_results/history.py",
    "_results/manifest.py",
)


def refuse(*arguments, **options):
    raise PermissionError


def run_in_child(path, fatal_line=None):
    """The lines of publishing code in the order first reached, or None if the run was killed."""
    lines, record = {}, path.with_name("lines.json")

    def trace(frame, event, _):
        name = frame.f_code.co_filename
        if not name.endswith(PUBLISHING) or not (lines or name.endswith(PUBLISHING[0])):
            return None
        line = f"{Path(name).name}:{frame.f_code.co_name}:{frame.f_lineno}"
        lines[line] = True
        if line == fatal_line:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace

    if not (child := os.fork()):
        sys.settrace(trace)
        run_portfolio(load_portfolio(path), force=True)
        record.write_text(json.dumps(list(lines)))
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return None if status else json.loads(record.read_text())


def main(path, moments, has_links):
    if not has_links:
        Path.symlink_to = refuse
    run_in_child(path)
    lines, latest = run_in_child(path), path.with_name("out") / "latest"
    for number in range(moments):
        line = lines[number * (len(lines) - 1) // (moments - 1)]
        before = read_manifest(latest)["run_id"]
        is_killed = run_in_child(path, line) is None
        manifest = read_manifest(latest)
        print(
            json.dumps(
                [
                    line,
                    is_killed,
                    file_digests(latest) == manifest["files"],
                    manifest["run_id"] != before,
                ]
            ),
            flush=True,
        )
    run_in_child(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3] == "links")

"""The local Prefect server's process, which `_server` starts as a script in its Prefect home.

Its argument is the port. It prints the address of its API when ready, and stops when its
standard input closes. The operating system closes that pipe however the parent ends, so the
server is never orphaned.
"""

import gc
import os
import socket
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress
from typing import Any

import uvicorn
from sqlalchemy import Engine, event

START_SECONDS = 300
STOP_SECONDS = 20


def main() -> None:
    address_pipe = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nothing else may write to the parent
    server = uvicorn.Server(
        uvicorn.Config(
            "prefect.server.api.server:create_app",
            factory=True,
            log_level="warning",
            timeout_graceful_shutdown=2,
        )
    )
    has_database = threading.Event()
    threading.Thread(target=_stop_with_parent, args=(server, has_database), daemon=True).start()

    # Port 0 is chosen and claimed in one step, so that no other run can take it in between.
    listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ["PREFECT_SERVER_UI_API_URL"] = url

    # Loading makes millions of lasting objects, which the collector would scan again and again.
    gc.disable()
    server.config.load()
    gc.freeze()
    gc.enable()
    event.listen(Engine, "before_cursor_execute", _queue_for_writes, retval=True, named=True)

    # Two servers can share a database but must not both create its tables. SQLite serves as a
    # lock that works on every platform and is released if its holder dies.
    lock = sqlite3.connect("start.lock", timeout=START_SECONDS, check_same_thread=False)
    lock.execute("begin exclusive")
    has_database.set()

    def announce() -> None:
        deadline = time.monotonic() + START_SECONDS
        with closing(lock):
            while not server.started:
                if time.monotonic() > deadline:
                    print("TimeoutError: it never became ready", file=sys.stderr, flush=True)
                    os._exit(1)
                time.sleep(0.02)
        print(url, file=address_pipe, flush=True)

    threading.Thread(target=announce, daemon=True).start()
    # A failed start exits through here, and must not wait for the database's threads.
    with suppress(SystemExit):
        server.run(sockets=[listener])


def _queue_for_writes(statement: str, parameters: Any, **_: Any) -> tuple[str, Any]:
    """Make transactions wait their turn, which takes milliseconds.

    SQLite fails a deferred transaction that meets another writer, and Prefect's client then
    sleeps for two seconds or more before it tries again.
    """
    return "BEGIN IMMEDIATE" if statement == "BEGIN DEFERRED" else statement, parameters


def _stop_with_parent(server: uvicorn.Server, has_database: threading.Event) -> None:
    os.read(sys.stdin.fileno(), 1)
    if has_database.is_set():
        server.should_exit = True
        time.sleep(STOP_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    main()
    # All is stored by now. Tearing down the interpreter would only keep the parent waiting.
    os._exit(0)

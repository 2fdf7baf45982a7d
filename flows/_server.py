"""The Prefect server for a run: the configured one, else a local one for as long as needed.

Prefect's own temporary server is avoided because it loses task runs, times out on a cold start
and outlives a killed parent. Prefect is imported late here, so that callers can set it up first.
"""

import logging
import os
import re
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit
from uuid import UUID

from riskmodels.errors import InputError
from riskmodels.flows import NO_TELEMETRY

logger = logging.getLogger("riskmodels")

PATIENCE_SECONDS = 10
LOOPBACK_HOSTS = ("127.0.0.1", "::1", "localhost")
REMEDY = "Set PREFECT_HOME to another folder, or use run --direct, which needs no Prefect."


@dataclass(frozen=True)
class Server:
    url: str  # of the API; a configured one can hold a password
    process: subprocess.Popen[str] | None = None  # if we started it
    login_file: Path | None = None

    @property
    def address(self) -> str:
        return self.url.removesuffix("/api") if self.process else self._without_login(self.url)

    def explain(self, error: Exception) -> str:
        return self._without_login(str(error).partition("\n")[0] or type(error).__name__)

    def _without_login(self, text: str) -> str:
        login = urlsplit(self.url).netloc.rpartition("@")[0]
        return text.replace(f"{login}@", "") if login else text


@contextmanager
def prefect_server(
    while_starting: Callable[[], object] = lambda: None, *, ui_port: int | None = None
) -> Iterator[Server]:
    """Point Prefect at a running server.

    A local server takes some seconds to start; `while_starting` can spend them on slow imports.
    It has a UI only if `ui_port` is given, where 0 is any free port.
    """
    from prefect.settings import get_current_settings

    url = get_current_settings().api.url
    with ExitStack() as stack:
        if not url or urlsplit(url).hostname in LOOPBACK_HOSTS:
            stack.enter_context(_no_proxy())
        if url:
            server = Server(url)
            _check_reachable(server)
        else:
            server = stack.enter_context(_local_server(while_starting, ui_port))
        stack.callback(_send_pending)
        yield server


def local_home() -> Path:
    """Apart from the user's own Prefect database, which may belong to another Prefect version."""
    from prefect.settings import get_current_settings

    home = get_current_settings().home.absolute() / "riskmodels"
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{home}: {error.strerror}. {REMEDY}") from None
    return home


def wait_until_recorded(task_run: UUID) -> None:
    """Wait for the server to store the end of this task run, and so of all earlier ones.

    Task runs travel as events, in order but in the background. A server that stops as soon as
    the flow returns loses the last of them.
    """
    from prefect.client.orchestration import get_client

    deadline = time.monotonic() + PATIENCE_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            # Not found yet, or a fault of the server: neither may hide the run's own outcome.
            with suppress(Exception):
                state = client.read_task_run(task_run).state
                if state and state.is_final():
                    return
            time.sleep(0.05)
    logger.warning("The Prefect server has not recorded every step. The results are not affected.")


def _check_reachable(server: Server) -> None:
    from prefect.client.orchestration import get_client
    from prefect.settings import temporary_settings

    try:
        # Unlike the health check, this also needs the right credentials.
        with (
            temporary_settings({"client.max_retries": 0, "api.request_timeout": PATIENCE_SECONDS}),
            get_client(sync_client=True) as client,
        ):
            client.read_flows(limit=1)
    except Exception as error:
        raise InputError(
            f"Cannot use the Prefect server at {server.address}: {server.explain(error)}. Start "
            "it, or correct PREFECT_API_URL in the environment or the Prefect profile. Unset it "
            "to have a local server started, or use run --direct, which needs none."
        ) from None


@contextmanager
def _local_server(while_starting: Callable[[], object], ui_port: int | None) -> Iterator[Server]:
    from prefect.settings import temporary_settings

    logger.info("Starting a local Prefect server")
    # Every user of the machine can reach a loopback port, and errors can quote records.
    login = f"riskmodels:{secrets.token_hex()}"
    home, has_ui = local_home(), ui_port is not None
    if ui_port:
        _check_free(ui_port)

    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        # Leaving this block closes the server's input, which stops it, and waits for its exit.
        subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("_serve.py")), str(ui_port or 0)],
            cwd=home,  # away from any .env or prefect.toml meant for another server
            env=_server_environment(home, login, has_ui=has_ui),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,  # so that it outlasts Ctrl-C, to record the interruption
        ) as server,
    ):
        assert server.stdin
        assert server.stdout
        try:
            while_starting()
            url = server.stdout.readline().strip()
            if not url:
                log.seek(0)
                errors = re.findall(r"^[\w.]+(?:Error|Exception): .*", log.read(), re.MULTILINE)
                cause = errors[-1] if errors else "it gave no reason"
                raise InputError(
                    f"{home}: the local Prefect server did not start: {cause}\n"
                    f"This folder holds only Prefect's run history, and can be deleted. {REMEDY}"
                )
            file = home / f"login-{urlsplit(url).port}.txt" if has_ui else None
            with (
                _private_file(file, login) if file else nullcontext(),
                temporary_settings({"api.url": url, "api.auth_string": login, "api.key": None}),
            ):
                yield Server(url, server, file)
        finally:
            # After Ctrl-C, Popen itself would wait only a quarter of a second.
            server.stdin.close()
            server.wait()


def _check_free(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"--port {port}: {cause}. Choose another, or leave it out.") from None


@contextmanager
def _private_file(path: Path, line: str) -> Iterator[None]:
    path.unlink(missing_ok=True)
    path.touch(mode=0o600)
    try:
        path.write_text(f"{line}\n", encoding="utf-8")
        yield
    finally:
        path.unlink(missing_ok=True)


def _server_environment(home: Path, login: str, *, has_ui: bool) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if "PREFECT_" not in name}
    with_ui = {
        # By default the UI is unpacked inside Prefect's package, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    # One run needs none of these, and each slows the start or the run.
    without_ui = {
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
        "PREFECT_SERVER_UI_ENABLED": "false",
    }
    return {
        **inherited,
        **NO_TELEMETRY,
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_API_AUTH_STRING": login,
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        **(with_ui if has_ui else without_ui),
    }


@contextmanager
def _no_proxy() -> Iterator[None]:
    """Keep loopback traffic from a proxy, which could not deliver it and should not see it."""
    name = "no_proxy"  # takes precedence over NO_PROXY
    before = os.environ.get(name)
    os.environ[name] = "*"
    try:
        yield
    finally:
        del os.environ[name]
        if before is not None:
            os.environ[name] = before


def _send_pending() -> None:
    """Empty Prefect's background queues now, or they fail noisily at exit with no server."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogHandler

    EventsWorker.drain_all(timeout=PATIENCE_SECONDS)  # events have no public flush
    APILogHandler().flush()

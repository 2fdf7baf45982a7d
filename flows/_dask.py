"""Reaching Dask: workers started here, or a scheduler elsewhere."""

import logging
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from riskmodels._settings.sections import Engine
from riskmodels.errors import InputError
from riskmodels.flows._cluster import Cluster

PATIENCE_SECONDS = 10
# Dask's HTTP ports ask for no credentials and cannot be closed, so they are given nothing to serve.
NO_PAGES: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
# With no dashboard, nobody sees what Dask samples. And handing freed memory straight back to the
# system, as its workers do, slows the models down.
LEAN: dict[str, Any] = {
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def on_dask(engine: Engine, folder: Path = Path()) -> Iterator[Cluster]:
    """Yield the engine's cluster, or fail before any file is read.

    The paths of the TLS files start from `folder`.
    """
    try:
        import dask.config
        import prefect_dask  # noqa: F401
        from distributed import LocalCluster, Security
    except ImportError:
        raise InputError(
            "engine: Dask is not installed. Install riskmodels with its dask extra."
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if engine.scheduler:
        security = _credentials(engine, folder)
        with _reach(engine.scheduler, security) as client:
            yield Cluster(engine.scheduler, security, client)
        return
    # Whoever can connect can run code as this user, so only this run's own key is let in.
    security = Security.temporary()  # type: ignore[no-untyped-call]
    with (
        dask.config.set(NO_PAGES | LEAN),
        LocalCluster(  # type: ignore[no-untyped-call]
            security=security,
            scheduler_kwargs={"dashboard": False},
            n_workers=engine.workers,
            processes=True,  # without them, Dask looks up a route to an outside address
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            # DuckDB has its own threads and memory limit.
            threads_per_worker=1,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        _reach(cluster.scheduler_address, security) as client,
    ):
        yield Cluster(cluster.scheduler_address, security, client)


def _credentials(engine: Engine, folder: Path) -> Any:
    """None leaves it to Dask's own configuration."""
    from distributed import Security

    files = {}
    for key in ("tls_ca_file", "tls_certificate_file", "tls_key_file"):
        if given := getattr(engine, key):
            if not (path := folder / Path(given).expanduser()).is_file():
                raise InputError(f"engine.{key}: there is no file {path}. Correct the path.")
            files[key] = str(path.absolute())
    if not files:
        return None
    authority, certificate = files["tls_ca_file"], files["tls_certificate_file"]
    private_key = files.get("tls_key_file")
    try:
        # Without a password here, a locked key would wait for one at the terminal.
        ssl.create_default_context(cafile=authority).load_cert_chain(certificate, private_key, "")
    except OSError as error:
        raise InputError(
            f"engine: the TLS files cannot be used ({error}). They must be readable PEM files, "
            "and the key must be the certificate's own, with no password."
        ) from None
    return Security(  # type: ignore[no-untyped-call]
        require_encryption=True,
        tls_ca_file=authority,
        tls_client_cert=certificate,
        tls_client_key=private_key,
    )


@contextmanager
def _reach(address: str, security: Any) -> Iterator[Any]:
    from distributed import Client

    with ExitStack() as stack:
        try:
            client = Client(  # type: ignore[no-untyped-call]
                address, timeout=PATIENCE_SECONDS, set_as_default=False, security=security
            )
            stack.callback(client.close)
            client.wait_for_workers(1, timeout=6 * PATIENCE_SECONDS)
        except (OSError, ValueError, TypeError) as error:  # the last is for TLS with no credentials
            files = " and the engine's TLS files" if address.startswith("tls://") else ""
            raise InputError(
                f"engine.scheduler: no Dask scheduler with a worker answers at {address} "
                f"({error}). Start one, or correct the address{files}."
            ) from None
        yield client

"""Who may use a Dask cluster. Each test starts its own, on loopback."""

import http.client
from urllib.parse import urlsplit

import pytest

from riskmodels._settings.sections import Engine
from riskmodels.errors import InputError
from riskmodels.flows import _dask

pytest.importorskip("prefect_dask")
distributed = pytest.importorskip("distributed")
FILES = {"tls_ca_file": "a.pem", "tls_certificate_file": "a.pem", "tls_key_file": "a.key"}


def write_credentials(folder, name):
    security = distributed.Security.temporary()
    (folder / f"{name}.pem").write_text(security.tls_client_cert)
    (folder / f"{name}.key").write_text(security.tls_client_key)
    return security


@pytest.mark.slow
def test_a_local_cluster_lets_in_only_its_own_run():
    with _dask.on_dask(Engine(workers=1)) as reached:
        assert reached.address.startswith("tls://127.0.0.1:")
        address, security = reached.address, reached.security
        with distributed.Client(address, security=security, set_as_default=False) as client:
            assert client.submit(abs, -1).result() == 1
            info = client.scheduler_info()
        ((worker, about),) = info["workers"].items()

        # It trusts the cluster, so any refusal is the cluster's.
        stranger = distributed.Security.temporary()
        stranger.tls_ca_file = security.tls_ca_file

        async def ask(place, credentials):
            arguments = credentials.get_connection_args("client")
            async with distributed.rpc(place, connection_args=arguments, timeout=1) as server:
                return await server.identity()

        for place in (address, worker, about["nanny"]):
            with distributed.Client(address, security=security, set_as_default=False) as client:
                assert client.sync(ask, place, security)
                with pytest.raises(OSError):  # noqa: PT011
                    client.sync(ask, place, stranger)
        for server in (info, about):
            for page in ("/health", "/metrics", "/status", "/json/identity.json"):
                web = http.client.HTTPConnection(
                    urlsplit(address).hostname, server["services"]["dashboard"], timeout=5
                )
                web.request("GET", page)
                assert web.getresponse().status == 404
                web.close()


@pytest.mark.slow
def test_an_outside_scheduler_is_reached_with_the_right_files_only(tmp_path, monkeypatch):
    write_credentials(tmp_path, "b")
    with distributed.LocalCluster(
        n_workers=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        security=write_credentials(tmp_path, "a"),
    ) as cluster:
        scheduler = cluster.scheduler_address
        with _dask.on_dask(Engine(scheduler=scheduler, **FILES), tmp_path) as reached:
            address, security = reached.address, reached.security
            with distributed.Client(address, security=security, set_as_default=False) as client:
                assert client.submit(abs, -1).result() == 1
        monkeypatch.setattr(_dask, "PATIENCE_SECONDS", 1)
        for files, words in [
            ({}, "TLS files"),
            (FILES | {"tls_ca_file": "b.pem"}, "TLS files"),
            (FILES | {"tls_certificate_file": "b.pem", "tls_key_file": "b.key"}, "TLS files"),
            (FILES | {"tls_key_file": "b.key"}, "the certificate's own"),
            (FILES | {"tls_key_file": "c.key"}, "tls_key_file: there is no file"),
        ]:
            with (
                pytest.raises(InputError, match=words),
                _dask.on_dask(Engine(scheduler=scheduler, **files), tmp_path),
            ):
                pass


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (FILES | {"scheduler": "tcp://127.0.0.1:1"}, "starts tls://"),
        ({"scheduler": "tls://127.0.0.1:1", "tls_key_file": "a.key"}, "needs both"),
    ],
)
def test_tls_files_are_never_ignored(keys, words):
    with pytest.raises(ValueError, match=words):
        Engine(**keys)

"""Records from a real PostgreSQL server."""

import socket
import subprocess
import sys
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal

import psycopg
import pyarrow.parquet as pq
import pytest
from databases import (
    QUOTED_PASSWORD,
    all_that_is_told,
    database_portfolio,
    postgres_server,
)
from machines import RUN, Machine, finish
from polars.testing import assert_frame_equal

import riskmodels
from riskmodels import Portfolio
from riskmodels._reading.files import find_inputs
from riskmodels._results.manifest import read_manifest
from riskmodels.errors import InputError

pytestmark = pytest.mark.slow

BOOK = """
create schema dw;
create table dw."Policies" as
select n::numeric(12, 2) as policy_id, date '2020-01-01' + n as start_date,
    case when n % 4 = 0 then date '2024-03-01' end as end_date, 300 + n * 0.125 as premium
from generate_series(1, 300) as n;
create table dw.claims as
select 1 + n * n % 293 as policy_id, date '2021-01-01' + n * 37 % 1100 as loss_date,
    100.125 + n * n % 997 as amount
from generate_series(1, 200) as n;
create sequence tries;
"""
TABLES = ('table = "dw.Policies"', 'table = "dw.claims"')
QUICK = {
    "assumptions": "horizon_years = 1",
    "estimation": 'gap_family = "exponential"\nsize_family = "gamma"',
}
# The server ends the connection when it comes to row 150,000.
CUT_OFF = """query = '''select date '2024-01-01' as loss_date,
    case when n = 150000 then pg_terminate_backend(pg_backend_pid())::int else 1 end as amount
from generate_series(1, 300000) as n'''"""


@pytest.fixture(scope="module")
def url():
    with postgres_server() as url:
        with psycopg.connect(url) as connection:
            connection.execute(BOOK)
        yield url


@pytest.fixture(autouse=True)
def server(url, monkeypatch):
    monkeypatch.setenv("BOOK_URL", url)
    with psycopg.connect(url, autocommit=True) as connection:
        yield connection


def run(path):
    return riskmodels.run(Portfolio.from_file(path))


def files_with_secrets(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    assert files
    return [f for f in files if any(s in f.read_bytes() for s in (b"s3cr", b"//actuary"))]


def test_the_figures_are_those_from_csv_and_the_same_rows_are_reused(server, tmp_path):
    path = database_portfolio(tmp_path, *TABLES, **QUICK)
    text = path.read_text()
    server.execute("set datestyle = 'ISO'")
    for lines, query in zip(
        TABLES,
        ['policy_id::int, start_date, end_date, premium from dw."Policies"', "* from dw.claims"],
        strict=True,
    ):
        file = tmp_path / f"{len(query)}.csv"
        with server.cursor().copy(f"copy (select {query}) to stdout csv header") as copy:
            file.write_bytes(b"".join(copy))
        text = text.replace(
            f'database = "BOOK_URL"\n{lines}', f'path = "{file.name}"\ndecimal_mark = "."'
        )
    (tmp_path / "csv.toml").write_text(f'output = "from_csv"\n{text}')

    first, expected = run(path), run(tmp_path / "csv.toml")
    assert first.table("reconciliation")["row_count"].sum() == 500
    for name in expected.tables:
        one, other = (r.table(name).drop("run_id", strict=False) for r in (first, expected))
        assert_frame_equal(one, other, check_row_order=False, rel_tol=1e-9, abs_tol=0)

    before = server.execute("select * from dw.claims").fetchall()
    server.execute("update dw.claims set amount = amount where policy_id < 100")
    assert server.execute("select * from dw.claims").fetchall() != before
    assert run(path).folder == first.folder
    server.execute("update dw.claims set amount = amount + 0.001 where policy_id = 2")
    assert not read_manifest(run(path).folder)["evidence_from"]
    assert files_with_secrets(tmp_path) == []


def test_types_keep_their_meaning(tmp_path):
    query = """select * from (values
        (12345678901234567890123.00, 99999999999999.0000000001, date '2024-02-03',
            timestamptz '2024-01-01 23:30-05', timestamp '2024-01-01 23:30', 0.1::real, '5%'),
        (7, 1.234, 'infinity', 'infinity', 'infinity', null, null)
    ) as t (id, amount, day, zoned, plain, small, note)"""
    path = database_portfolio(tmp_path, claims=f'query = """{query}"""')
    (file,) = find_inputs(Portfolio.from_file(path), tmp_path)["claims"]
    assert pq.read_table(file.path).to_pydict() == {
        "id": [7, 12345678901234567890123],
        "amount": [Decimal("1.234"), Decimal("99999999999999.0000000001")],
        "day": [date.max, date(2024, 2, 3)],
        "zoned": [datetime(9999, 12, 31, tzinfo=UTC), datetime(2024, 1, 2, 4, 30, tzinfo=UTC)],
        "plain": [datetime(9999, 12, 31), datetime(2024, 1, 1, 23, 30)],
        "small": [None, 0.1],
        "note": [None, "5%"],
    }


@pytest.mark.parametrize(
    "query",
    [
        "delete from dw.claims returning *",
        "select nextval('tries')",
        "select 1; commit; delete from dw.claims; commit",
    ],
)
def test_a_query_cannot_write(server, tmp_path, query):
    with pytest.raises(InputError, match="must be one select"):
        run(database_portfolio(tmp_path, claims=f'query = "{query}"'))
    state = "select count(*), (select is_called from tries) from dw.claims"
    assert server.execute(state).fetchone() == (200, False)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        (QUOTED_PASSWORD, "s3cr-wrong", "refused the user name or password in BOOK_URL"),
        ("/postgres", "/s3cr", "does not exist"),
        ("/postgres", "/postgres?sslmode=s3cr%40t%2FWord", "invalid sslmode"),
    ],
)
def test_a_wrong_login_is_bad_input(url, tmp_path, monkeypatch, right, wrong, words):
    monkeypatch.setenv("BOOK_URL", url.replace(right, wrong))
    with pytest.raises(InputError, match=words) as caught:
        run(database_portfolio(tmp_path, *TABLES))
    assert "s3cr" not in all_that_is_told(caught.value)
    assert list(tmp_path.rglob("manifest.json")) == []


def test_a_server_that_is_down_is_a_passing_fault(tmp_path, monkeypatch):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        monkeypatch.setenv("BOOK_URL", f"postgresql://me:s3cr@127.0.0.1:{held.getsockname()[1]}/b")
        with pytest.raises(ConnectionError, match="cannot be reached") as caught:
            run(database_portfolio(tmp_path, *TABLES))
    assert "s3cr" not in all_that_is_told(caught.value)


def test_a_connection_lost_in_mid_read_publishes_nothing(tmp_path, cli, caplog):
    outcome = cli("run", database_portfolio(tmp_path, claims=CUT_OFF), "--direct")
    assert outcome.status == 1
    assert "BOOK_URL was lost after 100,000 rows" in outcome.err
    assert [record.getMessage() for record in caplog.records if record.exc_info] == []
    assert [*tmp_path.rglob("manifest.json"), *tmp_path.rglob("claims.*")] == []


def test_the_flow_reads_again_after_a_lost_connection_and_keeps_no_secret(url, server, tmp_path):
    # Only the first try finds the lock taken, and it ends the lock's holder before itself.
    holder = psycopg.connect(url, autocommit=True)
    holder.execute("select pg_advisory_lock(1)")
    query = f"""select * from dw.claims where case when pg_try_advisory_lock(1) then true
        when pg_terminate_backend({holder.info.backend_pid})
        then pg_terminate_backend(pg_backend_pid()) end"""
    with closing(holder), closing(Machine(tmp_path)) as machine:
        database_portfolio(tmp_path / "book", TABLES[0], f'query = """{query}"""', **QUICK)
        status, out, err = finish(machine.start(*RUN, BOOK_URL=url))
    told = "\n".join([*out, err])
    assert status == 0, told
    assert "Will try again: claims.database: the connection" in told
    assert "s3cr" not in told
    assert list(tmp_path.rglob("prefect.db"))
    assert files_with_secrets(tmp_path) == []


def test_a_million_rows_stay_within_the_memory_limit(server, tmp_path):
    server.execute(
        """create unlogged table million as
        select md5(n::text) as policy_id, date '2020-01-01' + n % 1000 as start_date,
            date '2024-01-01' as end_date, n % 500 + 0.25 as premium, n % 2 as claim_count
        from generate_series(1, 1000000) as n"""
    )
    path = database_portfolio(tmp_path, 'table = "million"', engine='memory_limit = "1GB"')
    script = """
import sys, riskmodels
table = riskmodels.check(riskmodels.Portfolio.from_file(sys.argv[1])).reconciliation
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(table.filter(outcome="accepted")["row_count"].sum(), peak)
"""
    printed = subprocess.check_output([sys.executable, "-c", script, path])
    rows, peak_kilobytes = map(int, printed.split())
    assert rows == 1_000_000
    assert peak_kilobytes * 1024 < 10**9

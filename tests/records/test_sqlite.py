"""Records from a database, as far as SQLite can show. test_postgres.py has the rest."""

import sys
from decimal import Decimal

import pyarrow.parquet as pq
import pytest
from databases import all_that_is_told, copy_to_sqlite, database_portfolio, in_sqlite
from support import ingested, outcomes_of, write_portfolio

from riskmodels import Portfolio, check
from riskmodels._reading import database
from riskmodels._reading.files import find_inputs
from riskmodels.errors import InputError


@pytest.fixture
def file(tmp_path, monkeypatch):
    write_portfolio(tmp_path / "csv")
    file = tmp_path / "a book #1.db"
    for name in ("policies", "claims"):
        copy_to_sqlite(tmp_path / f"csv/{name}.csv", file, name)
    monkeypatch.setenv("BOOK_URL", f"sqlite:///{file}")
    return file


def book(**claims):
    return Portfolio(valuation_date="2024-12-31", claims={"database": "BOOK_URL", **claims})


def snapshot(folder, **claims):
    return find_inputs(book(**claims), folder)["claims"][0]


def accepted(path):
    with ingested(path) as (connection, _, _):
        queries = ["policy_id, loss_date, amount from claims", "* exclude (record) from policies"]
        return [connection.sql(f"select {query} order by all").fetchall() for query in queries]


@pytest.mark.parametrize(
    "claims",
    [
        'table = "claims"',
        'table = "main.claims"',
        "query = \"select * from claims where amount not like '%:x%';\"",
        'table = "claims"\nquery = "select * exclude (amount), amount from source"',
    ],
)
def test_a_table_or_query_gives_the_records_of_the_csv(file, tmp_path, claims):
    path = database_portfolio(tmp_path, 'table = "policies"', claims)
    assert accepted(path) == accepted(tmp_path / "csv/portfolio.toml")


def test_a_query_beside_a_table_accounts_for_the_rows_that_it_removes(file, tmp_path):
    claims = 'table = "claims"\nquery = "from source where policy_id = \'7\'"'
    outcomes = outcomes_of(database_portfolio(tmp_path, claims=claims), "claims")
    assert (outcomes["accepted"], outcomes["removed_by_query"]) == (1, 2)


def test_types_come_from_all_the_rows(file, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BATCH_VALUES", 1)
    in_sqlite(
        file,
        """create table t (id, amount, mixed, empty);
        insert into t values (null, null, null, null), (7.0, 5, 1.234, null),
            (9007199254740993, 1.234, 'n/a', null)""",
    )
    assert pq.read_table(snapshot(tmp_path, table="t").path).to_pydict() == {
        "id": [7, 9007199254740993, None],
        "amount": [5, Decimal("1.234"), None],
        "mixed": ["1.2340", "n/a", None],
        "empty": [None] * 3,
    }


def test_the_key_goes_by_the_rows_and_by_an_order_only_if_asked_for(file, tmp_path):
    def key(**claims):
        return snapshot(tmp_path, **claims).sha256

    first = key(table="claims")
    in_sqlite(file, "create table turned as select * from claims order by rowid desc")
    assert key(table="turned") == first
    ordered = "select * from claims order by amount"
    assert key(query=ordered) != key(query=f"{ordered} desc")
    in_sqlite(file, "update claims set amount = '300.01' where amount = '300'")
    assert key(table="claims") != first


@pytest.mark.parametrize("name", ["order", "a b; drop table claims", "50% :x", "a.b", 'a"b'])
def test_table_names_are_quoted(file, tmp_path, name):
    quoted = '"' + name.replace('"', '""') + '"'
    in_sqlite(file, f"create table {quoted} as select * from claims")
    assert (
        pq.read_table(snapshot(tmp_path, table=quoted if "." in name else name).path).num_rows == 3
    )


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ({"query": "delete from claims returning *"}, "readonly"),
        ({"query": "drop table claims"}, "readonly"),
        ({"query": "select * from source"}, "database's own SQL"),
        ({"query": "select *, 1 as Amount from claims"}, "a name of its own"),
        ({"query": "select * from claims where 0"}, "no rows"),
        ({"table": "claim"}, "no such table: claim"),
        ({}, "needs a table"),
        ({"table": "claims", "path": "claims.csv"}, "only one"),
    ],
)
def test_what_cannot_be_read_is_refused_and_changes_nothing(file, claims, words):
    before = file.read_bytes()
    with pytest.raises(InputError, match=words):
        check(book(**claims))
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("", "BOOK_URL is not set"),
        ("password=hunter2", "does not hold a URL"),
        ("postgresql://me:a@hunter2@127.0.0.1/book", "%40"),
        ("postgresql://me:hunter2/book", "does not hold a URL"),
        ("hunter2://me:hunter2@127.0.0.1/book", "kind of database"),
        ("postgresql://me:hunter2@127.0.0.1/book", r"claim-riskmodels\[postgres\]"),
        ("postgres://me:hunter2@127.0.0.1/book", r"claim-riskmodels\[postgres\]"),
        ("sqlite:///hunter2.db", "no SQLite file"),
    ],
)
def test_a_url_that_cannot_be_used_is_not_shown(tmp_path, monkeypatch, url, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.setenv("BOOK_URL", url)
    with pytest.raises(InputError, match=words) as caught:
        check(book(table="claims"))
    assert "hunter2" not in all_that_is_told(caught.value)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("given", ["postgresql://me:hunter2@127.0.0.1/book", ["pwd=hunter2"]])
def test_a_url_in_the_setting_is_refused_without_being_shown(given):
    with pytest.raises(InputError, match=r"claims\.database: ") as caught:
        book(database=given, table="claims")
    assert "hunter2" not in all_that_is_told(caught.value)


def test_a_portfolio_shows_the_name_of_the_variable(file):
    assert "claims=dw.claims in BOOK_URL," in repr(book(table="dw.claims"))

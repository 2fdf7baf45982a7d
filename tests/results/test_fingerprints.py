"""Whatever a run reads is in its key, or else the run is not reused."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib import metadata

import duckdb
import pytest
from support import ingested, run_of

from riskmodels._pipeline.ingest import find_sources
from riskmodels._pipeline.run import run_portfolio
from riskmodels._reading.files import check_unchanged
from riskmodels._results.manifest import read_manifest
from riskmodels._settings.portfolio import load_portfolio
from riskmodels.errors import InputError

AMOUNTS = [100 + n * n for n in range(40)]
JOINED = "select * replace (amount::double * rate as amount) from source, {}"


def write_book(folder, query=None, source='path = "claims.csv"'):
    folder.mkdir(exist_ok=True)
    rows = "".join(f"2024-{1 + n % 12:02}-{1 + n % 28:02},{a}\n" for n, a in enumerate(AMOUNTS))
    (folder / "claims.csv").write_text(f"loss_date,amount\n{rows}")
    (path := folder / "portfolio.toml").write_text(
        "valuation_date = 2024-12-31\n[assumptions]\nhorizon_years = 1\n"
        '[estimation]\ngap_family = "exponential"\nsize_family = "gamma"\n'
        f"[claims]\n{source}\n" + (f'query = """{query} """' if query else "")
    )
    return path


def set_rate(folder, rate):
    (folder / "fx").mkdir(exist_ok=True)
    for name in ("rates.csv", "fx/rates.csv"):
        (folder / name).write_text(f"rate\n{rate}\n")


def sources_of(path):
    return find_sources(load_portfolio(path), path.parent)


def read(path):
    with ingested(path) as (connection, _, account):
        total = connection.sql("select sum(amount) from claims").fetchall()[0][0]
        return total / sum(AMOUNTS), " ".join(account.notes)


def published(run):
    with duckdb.connect(run / "warehouse.duckdb", read_only=True) as warehouse:
        return warehouse.sql("select sum(amount) from claims").fetchall()[0][0] / sum(AMOUNTS)


@pytest.mark.parametrize(
    "lookup",
    [
        "'rates.csv' where rates.rate > 0",
        "rates.csv",
        "'fx/*.csv'",
        "read_csv(['rates.csv'], header = true)",
        "(select max(rate) as rate from read_csv(['rates.csv', 'fx/rates.csv']))",
        "read_csv('rat' || lower('ES.csv'))",
        "(with r as (from 'rates.csv') from r) where year(loss_date::date) + 1 > 0",
    ],
)
def test_a_lookup_is_found_beside_the_portfolio_and_is_in_the_key(tmp_path, lookup):
    path, keys = write_book(tmp_path / "it's [a], book", JOINED.format(lookup)), set()
    for rate in (2, 3, 2):
        set_rate(path.parent, rate)
        keys.add(sources_of(path).keys.evidence)
    assert len(keys) == 2
    rate, notes = read(path)
    assert rate == 2
    assert "afresh" not in notes


def test_a_folder_stands_for_its_files(tmp_path):
    path = write_book(tmp_path, JOINED.format("read_csv('fx')"))
    set_rate(tmp_path, 2)
    assert [file.name for file in sources_of(path).inputs["claims.query"]] == ["fx/rates.csv"]
    assert read(path)[0] == 2


def test_the_working_directory_comes_second(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    path = write_book(tmp_path / "book", JOINED.format("'rates.csv'"))
    set_rate(tmp_path, 5)
    assert read(path)[0] == 5
    assert sources_of(path).inputs["claims.query"][0].path == tmp_path / "rates.csv"
    set_rate(path.parent, 2)
    assert read(path)[0] == 2
    assert "rates.csv is in the working directory too" in caplog.text


def test_a_folder_name_does_not_become_a_column_of_a_lookup(tmp_path):
    path = write_book(tmp_path / "rate=9", JOINED.format("'rates.csv'"))
    set_rate(path.parent, 2)
    with pytest.raises(InputError, match="Rename that folder"):
        read(path)


@pytest.mark.slow
def test_new_rates_are_published_and_so_are_forced_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write_book(tmp_path, JOINED.format("'rates.csv'"))
    set_rate(tmp_path, 1)
    first = run_of(path)
    assert run_of(path) == first
    forced = run_portfolio(load_portfolio(path), force=True).folder
    assert read_manifest(forced)["evidence_from"] is None
    set_rate(tmp_path, 2)
    assert published(second := run_of(path)) == 2
    assert read_manifest(second)["inputs"]["claims.query"][0]["file"] == "rates.csv"


@pytest.mark.parametrize(
    ("ending", "named"),
    [
        ("where loss_date::date < current_date", "current_date"),
        ("where now() is not null", "now()"),
        ("where random() < 2", "random()"),
        ("where age(loss_date::timestamp) is not null", "age()"),
        ("using sample 40 rows", "a random sample"),
        (", query('select 1')", "query()"),
    ],
)
def test_what_cannot_be_fingerprinted_is_named(tmp_path, ending, named):
    notes = read(write_book(tmp_path, f"from source {ending}"))[1]
    assert f"claims.query uses {named}, which cannot be fingerprinted" in notes


@pytest.mark.slow
def test_a_run_that_read_something_unseen_is_not_reused(tmp_path):
    path = write_book(tmp_path, JOINED.format(f"query_table('{tmp_path}/rates.csv')"))
    for rate in (1, 2):
        set_rate(tmp_path, rate)
        assert published(run_of(path)) == rate


@pytest.mark.parametrize(("view", "is_unseen"), [("outer_view", True), ("plain", False)])
def test_a_view_that_reads_the_clock_is_named(tmp_path, view, is_unseen):
    path = write_book(tmp_path, source=f'path = "book.duckdb"\ntable = "{view}"')
    with duckdb.connect(tmp_path / "book.duckdb") as database:
        database.execute(
            f"""create table t as from '{tmp_path}/claims.csv';
            create macro is_past(day) as day < current_date;
            create view plain as from t;
            create view past as from plain where is_past(loss_date);
            create view outer_view as from past"""
        )
    assert ("cannot be fingerprinted" in read(path)[1]) == is_unseen


def test_rows_in_a_duckdb_log_are_in_the_key(tmp_path):
    path, file = write_book(tmp_path, source='path = "book.duckdb"'), tmp_path / "book.duckdb"
    with duckdb.connect(file) as database:
        database.execute(f"create table t as from '{tmp_path}/claims.csv'")
    before, content = sources_of(path), file.read_bytes()
    script = (
        "import duckdb, os, sys; held = duckdb.connect(sys.argv[1]); "
        "held.execute('update t set amount = 2 * amount'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, file], check=True)
    assert (file.read_bytes(), read(path)[0]) == (content, 2)
    assert sources_of(path).keys.evidence != before.keys.evidence
    with pytest.raises(OSError, match="changed while"):
        check_unchanged(before.inputs)


def test_rows_in_a_sqlite_log_are_in_the_key(tmp_path, monkeypatch):
    monkeypatch.setenv("BOOK_URL", f"sqlite:///{tmp_path}/book.db")
    path = write_book(tmp_path, source='database = "BOOK_URL"\ntable = "t"')
    with closing(sqlite3.connect(tmp_path / "book.db")) as database:
        database.executescript("pragma journal_mode = wal; create table t as select 1 as amount")
        before = sources_of(path).keys
        database.executescript("update t set amount = 2")
        assert sources_of(path).keys.evidence != before.evidence


@pytest.mark.parametrize("library", ["fastexcel", "sqlalchemy", "psycopg", "pymysql"])
def test_a_new_version_of_a_reader_changes_the_key(tmp_path, monkeypatch, library):
    path, version = write_book(tmp_path), metadata.version
    before = sources_of(path).keys
    monkeypatch.setattr(metadata, "version", lambda name: "0" if name == library else version(name))
    assert sources_of(path).keys.evidence != before.evidence

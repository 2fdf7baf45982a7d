"""Every setting, literal value and standard column of the first release.

The settings that are not here are in the portfolio file of conftest.py.
"""

import gzip
import socket
import zipfile
from datetime import date

import duckdb
import polars as pl
import pytest
from release_1.book import COLUMNS, riskmodels, write_portfolio


def run(book, name, text):
    """Run a portfolio file, and return the published folder."""
    portfolio = write_portfolio(book, name, f'output = "{name}"\n{text}')
    riskmodels("run", portfolio, "--direct")
    return book / name / "latest"


def check(book, name, text, status=0):
    return riskmodels("check", write_portfolio(book, name, text), status=status)


def test_an_unknown_key_is_refused(book):
    """Otherwise a file's being accepted would say nothing of its keys."""
    text = 'valuation_date = 2024-12-31\nno_such_key = 1\n[claims]\npath = "claims.csv"'
    assert "no_such_key" in check(book, "unknown", text, status=2)


@pytest.mark.parametrize(
    ("valuation_date", "gap_family", "size_family", "dependence", "on_large_move"),
    [
        ("2024-12-31", "auto", "auto", "auto", "warn"),
        ("yesterday", "gamma", "lognormal", "always", "block"),
        ("last_month_end", "weibull", "pareto", "never", "ignore"),
        ("last_quarter_end", "lognormal", "gamma", "auto", "warn"),
        ("last_year_end", "mixture", "auto", "auto", "warn"),
    ],
)
def test_choices(book, valuation_date, gap_family, size_family, dependence, on_large_move):
    text = f"""
        valuation_date = "{valuation_date}"
        claims.path = "claims.csv"
        estimation.gap_family = "{gap_family}"
        estimation.size_family = "{size_family}"
        estimation.dependence = "{dependence}"
        publishing.on_large_move = "{on_large_move}"
    """
    check(book, "choices", text)


def test_a_panel_with_counts(book):
    text = """
        valuation_date = 2024-12-31
        policies.path = "panel.csv"
        estimation.transitions = "empirical"
        publishing.policy_data = false
        engine = { workers = 1, shards = 2 }

        [assumptions]
        horizon_years = 2
        yield_curve = "curve.csv"
        claim_inflation = "estimate"
        claim_timing = "year_end"
        lapses = false
    """
    folder = run(book, "panel", text)
    assert pl.read_parquet(folder / "policy_values.parquet").is_empty()
    assert pl.read_parquet(folder / "portfolio_values.parquet")["expected_cost"].min() > 0


def test_claims_alone(book):
    # A direct run calls on no scheduler. The port is held so that it can be nobody else's.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        text = f"""
            valuation_date = 2024-12-31
            observation_start = 2021-01-01
            claims.path = "claims.csv"
            ruin = {{ surplus = 20_000, premium_rate = 250_000, first_class = "injury" }}
            engine = {{ scheduler = "tcp://127.0.0.1:{held.getsockname()[1]}", shards = 1 }}

            [assumptions]
            horizon_years = 1
            ho_lee = {{ drift = 0.001, volatility = 0.01 }}

            [estimation]
            gap_family = "exponential"
            first_gap = "stationary"
            size_family = "gamma"
            dependence = "never"
            correct_late_reporting = false
            reporting_threshold = 1
        """
        folder = run(book, "alone", text)
    assert pl.read_parquet(folder / "portfolio_values.parquet")["expected_cost"].min() > 0


@pytest.mark.parametrize("sources", [("policies", "claims"), ("panel", "yearly_claims")])
def test_each_standard_column_can_be_mapped(book, sources):
    text = "valuation_date = 2024-12-31\n"
    for section, name in zip(("policies", "claims"), sources, strict=True):
        records = pl.read_csv(book / f"{name}.csv", infer_schema=False)
        mapped = {column: f"c{number}" for number, column in enumerate(COLUMNS[name].split())}
        records.rename(mapped).write_parquet(book / f"{name}.parquet")
        text += f'[{section}]\npath = "{name}.parquet"\n'
        text += "".join(f'columns.{column} = "{other}"\n' for column, other in mapped.items())
    check(book, "mapped", text)


def test_optional_columns_are_picked_up_by_name(dated):
    with duckdb.connect(dated.parent / "out/latest/warehouse.duckdb", read_only=True) as warehouse:
        policies = warehouse.sql("from policies where policy_id = 'P0'").pl().row(0, named=True)
        claims = warehouse.sql("from claims").pl()
    assert policies["birth_date"] == date(1983, 1, 1)
    assert (policies["segment"], policies["premium"]) == ("car", 900)
    assert (policies["prior_claims"], policies["prior_years"]) == (1, 2)
    for column in ("claim_id", "report_date", "claim_class", "event_id"):
        assert claims[column].n_unique() > 1


@pytest.mark.parametrize(
    ("mark", "end_date_covered", "repeated_claims"),
    [(",", "false", "restated"), (".", "true", "paid_again")],
)
def test_text_in_archives(book, mark, end_date_covered, repeated_claims):
    style = {"separator": ";", "date_format": "%d/%m/%Y", "decimal_comma": mark == ","}
    with zipfile.ZipFile(book / "extract.zip", "w") as archive:
        for name in ("policies", "claims"):
            records = pl.read_csv(book / f"{name}.csv", try_parse_dates=True)
            text = records.with_columns(note=pl.lit("é")).write_csv(**style)
            archive.writestr(f"{name}.csv", text.encode("cp1252"))
    shared = f"""
        path = ["extract.zip"]
        encoding = "cp1252"
        delimiter = ";"
        decimal_mark = "{mark}"
        date_format = "%d/%m/%Y"
        query = "select * from source where note = 'é'"
    """
    text = f"""
        valuation_date = 2024-12-31
        [policies]
        member = "policies.csv"
        end_date_covered = {end_date_covered}
        {shared}
        [claims]
        member = "claims.csv"
        repeated_claims = "{repeated_claims}"
        {shared}
    """
    check(book, "archived", text)


def test_tables_of_a_database(book):
    with duckdb.connect(book / "records.duckdb") as database:
        for name in ("policies", "claims"):
            database.read_csv(str(book / f"{name}.csv")).create(name)
    text = """
        valuation_date = 2024-12-31
        policies = { path = "records.duckdb", table = "policies", columns = { premium = "" } }
        claims = { path = "records.duckdb", table = "claims" }
    """
    check(book, "database", text)


def test_sheets_of_a_workbook(book, workbook):
    text = f"""
        valuation_date = 2024-12-31
        policies = {{ path = "{workbook.name}", sheet = "policies" }}
        claims = {{ path = "{workbook.name}", sheet = "claims" }}
    """
    check(book, "workbook", text)


def test_serial_dates_in_a_glob_of_packed_files(book):
    days = (pl.col("^.*_date$").cast(pl.Date) - date(1899, 12, 30)).dt.total_days()
    for name in ("policies", "claims"):
        records = pl.read_csv(book / f"{name}.csv", try_parse_dates=True).with_columns(days)
        text = records.write_csv(separator="\t")
        (book / f"{name}_1.tsv.gz").write_bytes(gzip.compress(text.encode()))
    text = """
        valuation_date = 2024-12-31
        policies = { path = "policies_*.tsv.gz", date_format = "excel" }
        claims = { path = "claims_*.tsv.gz", date_format = "excel" }
    """
    check(book, "serial", text)

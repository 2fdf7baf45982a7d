"""One book, saved in every way that insurers save it, gives the same records."""

import csv
import gzip
import io
import zipfile
from dataclasses import replace
from datetime import date

import duckdb
import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal
from support import PLAIN, ingested, write_portfolio

from riskmodels._database.connection import fetch
from riskmodels._synthetic.draws import simulate_book

SEGMENTS = tuple(
    replace(s, name=name, share=0.5)
    for s, name in zip(PLAIN.segments, ("Flotte é", 'a, "b"; c'), strict=False)
)
POLICIES, CLAIMS = simulate_book(
    150, 3, replace(PLAIN, segments=SEGMENTS, base_frequency=0.4, report_lag_days=20)
)
# A recovery, so that every way of writing a negative amount is tried.
CLAIMS = pl.concat(
    [
        CLAIMS,
        CLAIMS.sort("amount")
        .tail(1)
        .with_columns(amount=pl.lit(-1234.5).cast(CLAIMS["amount"].dtype)),
    ]
)
BOOK = {"policies": POLICIES, "claims": CLAIMS}


def cells(table, day=date.isoformat, money="{:.2f}".format, blank=""):
    def text(value):
        return (
            blank
            if value is None
            else value
            if isinstance(value, str)
            else day(value)
            if isinstance(value, date)
            else money(value)
        )

    return [table.columns, *([text(value) for value in row] for row in table.rows())]


def delimited(rows, delimiter=",", end="\n", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return stream.getvalue()


def text_of(table, **formats):
    return delimited(cells(table, **formats))


def european(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


def zipped(table):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/data.csv", text_of(table))
        archive.writestr("__MACOSX/._data.csv", "x")
    return stream.getvalue()


def parquet(table):
    table.with_columns(pl.col(pl.Date).cast(pl.Datetime)).write_parquet(stream := io.BytesIO())
    return stream.getvalue()


def workbook(table, *, has_real_dates):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        book.add_worksheet("Notes").write(0, 0, "Read me")
        sheet, style = book.add_worksheet("Data"), book.add_format({"num_format": "dd/mm/yyyy"})
        sheet.write(0, 0, "Extract")
        sheet.write_row(2, 1, table.columns)
        for number, row in enumerate(table.rows(), start=3):
            for column, value in enumerate(row, start=1):
                sheet.write(
                    number,
                    column,
                    value,
                    style if isinstance(value, date) and has_real_dates else None,
                )
        sheet.write(len(table) + 4, 1, "Grand Total")
    return stream.getvalue()


def with_layout(table):
    header, *rows = cells(table)
    blank, total = [""] * len(header), ["Total", *[""] * (len(header) - 2), "12"]
    title = [["Extract of 31 December", *blank[1:]], ["Prepared by IT"], []]
    return delimited(
        [*title, header, *rows[:5], [], blank, [" "], header, *rows[5:], total, ["Total:", "3"], []]
    )


def with_notes(table):
    return delimited(
        [
            [*row, 'two\r\nlines, "quoted"' if number else "note"]
            for number, row in enumerate(cells(table))
        ],
        end="\r\n",
    )


FORMS = {
    "tab": lambda t: delimited(cells(t), "\t"),
    "pipe, all quoted": lambda t: delimited(cells(t), "|", quoting=csv.QUOTE_ALL),
    "gzip": lambda t: gzip.compress(text_of(t).encode()),
    "zip": zipped,
    "parquet": parquet,
    "xlsx": lambda t: workbook(t, has_real_dates=True),
    "xlsx, serial dates": lambda t: workbook(t, has_real_dates=False),
    **{
        name: lambda t, name=name: text_of(t).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "carriage returns": lambda t: delimited(cells(t), end="\r"),
    "mixed line ends": lambda t: text_of(t).replace("\n", "\r\n", 20).rstrip(),
    "quoted line breaks": with_notes,
    "titles, blanks and totals": with_layout,
    "sep line": lambda t: "sep=;\n" + delimited(cells(t), ";"),
    "trailing delimiters": lambda t: text_of(t).replace("\n", ",\n"),
    "other headers": lambda t: text_of(
        t.select(pl.col(c).alias(f" {c.upper().replace('_', ' ')} ") for c in t.columns[::-1])
    ),
    "french": lambda t: delimited(
        cells(t, "{:%d/%m/%Y}".format, lambda a: european(a).replace(".", "\u202f") + " €"), ";"
    ),
    "german": lambda t: delimited(cells(t, lambda d: f"{d.day}.{d.month}.{d.year}", european), ";"),
    "american": lambda t: text_of(
        t,
        day=lambda d: f"{d.month}/{d.day}/{d.year} 1:30:00 PM",
        money=lambda a: f"${a:,.2f}" if a >= 0 else f"(${-a:,.2f})",
    ),
    "sas": lambda t: text_of(t, day=lambda d: f"{d:%d%b%Y}:00:00:00".upper(), blank="."),
    "mainframe": lambda t: text_of(
        t,
        day="{:%Y%m%d}".format,
        money=lambda a: f"{abs(a):012.2f}{'-' if a < 0 else ' '}",
        blank="99991231",
    ),
    "database dump": lambda t: text_of(t, day="{}T23:59:59.000Z".format, blank="NULL"),
    "r": lambda t: text_of(t, money="{:.10e}".format, blank="NA"),
    "open end": lambda t: text_of(t, blank="9999-12-31"),
}


def accepted(path):
    """Every value of the accepted records, less their places in the files."""
    queries = {
        "policies": "select * exclude (record) from policies order by all",
        "claims": "from claims order by all",
    }
    with ingested(path) as (connection, _, _):
        return {name: fetch(connection, query) for name, query in queries.items()}


@pytest.fixture(scope="module")
def assert_same(tmp_path_factory):
    expected = accepted(write_portfolio(tmp_path_factory.mktemp("clean"), POLICIES, CLAIMS))
    assert len(expected["policies"]) == len(POLICIES)

    def check(path):
        for name, table in accepted(path).items():
            assert_frame_equal(table, expected[name], check_exact=True)

    return check


@pytest.mark.parametrize("form", FORMS)
def test_each_form(tmp_path, assert_same, form):
    sheet = 'sheet = "data"' * (form == "xlsx")
    assert_same(
        write_portfolio(
            tmp_path, *map(FORMS[form], BOOK.values()), in_policies=sheet, in_claims=sheet
        )
    )


def test_tables_in_another_database(tmp_path, assert_same):
    with duckdb.connect(tmp_path / "it's.duckdb") as source:
        for name, table in BOOK.items():
            source.register("frame", table.to_arrow())
            source.execute(f'create table "the {name}" as from frame')
    lines = {f"in_{name}": f'path = "it\'s.duckdb"\ntable = "the {name}"' for name in BOOK}
    assert_same(write_portfolio(tmp_path, **lines))


def test_files_that_differ_in_form_and_one_delivered_twice(tmp_path, assert_same):
    path = write_portfolio(tmp_path, in_policies='path = "p?"', in_claims='path = "c?"')
    for letter, table in (("p", POLICIES), ("c", CLAIMS.sort("policy_id"))):
        forms = ("german", "american", "other headers", "parquet")
        parts = table.with_columns(part=pl.col("policy_id").rank("dense") % 4).partition_by(
            "part", include_key=False
        )
        for number, (form, part) in enumerate(
            [*zip(forms, parts, strict=True), ("gzip", parts[2].reverse())]
        ):
            content = FORMS[form](part)
            (tmp_path / f"{letter}{number}").write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
    assert_same(path)


def test_a_composite_key_and_a_wide_layout(tmp_path, assert_same):
    policies = POLICIES.with_columns(
        branch=pl.col("policy_id").str.head(4), number=pl.col("policy_id").str.slice(4)
    ).drop("policy_id")
    claims = CLAIMS.with_columns(
        **{
            name: pl.when(pl.col("claim_class") == name).then("amount")
            for name in ("damage", "injury")
        }
    ).drop("amount", "claim_class")
    assert_same(
        write_portfolio(
            tmp_path,
            policies,
            claims,
            in_policies='query = "select *, branch || number as policy_id from source;"',
            in_claims=(
                'query = "from source unpivot (amount for claim_class in (damage, injury)) -- '
                'one row each"'
            ),
        )
    )


def test_a_portfolio_file_from_windows(tmp_path, assert_same):
    write_portfolio(tmp_path / "new" / "table", POLICIES, CLAIMS)
    text = (
        "valuation_date = 2024-12-31\r\n[policies]\r\npath = "
        "\"new\\table\\policies.csv\"\r\n[claims]\r\npath = ['new\\table\\claims.csv']\r\n"
    )
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "portfolio.toml").write_bytes(text.encode(encoding))
        assert_same(tmp_path / "portfolio.toml")

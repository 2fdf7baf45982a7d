"""Several sheets, cells that mislead, and files that claim to be smaller than they are."""

import io
import json
import re
import subprocess
import sys
import zipfile
from datetime import date

import duckdb
import pytest
import xlsxwriter
from support import ingested, records_of, write_portfolio

from riskmodels.errors import InputError

HEADER = ["policy_id", "loss_date", "amount"]
FIRST, SECOND = ["007", date(2022, 1, 20), 800], ["007", date(2023, 3, 20), 900]


def workbook(sheets, change=lambda sheet: None):
    options = {"default_date_format": "dd/mm/yyyy"}
    with xlsxwriter.Workbook(stream := io.BytesIO(), options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
        change(sheet)
    return stream.getvalue()


def edited(book, pattern, replacement):
    with (
        zipfile.ZipFile(io.BytesIO(book)) as old,
        zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return stream.getvalue()


def read(folder, book, setting=""):
    with ingested(write_portfolio(folder, claims=book, in_claims=setting)) as (connection, _, said):
        return connection.sql("select loss_date, amount from claims order by all").fetchall(), said


@pytest.mark.parametrize(
    ("sheets", "setting"),
    [
        ({"2023": [HEADER, SECOND], "2022": [HEADER, FIRST]}, ""),
        ({"Claims": [HEADER, FIRST], "More": [SECOND]}, ""),
        ({"A": [HEADER, FIRST], "B": [HEADER, SECOND], "C": [HEADER, FIRST]}, 'sheet = ["a", "B"]'),
        ({"A": [HEADER, FIRST], "Notes": [["Hi"]], "B": [HEADER[::-1], SECOND[::-1]]}, 'sheet="*"'),
    ],
)
def test_several_sheets(tmp_path, sheets, setting):
    rows, account = read(tmp_path, workbook(sheets), setting)
    assert rows == [tuple(FIRST[1:]), tuple(SECOND[1:])]
    assert "the sheets read are" in account.notes[0]


def test_sheets_that_may_be_versions_are_not_added_up(tmp_path):
    with pytest.raises(InputError, match=r'sheet = "\*"'):
        read(tmp_path, workbook({"Gross": [HEADER, FIRST], "Net": [HEADER, SECOND]}))


def test_a_claim_goes_on_across_a_continuation_sheet(tmp_path):
    sheets = {"A": [[*HEADER, "claim_id"], [*FIRST, "K"]], "B": [[*FIRST, "K"], FIRST[:2]]}
    rows, account = read(tmp_path, workbook(sheets))
    assert rows == [(FIRST[1], 1600)]
    assert account.rejected.select("file", "line").rows() == [("claims.csv [B]", 2)]


def test_sheets_that_are_not_read_are_named(tmp_path):
    book = workbook({"A": [HEADER, FIRST], "B": [SECOND], "Notes": [["Hello"]]})
    _, account = read(tmp_path, book, 'sheet = "A"')
    assert "not read: sheet Notes" in account.notes[0]
    assert "sheet B may hold records" in " ".join(account.warnings)


def test_merged_cells_hold_for_each_row_but_money_counts_once(tmp_path):
    def merge(sheet):
        sheet.merge_range(1, 1, 3, 1, "007")
        sheet.merge_range(2, 3, 3, 3, 900)

    days = [[None, SECOND[1]], [None, date(2024, 1, 20)]]
    rows, account = read(tmp_path, workbook({"A": [HEADER, FIRST, *days]}, merge))
    assert rows == [tuple(FIRST[1:]), tuple(SECOND[1:])]
    assert account.rejected.select("line", "reason").rows() == [(4, "invalid_amount")]


@pytest.mark.parametrize(("stored", "rejected"), [("", 1), (0, 1), (900, 0)])
def test_a_formula_counts_only_if_it_was_computed(tmp_path, stored, rejected):
    book = workbook(
        {"A": [HEADER, FIRST, SECOND]}, lambda s: s.write_formula(2, 3, "=900", None, stored)
    )
    rows, account = read(tmp_path, book)
    assert len(rows) == 2 - rejected
    assert list(account.rejected["reason"]) == ["invalid_amount"] * rejected


@pytest.mark.parametrize("is_sure", [True, False])
def test_half_swapped_dates(tmp_path, is_sure):
    days = [date(2022, 1 + n % 7, n) for n in (range(1, 29) if is_sure else (5, 20))]
    cells = [f"{d:%d/%m/%Y}" if d.day > 12 else date(d.year, d.day, d.month) for d in days]
    rows, account = read(tmp_path, workbook({"A": [HEADER, *(["007", c, 1] for c in cells)]}))
    assert ([day for day, _ in rows] == sorted(days)) == is_sure
    assert ("swapped back" if is_sure else "may be 2022-06-05") in " ".join(account.warnings)


def test_text_among_numbers_that_reads_two_ways(tmp_path):
    book = workbook({"A": [HEADER, [*FIRST[:2], 1.5], [*SECOND[:2], "1.234"]]})
    assert "decimal_mark" in " ".join(read(tmp_path, book)[1].warnings)
    assert [amount for _, amount in read(tmp_path, book, 'decimal_mark = ","')[0]] == [1.5, 1234]


def test_a_dimension_that_overstates_is_harmless(tmp_path):
    book = edited(workbook({"A": [HEADER, FIRST]}), rb'ref="B1:D2"', b'ref="A1:XFD1048576"')
    assert records_of(write_portfolio(tmp_path, claims=book)).rejected.is_empty()


def parquet(folder, note, rows):
    query = f"select '7' as policy_id, {note} as note from range({rows})"
    duckdb.sql(f"copy ({query}) to '{folder}/p' (format parquet, compression zstd)")
    return (folder / "p").read_bytes()


CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
import riskmodels
from riskmodels.errors import InputError
for path in sys.argv[1:]:
    try:
        riskmodels.check(riskmodels.Portfolio.from_file(path))
    except InputError as error:
        print(json.dumps(str(error)))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_oversized_files_are_refused_under_a_cap_on_memory(tmp_path):
    def far(column):
        return workbook({"A": [HEADER, FIRST]}, lambda sheet: sheet.write(999_999, column, 1))

    extracts = [
        edited(far(16_000), rb"<dimension[^>]*>", b""),
        edited(far(16_000), rb"<dimension[^>]*>", b'<dimension ref="A1:C2"/>'),
        edited(far(16_000), rb'<c (r="\w+1000000")', rb"<c s='0' \1"),
        edited(far(0), rb'<c r="A1000000">', b"<c><v>1</v></c>" * 16_000 + b"<c>"),
        far(45),
        workbook({"A": [HEADER, *[["x" * 30_000]] * 4000]}),
        parquet(tmp_path, "1", 15_000_000),
        parquet(tmp_path, "repeat('x', 10000)", 20_000),
    ]
    paths = [write_portfolio(tmp_path / str(n), claims=data) for n, data in enumerate(extracts)]
    panel = "policy_id,year,claim_count\n1,2023,600000\n1,2024,600000\n"
    paths.append(write_portfolio(tmp_path / "counts", panel, None))
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *paths],
        capture_output=True,
        text=True,
        timeout=60,
        check=True,
    )
    messages = list(map(json.loads, done.stdout.splitlines()))
    assert ["limit of" in message for message in messages] == [True] * len(paths), messages

"""Stray quotes, aligned text, and rows above the header."""

import csv
import io
import random
import re

import pytest
from support import records_of, write_portfolio

from riskmodels._database.connection import bare_connection
from riskmodels._reading.files import describe
from riskmodels._reading.load import load_source
from riskmodels._settings.sections import STANDARD_COLUMNS, Source
from riskmodels.errors import InputError

HEADER = "policy_id,loss_date,amount,note\n"
WORDS = ["hit", "rear", "TV 55", "see file", " ", "2 doors", "é"]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder, connection = tmp_path_factory.mktemp("text"), bare_connection()

    def rows_of(text, **keys):
        """The rows, and what else is known of the file."""
        (path := folder / "claims.txt").write_bytes(text.encode())
        with connection.cursor() as cursor:
            source, files = Source(path=path, **keys), [describe(path, folder)]
            loaded = load_source(cursor, "c", source, files, folder, STANDARD_COLUMNS["claims"])
            rows = cursor.sql("select * exclude (_row, _record) from c_text").fetchall()
        return rows, loaded.files[0]

    yield rows_of
    connection.close()


def random_book(seed, extras):
    """A header and rows, with one or two columns of free text in any place."""
    draw = random.Random(seed)
    delimiter = draw.choice(",;\t|")
    names = ["policy_id", "loss_date", "amount", "note", "cause"][: draw.randint(4, 5)]
    draw.shuffle(names)
    pieces = [*WORDS, *extras, delimiter]

    def row(number):
        values = {
            "policy_id": f"P{number}",
            "loss_date": f"2023-{draw.randint(1, 12):02}-{draw.randint(1, 28):02}",
            "amount": str(draw.randint(1, 9999)),
        }
        return [values.get(n) or "".join(draw.choices(pieces, k=draw.randint(0, 3))) for n in names]

    return delimiter, draw.choice(["\n", "\r\n"]), names, [row(n) for n in range(12)]


def test_with_stray_quotes_every_row_is_accounted_for_or_the_run_stops_at_its_line(load):
    stopped_at = []
    for seed in range(100):
        delimiter, end, names, rows = random_book(seed, ['"', '"', '"'])
        lines = [delimiter.join(row) + end for row in [names, *rows]]
        try:
            loaded, file = load("".join(lines))
        except InputError as error:
            stopped_at.append(lines[int(re.search(r"line (\d+)", str(error))[1]) - 1])
            continue
        assert len(loaded) + len(file.malformed) == len(rows), seed
        clean = {tuple(c or None for c in row) for row in rows if not {*"".join(row)} & {*'",;\t|'}}
        assert clean <= set(loaded), seed
    assert len(stopped_at) <= 5
    assert all('"' in line for line in stopped_at)


def test_properly_quoted_notes_load_as_written_whatever_they_hold(load):
    for seed in range(50):
        delimiter, _, names, rows = random_book(seed, ['"', "\n", "\n", "12", "2023-01-05"])
        writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n")
        writer.writerows([names, *rows])
        loaded, file = load(text.getvalue())
        assert loaded == [tuple(cell or None for cell in row) for row in rows], seed
        assert not file.table.warnings


@pytest.mark.parametrize(
    "note",
    ["hit\nfront, rear, side, roof", "parts:\n1,2,3,4,5\nend", "a\n\non 2022-01-05, 3, b, c"],
)
def test_a_note_with_many_commas_is_one_field(load, note):
    assert load(f'{HEADER}7,2022-01-01,5,"{note}"\n')[0] == [("7", "2022-01-01", "5", note)]


def test_a_stray_quote_loses_no_money_and_keeps_line_numbers(tmp_path):
    claims = HEADER + '7,2022-01-01,1,"hit\n7,2022-01-02,x,ok\n7,2022-01-03,4,TV 55"\n'
    account = records_of(write_portfolio(tmp_path, claims=claims))
    assert account.reconciliation.filter(source="claims", outcome="accepted")["amount"].item() == 5
    assert account.rejected.select("line", "reason").rows() == [(3, "invalid_amount")]
    assert "stray quote is read as text on 1 line: 2" in " ".join(account.warnings)


def test_a_record_within_a_note_stops_the_run(load):
    with pytest.raises(InputError, match="line 2 opens a quote"):
        load(HEADER + '7,2022-01-01,1,"see\n7,2022-01-02,2,ok\nthe end"\n')


@pytest.mark.parametrize(
    "text",
    [
        "policy_id  note         loss_date     amount\n"
        "A1         hit the car  2022-01-01  1 200,50\n"
        "B22                     2022-01-02         7\n",
        "Claims\n\nPolicy id note        Loss date    amount\n"
        "--------- ----------- ---------- --------\n"
        "A1        hit the car 2022-01-01 1 200,50\n"
        "B22                   2022-01-02        7\n\n(2 rows affected)\n",
        'policy_id note loss_date amount\nA1 "hit the car" 2022-01-01 "1 200,50"\n'
        'B22 "" 2022-01-02 7\n',
    ],
    ids=["aligned", "console", "single spaces"],
)
def test_text_with_spaces_between_columns(load, text):
    assert load(text)[0] == [
        ("A1", "hit the car", "2022-01-01", "1 200,50"),
        ("B22", None, "2022-01-02", "7"),
    ]


def test_a_line_that_fits_no_columns_is_rejected_at_its_line(tmp_path):
    claims = "policy_id  loss_date   amount\n" + "7          2022-01-01       5\n" * 3
    account = records_of(write_portfolio(tmp_path, claims=claims + "x" * 30 + "\n"))
    assert account.rejected.select("line", "reason").rows() == [(5, "malformed_row")]


def test_fields_without_gaps_need_a_query(load):
    with pytest.raises(InputError, match="no delimiter"):
        load("record\nA120220101\n")
    query = "select record[:2] as policy_id from source"
    assert load("record\nA120220101\n", query=query)[0] == [("A1",)]


def test_rows_above_the_header_are_told_of(load):
    row = "7,2022-01-01,5,x\n"
    assert "1 row above the header" in load("Claims\n" + HEADER + row)[1].table.notes[0]
    assert "look like records" in load(row + HEADER + row)[1].table.warnings[0]

"""What is ambiguous or broken gets a message with the cause and the remedy."""

import gzip
import io
import json
import random
import subprocess
import sys
import zipfile
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter
from support import CLAIMS, POLICIES, ingested, outcomes_of, records_of, write_portfolio

HEADER = "policy_id,loss_date,amount\n"


def parquet():
    pl.read_csv(io.StringIO(CLAIMS)).write_parquet(stream := io.BytesIO())
    return stream.getvalue()


def archive(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in members.items():
            packed.writestr(name, text)
    return stream.getvalue()


def workbook(fill):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.strip().split(","))
        sheet.write_row(1, 0, ["7", "2021-12-31", 1.234])
        fill(book, sheet)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("claims", "words", "setting", "amount"),
    [
        (HEADER + "7,01/02/2022,5\n", "01/02/2022 reads two ways", 'date_format = "%d/%m/%Y"', 5),
        (
            HEADER + "7,13/01/2022,5\n7,01/13/2022,6\n",
            "mixes formats",
            'date_format = "%m/%d/%Y"',
            6,
        ),
        (HEADER + "7,01/02/22,5\n", "two-digit years", 'date_format = "%d/%m/%y"', 5),
        (HEADER + "7,44562,5\n", "serial numbers", 'date_format = "excel"', 5),
        (HEADER + "7,2022-01-01,1.234\n", "1.234 reads two ways", 'decimal_mark = ","', 1234),
        (
            HEADER + '7,2022-01-01,1.5\n7,2022-01-01,"2,5"\n',
            "mixes formats",
            'decimal_mark = "."',
            Decimal("1.5"),
        ),
        (archive(a=CLAIMS, b=HEADER + "7,2022-01-01,5\n"), "holds a, b", 'member = "b"', 5),
        (
            workbook(
                lambda book, _: book.add_worksheet("Old").write_row(0, 0, ["amount", "loss_date"])
            ),
            "Sheet1, Old",
            'sheet = "Sheet1"',
            Decimal("1.234"),
        ),
        (
            workbook(lambda _, sheet: sheet.write_row(2, 0, ["7", "2021-12-31", "2,5"])),
            "decimal_mark",
            'decimal_mark = ","',
            Decimal("3.734"),
        ),
    ],
    ids=range(9),
)
def test_an_ambiguous_file_names_the_setting_that_resolves_it(
    cli, tmp_path, claims, words, setting, amount
):
    outcome = cli("check", write_portfolio(tmp_path, claims=claims))
    assert outcome.status == 2
    assert words in outcome.err
    assert setting.split()[0] in outcome.err
    settled = records_of(write_portfolio(tmp_path, claims=claims, in_claims=setting))
    assert (
        settled.reconciliation.filter(source="claims", outcome="accepted")["amount"].item()
        == amount
    )


def test_one_late_value_decides_the_whole_column_and_is_recorded(tmp_path):
    records = records_of(
        write_portfolio(
            tmp_path, claims=HEADER + "7,01/02/2022,1.000\n" * 30_000 + '7,01/13/2022,"0,5"\n'
        )
    )
    assert records.reading["claims"]["files"]["claims.csv"]["formats"] == {
        "loss_date": "month first",
        "amount": ",",
    }
    assert records.reconciliation.filter(source="claims")["amount"].item() == Decimal("30000000.5")


def test_a_failed_formula_is_not_a_blank(tmp_path):
    def fill(_, sheet):
        sheet.write_row(2, 0, ["7", "2021-12-31"])
        sheet.write_formula(2, 2, "=1/0", None, "#DIV/0!")

    assert records_of(write_portfolio(tmp_path, claims=workbook(fill))).rejected.select(
        "line", "reason"
    ).rows() == [(3, "invalid_amount")]


def test_a_total_loss_is_not_a_totals_row(tmp_path):
    claims = "policy_id,loss_date,amount,claim_class\n7,2021-12-31,5,Glass\n7,,900,Total loss\n"
    assert outcomes_of(write_portfolio(tmp_path, claims=claims), "claims") == {
        "accepted": 1,
        "missing_loss_date": 1,
    }


@pytest.mark.parametrize(
    ("rule", "total", "rows"), [("restated", 175, {"restated_later": 2}), ("paid_again", 275, {})]
)
def test_a_claim_in_several_files(cli, tmp_path, rule, total, rows):
    (tmp_path / "2023.csv").write_text(
        "policy_id,claim_id,loss_date,amount\n7,1,2022-01-01,60\n7,1,2022-01-01,40\n007,1,2022-01-01,25\n"
    )
    (tmp_path / "2024.csv").write_text("policy_id,claim_id,loss_date,amount\n7,1,2022-01-01,150\n")
    asked = cli("check", write_portfolio(tmp_path, in_claims='path = "20*.csv"'))
    assert asked.status == 2
    assert "2023.csv line 2: this claim comes again in 2024.csv" in asked.err

    path = write_portfolio(tmp_path, in_claims=f'path = "20*.csv"\nrepeated_claims = "{rule}"')
    with ingested(path) as (connection, _, _):
        assert connection.execute("select count(*), sum(amount) from claims").fetchone() == (
            2,
            total,
        )
    assert outcomes_of(path, "claims") == {"accepted": 4 - sum(rows.values()), **rows}


def test_check_flags_the_suspicious_with_example_lines(cli, tmp_path):
    policies = POLICIES + "0042,2020-01-01,,1908-03-01\n" * 2
    claims = (
        "policy_id,loss_date,report_date,amount\n7,2022-01-05,2022-01-01,5\n42,2022-01-05,,5\n"
        + "7,2022-03-01,,9\n" * 2
    )
    out = cli(
        "check", write_portfolio(tmp_path, policies, claims, top="max_rejected_share = 0.5")
    ).out
    sections = {section.partition("\n")[0]: section for section in out.split("\n\n")}
    for words, line in [
        ("2 rows with an age", "policies.csv line 4"),
        ("policies: 1 row repeating", "policies.csv line 5"),
        ("reported before the loss", "claims.csv line 2"),
        ("leading zeros", "claims.csv line 3"),
        ("claims: 1 row repeating", "claims.csv line 5"),
    ]:
        assert [line in section for heading, section in sections.items() if words in heading] == [
            True
        ]


BROKEN = {
    "empty": (lambda: b"", "empty"),
    "header only": (lambda: HEADER, "no rows"),
    "cut in a line": (lambda: CLAIMS + "7,2021-1", "cut short"),
    "cut in a quote": (lambda: CLAIMS + '7,2021-12-31,"12', "cut short"),
    "open quote": (lambda: HEADER + '7,2021-12-31,"12\n' + "7,2021-12-31,12\n" * 50, "quote"),
    "cut gzip": (lambda: gzip.compress(CLAIMS.encode())[:-12], "cut short"),
    "cut zip": (lambda: archive(a=CLAIMS)[:-30], "cut short"),
    "cut parquet": (lambda: parquet()[:-50], "cut short"),
    "cut workbook": (lambda: workbook(lambda *_: None)[:-200], "cut short"),
    "cut utf-16": (lambda: CLAIMS.encode("utf-16")[:-1], "cut short"),
    "binary": (lambda: random.Random(0).randbytes(100_000), "binary"),
    "long line": (lambda: HEADER + "7" * 30_000_000, "limit"),
    "many columns": (lambda: HEADER.strip() + ",x" * 5000 + "\n" + "1," * 5002 + "1\n", "limit"),
    "gzip bomb": (lambda: gzip.compress(b"7,2021-12-31,12\n" * 100_000) * 2000, "limit"),
    "stray cell": (lambda: workbook(lambda _, sheet: sheet.write(1_000_000, 16_000, "x")), "limit"),
    "two currencies": (lambda: HEADER + "7,2021-12-31,€5\n7,2021-12-31,6 GBP\n", "EUR, GBP"),
}
CHECK_ALL = """
import contextlib, io, json, resource, sys
from riskmodels._cli.main import main
for path in sys.argv[1:]:
    with contextlib.redirect_stderr(io.StringIO()) as message:
        status = main(["run", path, "--direct"])
    print(json.dumps([status, message.getvalue()]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_broken_and_oversized_files_exit_2_under_a_cap_on_memory_and_time(tmp_path):
    paths = [
        write_portfolio(tmp_path / name, claims=make(), engine="threads = 2")
        for name, (make, _) in BROKEN.items()
    ]
    cap = "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))"
    done = subprocess.run(
        [sys.executable, "-c", cap + CHECK_ALL, *paths],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    for (name, (_, words)), line in zip(BROKEN.items(), done.stdout.splitlines(), strict=True):
        status, message = json.loads(line)
        assert (name, status) == (name, 2)
        assert "claims.csv" in message
        assert words in message, name


def test_a_guessed_code_page_and_a_misspelt_segment_are_pointed_out(cli, tmp_path):
    panel = "policy_id,year,claim_count,segment\n1,2024,0,Café\n2,2024,0,Café\n3,2024,0,cafe.\n"
    out = cli("check", write_portfolio(tmp_path, panel.encode("cp1252"), None)).out
    assert "read as cp1252" in out
    assert "1 row with a segment that differs" in out


def test_too_many_segments_are_refused(cli, tmp_path):
    panel = pl.DataFrame(
        {"policy_id": range(501), "year": 2024, "claim_count": 0, "segment": range(501)}
    )
    assert (
        "501 segments is over the limit of 500"
        in cli("check", write_portfolio(tmp_path, panel, None)).err
    )

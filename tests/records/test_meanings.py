"""Values that are not what they seem are read for what they mean, and the account says so."""

from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
import pytest
from support import ingested, write_portfolio

from riskmodels._database.connection import connect, fetch
from riskmodels._settings.sections import Engine
from riskmodels.errors import InputError

POLICY = "policy_id,start_date,end_date\nA,2020-01-01,\n"
CLAIM = "policy_id,loss_date,amount\nA,2022-01-01,5\n"


def read(folder, query, policies=POLICY, claims=CLAIM, **settings):
    """The rows of a query on the accepted records, and all that is said of them."""
    with ingested(write_portfolio(folder, policies, claims, **settings)) as (db, _, account):
        said = [*account.notes, *account.warnings, *account.rejected["reason"]]
        return db.sql(f"{query} order by all").fetchall(), "\n".join(said)


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    connection = connect(Engine(), tmp_path_factory.mktemp("spill"))

    def call(expression, texts):
        connection.register("texts", pl.DataFrame({"text": list(texts)}).to_arrow())
        values = fetch(connection, f"select {expression} as value from texts")["value"]
        return dict(zip(texts, values, strict=True))

    return call


def test_placeholder_ends_are_open(tmp_path):
    ends = ["0001-01-01", "1900-01-01", "0000-00-00", "0", "99999999", "01JAN1753", "1970-01-01"]
    ends += ["4712-12-31", "0001-01-01T00:00:00", "00/01/1900", "None", "-"]
    rows = "".join(f"P{n},2020-01-01,{end}\n" for n, end in enumerate(ends))
    found, said = read(tmp_path, "select end_date from policies", POLICY + rows)
    assert found == [(None,)] * 13
    assert "10 values" in said
    assert "an open end" in said


def test_placeholders_are_no_starts_births_losses_or_reports(tmp_path):
    policies = """policy_id,start_date,end_date,birth_date
A,2020-01-01,,1970-01-01\nB,1900-01-01,,1980-01-01\nC,1970-01-01,,1950-01-01
D,2020-01-01,,0001-01-01\n"""
    claims = """policy_id,loss_date,report_date,amount
A,2022-01-01,9999-12-31,1\nA,2022-01-02,1900-01-01,2\nA,9999-12-31,2022-01-05,7\n"""
    found, said = read(tmp_path, "select amount, report_date from claims", policies, claims)
    assert found == [(1, None), (2, None)]
    reasons = ("missing_start_date", "missing_age", "missing_loss_date")
    assert [said.count(reason) for reason in reasons] == [2, 1, 1]


def test_day_zero_is_real_among_its_neighbours(tmp_path):
    policies = POLICY + "B,1970-01-01,\nC,1972-05-01,\n"
    assert read(tmp_path, "select count(*) from policies", policies) == ([(3,)], "")


def test_cover_is_kept_and_flagged_where_the_birth_date_is_1900(tmp_path):
    policies = "policy_id,start_date,end_date,birth_date\nA,2020-01-01,,1900-01-01\n"
    found, said = read(tmp_path, "select count(*) from policies", policies)
    assert found == [(1,)]
    assert "a birth date that stands for none" in said


def test_a_crowd_born_on_day_zero_is_flagged(tmp_path):
    rows = "".join(f"{name},2020-01-01,,1970-01-01\n" for name in "ABCDEF")
    policies = "policy_id,start_date,end_date,birth_date\n" + rows
    assert "6 rows with the birth date 1970" in read(tmp_path, "from policies", policies)[1]


def test_words_for_nothing_spare_real_labels(tmp_path):
    policies = "policy_id,start_date,end_date,segment\n" + "".join(
        f"{name},2020-01-01,,{segment}\n"
        for name, segment in [("A", "NA"), ("B", "NULL"), ("C", "None"), ("NULL", "EU")]
    )
    claims = "policy_id,claim_id,loss_date,amount\nA,NA,2022-01-01,5\nA,NA,2022-02-01,6\n"
    query = "select segment::varchar, (select count(*) from claims) from policies"
    found, said = read(tmp_path, query, policies, claims)
    assert found == [("(blank)", 2), ("NA", 2), ("None", 2)]
    assert "missing_policy_id" in said


def test_ids_that_were_numbers(parse):
    changed = {"101.0": "101", "101,00": "101", "1e+05": "100000", "1.0000001E7": "10000001"}
    kept = ["007", "1.000", "101.10", "12E3", "1.23457E+11", "1.23457e+11", "A.0"]
    expected = changed | dict(zip(kept, kept, strict=True)) | {"#N/A": None, " 7 ": "7"}
    assert parse("parse_id(text)", expected) == expected


def test_decimal_ids_match(tmp_path):
    ids = pl.Series([101], dtype=pl.Decimal(38, 3))
    table = pl.DataFrame({"policy_id": ids, "start_date": date(2020, 1, 1), "end_date": None})
    table.write_parquet(tmp_path / "p.parquet")
    claims = CLAIM.replace("A,", "101.0,")
    found, _ = read(
        tmp_path, "select policy_id from claims", "", claims, in_policies='path = "p.parquet"'
    )
    assert found == [("101",)]


def test_rounded_ids_do_not_merge_claims(tmp_path):
    claims = "policy_id,claim_id,event_id,loss_date,amount\n" + "".join(
        f"A,1.23457E+11,1234567890123{n}0000,2022-01-01,{n}\n" for n in (1, 2, 3)
    )
    found, said = read(tmp_path, "select amount from claims", claims=claims)
    assert found == [(1,), (2,), (3,)]
    assert "claim_id: 3 values like 1.23457E+11" in said
    assert "event_id: every id of over 15 digits" in said


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("Europe/Berlin",) * 2,
        ("Pacific/Auckland", "UTC"),
        ("Europe/London", "UTC"),
        ("UTC", "America/Lima"),
    ],
)
def test_local_midnights_keep_their_day(tmp_path, stored, shown):
    days = [date(2020, 1, 1), date(2020, 7, 1), date(2021, 1, 1)]
    starts = pl.Series(days).cast(pl.Datetime).dt.replace_time_zone(stored)
    table = {"policy_id": list("ABC"), "start_date": starts.dt.convert_time_zone(shown)}
    pl.DataFrame(table | {"end_date": None}).write_parquet(tmp_path / "p.parquet")
    found, _ = read(tmp_path, "select start_date from policies", in_policies='path = "p.parquet"')
    assert found == [(day,) for day in days]


def test_true_times_in_utc_keep_their_day(tmp_path):
    times = [datetime(2022, 1, 1, hour, tzinfo=UTC).isoformat() for hour in (9, 23)]
    claims = "policy_id,loss_date,amount\n" + "".join(f"A,{time},5\n" for time in times)
    found, _ = read(tmp_path, "select loss_date from claims", claims=claims)
    assert found == [(date(2022, 1, 1),)] * 2


def test_no_one_is_born_after_cover_starts(tmp_path):
    policies = """policy_id,start_date,end_date,birth_date
A,15-Jan-20,31-Dec-99,20-Mai-55\nB,15-Jan-2020,,20-Jun-02\nC,15-Jan-20,,20-Jun-2055\n"""
    query, setting = "select year(birth_date), end_date from policies", 'date_format = "%d-%b-%y"'
    found, said = read(tmp_path, query, policies, in_policies=setting)
    assert found == [(1955, None), (2002, None)]
    assert "impossible_age" in said


def test_month_names(parse):
    months = {"14. März 2023": 3, "14 févr. 2023": 2, "14 de mayo de 2023": 5, "14-OTT-2023": 10}
    months |= {"14 AOÛT 2023": 8, "14 mrt 2023": 3, "14 października 2023": 10, "14DEZ2023": 12}
    months |= {"Sept 14th, 2023": 9, "2023-Jul-14": 7}
    expected = {text: date(2023, month, 14) for text, month in months.items()}
    expected |= {"14 jui 2023": None, "14 Mayhem 2023": None}
    assert parse("parse_date(text, true)", expected) == expected


def test_bookkeepers_amounts(parse):
    expected = {" € -   ": 0, "-": 0, "1.200,50 CR": Decimal("-1200.5"), "€5cr": -5, "5 DR": 5}
    expected |= {"1.200,-": 1200, "80,-- €": 80, "5-": -5, "-5 CR": None, "(5) DR": None}
    assert parse("parse_number(clean_amount(text), ',')", expected) == expected


@pytest.mark.parametrize("amounts", [("800", "50 CR"), ("800 DR", "50 CR"), ("800 CR", "50 DR")])
def test_the_lesser_side_of_a_ledger_is_negative(tmp_path, amounts):
    claims = "policy_id,loss_date,amount\n" + "".join(f"A,2022-01-01,{a}\n" for a in amounts)
    found, said = read(tmp_path, "select amount from claims", claims=claims)
    assert found == [(-50,), (800,)]
    assert "CR) read as" in said
    assert "leaves out -50.00" in said


def test_the_sources_share_a_currency(tmp_path):
    policies = "policy_id,start_date,end_date,premium,currency\nA,2020-01-01,,9,CAD\n"
    assert read(tmp_path, "select amount from claims", policies, CLAIM.replace(",5", ",$5"))[0]
    with pytest.raises(InputError, match="policies in CAD, and claims in £"):
        read(tmp_path, "from claims", policies, CLAIM.replace(",5", ",£5"))


def test_claim_ids_may_restart_with_each_policy(tmp_path):
    claims = """policy_id,claim_id,loss_date,amount
A,1,2022-01-01,1\nA,1,2022-01-01,2\nB,1,2022-01-01,4\nC,1,2022-02-01,8\nC,2,2022-03-01,16\n"""
    found, _ = read(tmp_path, "select amount, claim_id from claims", None, claims)
    assert found == [(3, "A/1"), (4, "B/1"), (8, "C/1"), (16, "2")]

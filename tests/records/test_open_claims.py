"""Claims kept as snapshots or movements, and rows that only look so."""

import tomllib
from datetime import date

import polars as pl
import pytest
from open_books import movements_of, snapshots_of
from support import ingested, write_portfolio

from riskmodels._cli.main import main

TODAY = date(2024, 12, 31)
MOVEMENTS = movements_of(100, seed=1)
SNAPSHOTS = snapshots_of(MOVEMENTS)
PAID = MOVEMENTS.filter(pl.col("transaction_date") <= TODAY)["amount"].sum()
CLAIMS = MOVEMENTS.filter(pl.col("report_date") <= TODAY).unique("claim_id", maintain_order=True)
RESERVED = CLAIMS.drop("transaction_date").select(
    pl.exclude("amount"),
    paid="amount",
    outstanding=(pl.col("claim_id") % 3 == 0) * 400.0,
    incurred=pl.col("amount") + (pl.col("claim_id") % 3 == 0) * 400.0,
)
INSTALMENTS = CLAIMS.join(pl.DataFrame({"month": range(12)}), how="cross").select(
    "claim_id",
    "loss_date",
    "amount",
    when=pl.col("loss_date").dt.offset_by(pl.format("{}mo", "month")).dt.month_end(),
)
HEAD = "policy_id,claim_id,loss_date,as_at_date,amount\n"
MOVED = "claim_id,loss_date,transaction_date,amount,outstanding\n"


def read(folder, claims, settings="", policies=None):
    """The number of claims, their total, whether they have a history, and all that is said."""
    path = write_portfolio(folder, policies, claims, in_claims=settings)
    with ingested(path) as (connection, _, account):
        query = "select count(*), sum(amount)::double, exists (from claim_movements) from claims"
        return *connection.sql(query).fetchall()[0], " ".join(account.warnings + account.notes)


@pytest.mark.parametrize(
    ("claims", "settings", "remedy"),
    [
        (SNAPSHOTS.rename({"as_at_date": "run"}), "", 'as_at_date = "run"'),
        (SNAPSHOTS.rename({"as_at_date": "run"}).drop("claim_id"), "", 'as_at_date = "run"'),
        (SNAPSHOTS.rename({"as_at_date": "transaction_date"}), "", "not map it as transaction"),
        (
            SNAPSHOTS.with_columns(fy=pl.col("as_at_date").dt.year()).drop("as_at_date"),
            "",
            "-12-31",
        ),
    ],
)
def test_unmapped_snapshots_draw_a_warning(tmp_path, claims, settings, remedy):
    _, total, _, said = read(tmp_path, claims, settings)
    assert f"to {total:,.2f}, but each claim's latest comes to {PAID:,.2f}" in said
    assert remedy in said


@pytest.mark.parametrize(
    "claims",
    [
        MOVEMENTS.with_columns(pl.col("transaction_date").dt.month_end()),
        MOVEMENTS.with_columns(fy=pl.col("transaction_date").dt.year()).drop("transaction_date"),
        INSTALMENTS,
        INSTALMENTS.rename({"when": "transaction_date"}),
    ],
)
def test_payments_draw_none(tmp_path, claims):
    assert "look like snapshots" not in read(tmp_path, claims)[3]


@pytest.mark.parametrize(
    "claims",
    [
        SNAPSHOTS.drop("claim_id"),
        SNAPSHOTS.with_columns(year=pl.col("loss_date").dt.year()).drop("loss_date", "report_date"),
        pl.concat([SNAPSHOTS.with_columns(pl.col("amount") * part) for part in (0.25, 0.75)]),
        SNAPSHOTS.write_csv() + SNAPSHOTS.clear().write_csv() + "Total,,,,99999,\n",
        MOVEMENTS,
    ],
    ids=["no ids", "years", "several rows", "filler", "movements"],
)
def test_every_form_gives_what_was_paid(tmp_path, claims):
    known = SNAPSHOTS.filter(as_at_date=TODAY)
    assert read(tmp_path, claims)[:3] == (len(known), pytest.approx(PAID), True)


def test_a_file_for_each_year_end(tmp_path):
    for (day,), rows in SNAPSHOTS.group_by("as_at_date"):
        rows.write_csv(tmp_path / f"run_{day}.csv")
        rows.drop("as_at_date").write_csv(tmp_path / f"bare_{day}.csv")
    assert read(tmp_path, "", 'path = "run_*.csv"')[1] == pytest.approx(PAID)
    said = read(tmp_path, "", 'path = "bare_*.csv"\nrepeated_claims = "paid_again"')[3]
    assert "look like snapshots by file" in said


@pytest.mark.parametrize(
    ("rows", "total", "words"),
    [
        ("P,A,2023-03-05,2024-12-31,150", 150, ""),
        (
            "P,B,2023-04-01,2023-12-31,5\nP,B,2023-04-01,2024-12-31,7",
            107,
            "1 claim in an earlier snapshot but not in the last",
        ),
        ("P,A,2023-03-01,2024-12-31,150\nP,A,2023-03-01,,120", 150, "1 row with no as_at_date"),
        ("P,A,2023-03-01,,150\nP,B,2024-03-01,2024-12-31,7", 157, "1 row with no as_at_date"),
        ("P,A,2023-03-01,2024-12-31,oops", 100, "rejected"),
        ("P,A,2023-03-09,2025-12-31,900", 100, "last snapshot by the valuation date is of 2023"),
    ],
    ids=["corrected", "dropped", "blank and listed", "blank", "unreadable", "later"],
)
def test_what_follows_a_snapshot(tmp_path, rows, total, words):
    _, found, _, said = read(tmp_path, f"{HEAD}P,A,2023-03-01,2023-12-31,100\n{rows}\n")
    assert found == total
    assert words in said


def test_a_risk_that_is_named_later_makes_no_new_claim(tmp_path):
    policies = "policy_id,risk_id,start_date,end_date\nP,a,2023-01-01,\nP,b,2023-01-01,\n"
    claims = f"""risk_id,{HEAD},P,A,2023-03-01,2023-12-31,100\nb,P,A,2023-03-01,2024-12-31,150
a,P,B,2023-04-01,2023-12-31,10\nb,P,B,2023-04-01,2024-12-31,20\n"""
    assert read(tmp_path, claims, policies=policies)[:2] == (2, 170)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("reserves", [(500, 300, 0), (500, 300, ""), (500, -200, -300)])
def test_reserves_as_balances_or_changes(tmp_path, reserves, order):
    moves = zip(("2023-04-01", "2024-02-01", "2024-02-01"), (0, 200, 250), reserves, strict=True)
    rows = [f"A,2023-03-01,{day},{paid},{reserve}\n" for day, paid, reserve in moves]
    assert read(tmp_path, MOVED + "".join(rows[::order]))[1] == 450


@pytest.mark.parametrize(
    ("claims", "settings"),
    [
        (RESERVED, 'columns = { amount = "incurred" }'),
        (RESERVED, 'columns = { amount = "paid" }'),
        (RESERVED.rename({"incurred": "amount"}), ""),
        (RESERVED.rename({"incurred": "amount"}).drop("paid"), ""),
        (RESERVED.rename({"paid": "amount"}).drop("incurred"), ""),
        (RESERVED.rename({"incurred": "amount"}).with_columns(outstanding=pl.lit("Y")), ""),
    ],
)
def test_a_reserve_counts_once(tmp_path, claims, settings):
    assert read(tmp_path, claims, settings)[1] == pytest.approx(RESERVED["incurred"].sum())


def test_extracts_that_restate_each_other_are_no_history(tmp_path):
    for year in (2023, 2024):
        CLAIMS.with_columns(transaction_date=date(year, 12, 31)).write_csv(
            tmp_path / f"r{year}.csv"
        )
    found = read(tmp_path, "", 'path = "r*.csv"\nrepeated_claims = "restated"')
    assert found[:3] == (len(CLAIMS), pytest.approx(CLAIMS["amount"].sum()), False)


def test_rows_lost_to_an_update_stamp_are_named(tmp_path):
    rows = "P,A,2023-03-01,2024-12-31,100\nP,B,2023-04-01,2025-01-02,7\n"
    assert "1 row of earlier losses" in read(tmp_path, HEAD + rows)[3]


def stamped(year):
    return CLAIMS.with_columns(transaction_date=pl.date(year, 12, 20 + pl.col("claim_id") % 4))


@pytest.mark.parametrize("year", [2024, 2025])
def test_a_load_stamp_is_no_history(tmp_path, year):
    count, _, has_history, said = read(tmp_path, stamped(year))
    assert (count, has_history) == (len(CLAIMS), False)
    assert "is not used as transaction_date" in said


@pytest.mark.parametrize(
    ("claims", "expected"),
    [
        (SNAPSHOTS.rename({"as_at_date": "d3"}), {"as_at_date": "d3"}),
        (
            SNAPSHOTS.rename({"as_at_date": "transaction_date"}),
            {"as_at_date": "transaction_date"},
        ),
        (MOVEMENTS.rename({"transaction_date": "d3"}), {"transaction_date": "d3"}),
        (INSTALMENTS, {"transaction_date": "when"}),
        (stamped(2025), {}),
        (RESERVED, {"amount": "paid", "outstanding": "outstanding"}),
        (RESERVED.drop("paid"), {"amount": "incurred"}),
        (
            RESERVED.drop("incurred").rename({"outstanding": "Case Reserve"}),
            {"amount": "paid", "outstanding": "Case Reserve"},
        ),
    ],
)
def test_init_maps_the_history(tmp_path, claims, expected):
    claims.write_csv(tmp_path / "claims.csv")
    target = tmp_path / "portfolio.toml"
    main(["init", str(tmp_path / "claims.csv"), "--portfolio-file", str(target)])
    columns = tomllib.loads(target.read_text())["claims"]["columns"]
    roles = ("amount", "outstanding", "as_at_date", "transaction_date")
    assert {r: columns[r] for r in roles if columns.get(r)} == {"amount": "amount"} | expected

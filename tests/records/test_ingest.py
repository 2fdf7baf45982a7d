import gzip
import io
import json
from decimal import Decimal

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import (
    CLAIMS,
    POLICIES,
    evidence_of,
    ingested,
    outcomes_of,
    records_of,
    write_portfolio,
)


@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        (",2020-01-01,,1980-01-01", "missing_policy_id"),
        ("X,,,1980-01-01", "missing_start_date"),
        ("X,2021-02-29,,1980-01-01", "invalid_start_date"),
        ("X,2020-01-01,soon,1980-01-01", "invalid_end_date"),
        ("X,2020-01-01,2019-06-01,1980-01-01", "ends_before_start"),
        ("X,2020-01-01,2019-12-31,1980-01-01", "no_covered_day"),
        ("X,2020-01-01,,2021-01-01", "impossible_age"),
        ("X,2020-01-01,,", "missing_age"),
        ("X,2025-01-01,,1980-01-01", "starts_after_valuation"),
        ("X,2020-01-01", "malformed_row"),
        ("X,2020-01-01,,1980-01-01,more", "malformed_row"),
    ],
)
def test_each_faulty_policy_row_has_its_reason(tmp_path, row, outcome):
    path = write_portfolio(tmp_path, f"{POLICIES}{row}\n")
    assert outcomes_of(path, "policies") == {"accepted": 2, outcome: 1}


def test_claim_rows_and_money_reconcile_exactly(tmp_path):
    claims = """policy_id,claim_id,loss_date,report_date,amount
007,1,2020-05-20,,0.1
007,1,2020-05-20,,0.2
7,1,2021-05-20,,100
7,1,2021-05-20,,-150
7,2,2023-03-01,,1
8,3,2022-01-01,,2
007,4,2025-01-01,,4
007,5,2024-12-31,2025-01-01,8
007,6,2021-01-01,,16
007,6,2021-01-02,,32
007,7,2021-01-01,,inf
007,8,2021-01-01,,
"""
    with ingested(write_portfolio(tmp_path, claims=claims)) as (connection, _, records):
        kept = connection.execute(
            "select policy_id, amount, cost from claims order by 1"
        ).fetchall()
    table = records.reconciliation.filter(source="claims")
    assert {row[0]: row[1:] for row in table.select("outcome", "row_count", "amount").rows()} == {
        "accepted": (4, Decimal("-49.7")),
        "not_covered": (1, 1),
        "no_policy": (1, 2),
        "occurs_after_valuation": (1, 4),
        "reported_after_valuation": (1, 8),
        "conflicting_loss_dates": (2, 48),
        "invalid_amount": (1, None),
        "missing_amount": (1, None),
    }
    assert kept == [("007", Decimal("0.3"), Decimal("0.3")), ("7", -50, 0)]
    assert any("1 claim" in warning and "zero or less" in warning for warning in records.notes)


@pytest.mark.parametrize("filler", ["", "\n", '007,2020-06-01,5,"two\nlines"\n'])
def test_rejected_rows_keep_their_line_and_text(tmp_path, filler):
    claims = "policy_id,loss_date,amount,note\nshort\n007,2020-05-20,1,\n"
    claims += f"{filler}8,2020-05-20,2,x\nshort again\n"
    rejected = records_of(write_portfolio(tmp_path, claims=claims)).rejected
    shift = filler.count("\n")
    assert rejected.select("file", "line", "reason").rows() == [
        ("claims.csv", 2, "malformed_row"),
        ("claims.csv", 4 + shift, "no_policy"),
        ("claims.csv", 5 + shift, "malformed_row"),
    ]
    assert rejected["row_text"][0] == "short"
    assert json.loads(rejected["row_text"][1]) == {
        "policy_id": "8",
        "loss_date": "2020-05-20",
        "amount": "2",
        "note": "x",
    }


def test_gzip_parquet_globs_and_mapped_columns_give_the_same_evidence(tmp_path):
    expected = evidence_of(write_portfolio(tmp_path / "plain"))
    path = write_portfolio(
        tmp_path,
        in_policies='path = "part*"',
        in_claims='path = "claims.parquet"\ncolumns = { amount = "Paid" }',
    )
    header, first, second = POLICIES.splitlines(keepends=True)
    (tmp_path / "part1.csv").write_text(header + first)
    (tmp_path / "part2.csv.gz").write_bytes(gzip.compress((header + second).encode()))
    claims = pl.read_csv(
        io.StringIO(CLAIMS.replace("amount", "Paid")),
        schema={"policy_id": pl.String, "loss_date": pl.Date, "Paid": pl.Float64},
    )
    claims.write_parquet(tmp_path / "claims.parquet")
    for name, table in evidence_of(path).items():
        assert_frame_equal(table, expected[name], check_exact=True)


def test_a_query_that_filters_is_accounted_for_and_keeps_line_numbers(tmp_path):
    path = write_portfolio(
        tmp_path,
        claims=CLAIMS + "9,2021-01-01,1\n",
        in_claims="query = \"select * from source where amount <> '300'\"",
    )
    assert outcomes_of(path, "claims") == {"accepted": 2, "no_policy": 1, "removed_by_query": 1}
    assert records_of(path).rejected.select("file", "line").rows() == [("claims.csv", 5)]

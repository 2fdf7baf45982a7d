"""Extracts, transactions, risks and observation: a few rows in, and the terms that they come to."""

import pytest
from support import ingested, run_of, write_portfolio

import riskmodels

CLAIM = "policy_id,loss_date,amount\nA,2024-02-14,800\n"
HEAD = "policy_id,start_date,end_date,segment,premium"
TERM = "A,2024-01-01,2024-12-31,car,600"
EXPOSURE = """select sum(covered_share * (
    policy_years(first_day, whole_years(first_day, last_day), last_day + 1)
    - policy_years(first_day, whole_years(first_day, start_date), start_date)
)) from (select *, least(end_date, date '2024-12-31') as last_day from cover)"""


class Reading:
    def __init__(self, folder, policies, claims=CLAIM, **options):
        if isinstance(policies, list):
            for number, text in enumerate(policies):
                (folder / f"extract{number}.csv").write_text(text)
            policies, options["in_policies"] = "", 'path = "extract*.csv"'
        with ingested(write_portfolio(folder, policies, claims, **options)) as found:
            connection, _, account = found
            self.in_force, self.claims, [(self.years,)] = (
                connection.sql(query).fetchall()
                for query in (
                    "select risk_id, segment, premium from cover where end_date >= '2024-12-31' "
                    "order by all",
                    "select risk_id, amount from claims order by all",
                    EXPOSURE,
                )
            )
        self.outcomes = {
            (source, outcome): rows
            for source, outcome, rows in account.reconciliation.select(
                "source", "outcome", "row_count"
            ).rows()
        }
        self.notes, self.warnings = " ".join(account.notes), " ".join(account.warnings)


def lines(*rows):
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("rows", "days", "in_force"),
    [
        (["A,2024-04-01,2024-12-31,car,-450"], 91, None),
        (["A,2024-01-01,2024-03-31,car,-450"], 91, None),
        (
            ["A,2024-04-01,2024-12-31,car,-450", "A,2024-04-01,2024-12-31,car,450"],
            366,
            ("car", 600),
        ),
        (
            ["A,2024-01-01,2024-12-31,car,-600", "A,2024-01-01,2024-12-31,car,540"],
            366,
            ("car", 540),
        ),
        (["A,2024-03-01,2024-12-31,van,900"], 366, ("van", 900)),
        (
            ["A,2024-03-01,2024-12-31,van,900", "A,2024-03-01,2024-12-31,car,-500"],
            366,
            ("van", 900),
        ),
        (["A,2024-03-01,2024-12-31,van,200", "A,2024-07-01,2024-12-31,van,-100"], 182, None),
        (["A,2024-10-20,2024-12-31,car,-10"], 366, ("car", 550)),  # a fifth of a year is left
        (["A,2024-01-01,2024-12-31,car,-100"], 366, ("car", 500)),
        (["A,2024-06-01,2024-12-31,van,0"], 366, ("van", 600)),
    ],
)
def test_transactions_are_told_by_their_dates_and_premiums(tmp_path, rows, days, in_force):
    found = Reading(tmp_path, lines(HEAD, TERM, *rows))
    assert found.years == pytest.approx(days / 366)
    assert found.in_force == ([(None, *in_force)] if in_force else [])
    assert "of premium, as in policy A" in found.warnings
    assert sum(found.outcomes.values()) == len(rows) + 2


def test_movements_go_by_their_date_and_stop_at_the_valuation_date(tmp_path):
    policies = lines(
        f"{HEAD},transaction_date",
        "A,2024-11-01,2024-12-31,van,-150,2025-01-10",
        "A,2024-10-20,2024-12-31,van,20,2024-10-20",
        "A,2024-01-01,2024-12-31,van,500,2024-02-01",
        f"{TERM},2023-12-15",
    )
    found = Reading(tmp_path, policies)
    assert found.in_force == [(None, "van", 600)]
    assert found.outcomes["policies", "known_after_valuation"] == 1
    assert "transaction_date is used by its name" in found.notes


def test_a_later_file_restates_a_term_and_a_term_that_it_lacks_is_reported(tmp_path):
    earlier = lines(HEAD, "A,2023-01-01,,car,600", "B,2023-01-01,,van,70")
    found = Reading(tmp_path, [earlier, lines(HEAD, "A,2023-01-01,2024-03-31,car,600")])
    assert found.in_force == [(None, "van", 70)]
    assert found.years == pytest.approx(3 + 91 / 366)
    assert "not in the last, kept in force (70.00 of premium, as in policy B)" in found.warnings


def test_a_later_file_of_refunds_adds_to_the_term(tmp_path):
    found = Reading(tmp_path, [lines(HEAD, TERM), lines(HEAD, "A,2024-01-01,2024-12-31,car,-50")])
    assert found.in_force == [(None, "car", 550)]


@pytest.mark.parametrize("first", ["2024-06-30", "2025-01-15"])
def test_the_last_snapshot_in_time_holds_or_else_the_first(tmp_path, first):
    policies = lines(f"{HEAD},as_at_date", f"{TERM},2025-06-30", f"A,2024-01-01,,car,1,{first}")
    found = Reading(tmp_path, policies)
    assert found.in_force == [(None, "car", 1)]
    assert ("first snapshot" in found.warnings) == (first > "2025")


@pytest.mark.parametrize(("covered", "days"), [("true", 91), ("false", 90)])
def test_a_cancellation_date_is_read_like_an_end_date(tmp_path, covered, days):
    policies = lines(
        f"{HEAD},cancellation_date", f"{TERM},2024-03-31", "B,2024-01-01,,car,1,2024-01-01"
    )
    found = Reading(tmp_path, policies, in_policies=f"end_date_covered = {covered}")
    assert (found.years, found.in_force) == (pytest.approx(days / 366), [])
    assert found.outcomes["policies", "cancelled"] == 1
    assert not found.warnings


def test_rows_that_disagree_are_reported_with_what_is_left_out(tmp_path):
    found = Reading(tmp_path, lines(HEAD, TERM, "A,2024-01-01,2024-12-31,van,700"))
    assert found.in_force == [(None, "car", 600)]
    assert "leaves out 1.002 years of exposure and 700.00 of premium" in found.warnings


@pytest.mark.parametrize("column", ["risk_id", "Vehicle No"])
def test_each_risk_has_its_own_cover_and_no_claim_is_lost(tmp_path, column):
    policies = lines(f"{HEAD},{column}", f"{TERM},1", "A,2024-01-01,2024-06-30,van,700,2")
    claims = lines(
        f"policy_id,claim_id,loss_date,amount,{column}",
        "A,a,2024-02-01,1,2",
        "A,a,2024-02-01,2,",
        "A,b,2024-08-01,4,",
        "A,c,2024-08-01,8,2",
        *(f"A,{n},2024-03-01,100," for n in range(40)),
    )
    found = Reading(tmp_path, policies, claims)
    assert found.years == pytest.approx(1 + 182 / 366)
    assert found.in_force == [("1", "car", 600)]
    assert [claim for claim in found.claims if claim[1] < 100] == [("1", 4), ("2", 3)]
    assert found.outcomes["claims", "not_covered"] == 1
    assert 10 < found.claims.count(("1", 100)) == 40 - found.claims.count(("2", 100)) < 30
    assert "40 rows, of 4,000.00, without a risk_id" in found.warnings


def test_a_replaced_vehicle_is_not_a_second_risk(tmp_path):
    fleet = ["B,2024-01-01,,van,1,x", "B,2024-01-01,,van,2,y"]
    policies = lines(f"{HEAD},vehicle", f"{TERM},old", "A,2024-03-01,2024-12-31,car,9,new", *fleet)
    assert Reading(tmp_path, policies).in_force == [
        ("x", "van", 1),
        ("y", "van", 2),
        (None, "car", 9),
    ]


@pytest.mark.parametrize(
    ("policies", "years"),
    [
        ("year,end_date,exposure\nA,1,2023,2023-12-31,1\nA,0,2024,2024-03-31,0.25", 1.25),
        ("year,end_date\nA,1,2023,2024-03-31\nA,0,2024,2024-03-31", 1 + 91 / 366),
        (
            "year,start_date,end_date\nA,1,2023,2023-10-20,2024-03-31\n"
            "A,0,2024,2023-10-20,2024-03-31",
            0.2 + 91 / 366,
        ),
    ],
)
def test_year_rows_end_with_their_dates(tmp_path, policies, years):
    found = Reading(tmp_path, f"policy_id,claim_count,{policies}\n", None)
    assert (found.years, found.in_force) == (pytest.approx(years), [])


def test_exposure_lost_by_merging_year_rows_is_reported(tmp_path):
    found = Reading(tmp_path, "policy_id,year,claim_count\nA,2024,0\nA,2024,1\nA,2024,2\n", None)
    assert "leaves out 2.000 years of exposure" in found.warnings


@pytest.mark.parametrize(("later", "years"), [(0.25, 0.75), (1, 1)])
def test_files_of_year_rows_are_parts_if_they_fit_into_the_year(tmp_path, later, years):
    files = [f"policy_id,year,exposure,claim_count\nA,2024,{e},1\n" for e in (0.5, later)]
    found = Reading(tmp_path, files, None)
    assert found.years == pytest.approx(years)
    assert (("policies", "restated_later") in found.outcomes) == (later == 1)


def test_cover_from_before_the_claims_is_noticed_and_can_be_left_out(tmp_path):
    policies = lines(HEAD, "A,2005-01-01,,car,1", "B,2005-01-01,2005-12-31,car,1")
    claims = lines("policy_id,loss_date,amount", *(f"A,{y}-03-14,1" for y in (2022, 2023, 2024)))
    warnings = Reading(tmp_path, policies, claims).warnings
    assert "18.20 years of exposure" in warnings
    assert "observation_start to the extract's first day, such as 2022-01-01" in warnings

    found = Reading(
        tmp_path, policies, claims + "B,2005-06-01,1\n", top="observation_start = 2022-01-01"
    )
    assert (found.years, found.warnings) == (3, "")
    assert found.outcomes["policies", "before_observation"] == 1
    assert found.outcomes["claims", "before_observation"] == 1


def test_year_rows_are_observed_in_whole_years(tmp_path):
    policies = "policy_id,year,claim_count\nA,2023,5\nA,2024,1\n"
    found = Reading(tmp_path, policies, None, top="observation_start = 2023-07-01")
    assert found.years == 1
    assert "observation starts on 2024-01-01" in found.warnings


@pytest.mark.slow
def test_a_run_publishes_each_risk_beside_its_policy(tmp_path):
    policies = lines(f"{HEAD},risk_id", f"{TERM},1", "A,2024-01-01,2024-12-31,van,700,2")
    folder = run_of(write_portfolio(tmp_path, policies, CLAIM, assumptions="horizon_years = 1"))
    values = riskmodels.open_run(folder).table("policy_values").sort("risk_id")
    assert values.select("policy_id", "risk_id", "premium").rows() == [
        ("A", "1", 600),
        ("A", "2", 700),
    ]

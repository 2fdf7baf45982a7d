"""The SQL against a plain count, one day at a time."""

import random
from collections import Counter, defaultdict
from datetime import date, timedelta
from fractions import Fraction

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import evidence_of, history_of, ingested, write_portfolio

from riskmodels._database.connection import fetch
from riskmodels._evidence.counting import a_year_before, as_floats

DAY = timedelta(1)
AWKWARD_DAYS = [
    date(2016, 2, 29),
    date(2016, 2, 28),
    date(2016, 3, 1),
    date(2017, 2, 28),
    date(2015, 12, 31),
    date(2020, 2, 29),
]


def anniversary(origin, years):
    try:
        return origin.replace(year=origin.year + years)
    except ValueError:
        return date(origin.year + years, 2, 28)


def whole_years(origin, day):
    years = day.year - origin.year
    return years - (anniversary(origin, years) > day)


def random_book(seed, valuation):
    rng = random.Random(seed)
    terms, claims = [], []
    for policy in map(str, range(60)):
        birth = rng.choice(
            [date(1980, 2, 29), date(1975, 2, 28), date(1990, 3, 1), date(1966, 7, 9)]
        )
        first = start = rng.choice([*AWKWARD_DAYS, date(2014, 1, 1) + rng.randrange(2500) * DAY])
        history = rng.choice([(0, 0), (2, 5)])
        edges = [valuation, valuation + DAY]
        for _ in range(rng.randint(1, 4)):
            end = rng.choice(
                [
                    None,
                    start,
                    anniversary(start, 1) - DAY,
                    anniversary(start, 1),
                    *[start + rng.randrange(900) * DAY] * 3,
                ]
            )
            terms.append((policy, start, end, birth, *history))
            edges += [start, start - DAY, *([end, end + DAY] if end else [])]
            start = max(first, (end or start) + rng.choice([1, 1, 0, -200, 2, 500, 900]) * DAY)
        edges += [anniversary(first, n) + shift * DAY for n in range(6) for shift in (-1, 0)]
        claims += [
            (policy, rng.choice([*edges, first + rng.randrange(2000) * DAY]), 10)
            for _ in range(rng.randint(0, 7))
        ]
    rng.shuffle(terms)
    return terms, claims


def regular_book(seed, valuation):
    """Few first days, close birthdays and plain renewals, so that the short cuts are taken."""
    rng = random.Random(seed)
    terms, claims = [], []
    for policy in map(str, range(300)):
        first = rng.choice([date(2016, 2, 29), date(2017, 3, 1), date(2018, 12, 31)])
        birth = rng.choice([date(1980, 2, 26), date(1979, 12, 29)]) + rng.randrange(6) * DAY
        last = rng.choice([valuation + 99 * DAY] * 3 + [valuation, a_year_before(valuation)])
        starts = [anniversary(first, n) for n in range(rng.choice([1, 9]))]
        starts = [start for start in starts if start <= last]
        ends = [start - DAY for start in starts[1:]] + [last]
        history = rng.choice([(0, 0), (0, 0), (2, 5)])
        terms += [(policy, *days, birth, *history) for days in zip(starts, ends, strict=True)]
        claims += [
            (policy, first + rng.randrange((last - first).days) * DAY, 10)
            for _ in range(rng.choice([0, 0, 0, 1, 3]))
        ]
    return terms, claims


def count_by_day(terms, claims, valuation):
    covered, facts = defaultdict(set), {}
    for policy, start, end, *rest in terms:
        last = min(end or valuation, valuation)
        covered[policy] |= {start + n * DAY for n in range((last - start).days + 1)}
        facts[policy] = rest
    losses = Counter((policy, day) for policy, day, _ in claims)
    periods, exposure, gaps, states = Counter(), Counter(), Counter(), {}
    for policy, days in covered.items():
        if not days:
            continue
        first, (birth, state, years) = min(days), facts[policy]
        by_period, wait, is_first = defaultdict(list), 0, True
        for day in sorted(days):
            by_period[whole_years(first, day)].append(day)
            wait += 1
            for _ in range(losses[policy, day]):
                gaps[is_first, False, wait] += 1
                wait, is_first = 0, False
        gaps[is_first, True, wait] += 1
        for number, inside in by_period.items():
            start = anniversary(first, number)
            after = state + sum(losses[policy, day] for day in inside)
            key = (whole_years(birth, start), years, state, after)
            periods[key] += 1
            exposure[key] += Fraction(len(inside), (anniversary(first, number + 1) - start).days)
            state, years = after, years + 1
        if valuation in days:
            states[policy] = (whole_years(birth, valuation + DAY), years, state, wait)
    return periods, exposure, gaps, states


def write(folder, terms, claims, valuation, **sections):
    names = ["policy_id", "start_date", "end_date", "birth_date", "prior_claims", "prior_years"]
    return write_portfolio(
        folder,
        pl.DataFrame(terms, names, orient="row", infer_schema_length=None),
        pl.DataFrame(claims, ["policy_id", "loss_date", "amount"], orient="row"),
        top=f"valuation_date = {valuation}",
        **sections,
    )


def totals(table, key, column):
    return {row[:-1]: row[-1] for row in table.group_by(key).agg(pl.sum(column)).rows()}


@pytest.mark.parametrize("seed", range(12))
def test_evidence_equals_a_day_by_day_count(tmp_path, seed):
    valuation = [date(2020, 2, 29), date(2021, 2, 27), date(2020, 12, 31), date(2020, 2, 28)][
        seed % 4
    ]
    terms, claims = (random_book if seed < 8 else regular_book)(seed, valuation)
    with ingested(write(tmp_path, terms, claims, valuation)) as (connection, portfolio, _):
        history = history_of(connection, portfolio)
        found = fetch(
            connection,
            "select policy_id, age, years_observed, state, elapsed_days from policy_states",
        )

    cutoff, states = a_year_before(valuation), {}
    for as_of, evidence in ((cutoff, history.earlier), (valuation, history.current)):
        periods, exposure, gaps, states[as_of] = count_by_day(terms, claims, as_of)
        key = ["age", "years_observed", "from_state", "to_state"]
        assert totals(evidence["transitions"], key, "periods") == periods
        assert totals(as_floats(evidence)["transitions"], key, "exposure_years") == pytest.approx(
            {k: float(v) for k, v in exposure.items()}, abs=1e-10
        )
        assert {row[1:4]: row[4] for row in evidence["gap_counts"].rows()} == gaps
        assert totals(
            evidence["state_cells"], ["age", "years_observed", "state"], "policies"
        ) == Counter(state[:3] for state in states[as_of].values())
    assert {row[0]: row[1:] for row in found.rows()} == states[valuation]

    # The back-test: what followed, by each policy's cell at the cutoff.
    last_year = [cutoff + (n + 1) * DAY for n in range((valuation - cutoff).days)]
    covered = {
        (policy, day)
        for policy, start, end, *_ in terms
        for day in last_year
        if policy in states[cutoff] and start <= day <= (end or day)
    }
    days = Counter(states[cutoff][policy][:3] for policy, _ in covered)
    losses = Counter(states[cutoff][p][:3] for p, day, _ in claims if (p, day) in covered)
    outcomes, key = (
        as_floats(history.current)["markov_outcomes"],
        ["age", "years_observed", "state"],
    )
    assert Counter(totals(outcomes, key, "claims")) == losses
    assert totals(outcomes, key, "exposure_years") == pytest.approx(
        {cell: count / len(last_year) for cell, count in days.items()}, abs=1e-10
    )


def test_row_order_and_threads_change_nothing(tmp_path):
    valuation = date(2020, 12, 31)
    terms, claims = random_book(0, valuation)
    one = evidence_of(write(tmp_path / "a", terms, claims, valuation, engine="threads = 1"))
    other = evidence_of(
        write(tmp_path / "b", terms[::-1], claims[::-1], valuation, engine="threads = 4")
    )
    for name, table in one.items():
        assert_frame_equal(table, other[name], check_exact=True)


def periods_of(path):
    with ingested(path) as (connection, portfolio, _):
        history_of(connection, portfolio)
        query = (
            "select age, years_observed, round(exposure_years, 6), from_state, to_state from "
            "policy_periods order by policy_id, period_start"
        )
        return connection.execute(query).fetchall()


def test_year_rows_merge_with_all_their_exposure_and_stop_at_the_valuation_date(tmp_path):
    policies = """policy_id,year,exposure,age,claim_count
A,2020,0.25,30,1
A,2020,0.5,30,2
A,2022,0.7,32,0
A,2022,0.7,32,0
A,2024,1,34,1
"""
    path = write_portfolio(tmp_path, policies, None, top="valuation_date = 2024-07-01")
    assert periods_of(path) == [(30, 0, 0.75, 0, 3), (32, 1, 1.4, 3, 3), (34, 2, 0.5, 3, 4)]


def test_a_term_can_end_on_the_day_that_the_next_starts(tmp_path):
    policies = "policy_id,start_date,end_date,age,claim_count\nA,2020-03-01,2021-03-01,40,1\n"
    policies += "A,2021-03-01,2022-03-01,41,2\n"
    path = write_portfolio(tmp_path, policies, None, in_policies="end_date_covered = false")
    assert periods_of(path) == [(40, 0, 1, 0, 1), (41, 1, 1, 1, 3)]


def test_claims_with_only_a_year_fall_in_that_year(tmp_path):
    path = write_portfolio(
        tmp_path, "policy_id,year\nA,2020\nA,2021\n", "policy_id,year,amount\nA,2021,5\nA,2019,5\n"
    )
    assert periods_of(path) == [(None, 0, 1, 0, 0), (None, 1, 1, 0, 1)]


def test_claims_alone_are_one_renewal_process(tmp_path):
    claims = "loss_date,amount\n2024-12-10,1\n2024-12-10,2\n2024-12-20,3\n"
    evidence = evidence_of(
        write_portfolio(tmp_path, None, claims, top="observation_start = 2024-12-01")
    )
    found = evidence["gap_counts"].select("is_first", "is_censored", "gap_days").rows()
    assert sorted(found) == [
        (False, False, 0),
        (False, False, 10),
        (False, True, 11),
        (True, False, 10),
    ]


def test_cost_stays_with_the_count_when_a_policy_changes_segment_in_mid_year(tmp_path):
    policies = "policy_id,start_date,end_date,age,segment\n"
    policies += "A,2020-01-01,2020-06-30,40,van\nA,2020-07-01,2021-12-31,45,car\n"
    claims = "policy_id,loss_date,amount\nA,2020-09-01,5\nA,2021-09-01,7\n"
    evidence = evidence_of(write_portfolio(tmp_path, policies, claims))
    periods = evidence["transitions"].select("segment", "age").rows()
    assert evidence["claim_costs"].select("segment", "age", "cost").rows() == [
        ("car", 45, 7),
        ("van", 40, 5),
    ]
    assert periods == [("car", 45), ("van", 40)]


@pytest.mark.parametrize(("ages", "unaged"), [((40, 41, 41), 0), ((40, 40, 40), 1)])
def test_ages_advance_from_period_to_period_and_not_from_term_to_term(tmp_path, ages, unaged):
    terms = ["2020-01-01,2020-06-30", "2020-07-01,2020-12-31", "2021-01-01,2021-06-30"]
    policies = "policy_id,start_date,end_date,age,claim_count\n"
    policies += "".join(f"A,{term},{age},1\n" for term, age in zip(terms, ages, strict=True))
    with ingested(write_portfolio(tmp_path, policies, None)) as (connection, portfolio, _):
        counts = history_of(connection, portfolio).current["calendar_counts"]
    assert counts["unaged_periods"].sum() == unaged


def test_touching_terms_are_reported_and_do_not_leak_into_the_back_test(tmp_path):
    policies = "policy_id,start_date,end_date,age,claim_count\n"
    policies += "A,2022-07-01,2023-07-01,40,1\nA,2023-07-01,2024-07-01,41,2\n"
    path = write_portfolio(tmp_path, policies, None, top="valuation_date = 2024-12-31")
    with ingested(path) as (connection, portfolio, records):
        history = history_of(connection, portfolio)
    assert history.earlier["transitions"]["to_state"].max() == 1
    assert history.current["markov_outcomes"]["claims"].sum() == 2
    assert any("end_date_covered = false" in warning for warning in records.warnings)


def test_the_premium_is_that_of_the_term_that_holds_the_valuation_date(tmp_path):
    policies = """policy_id,start_date,end_date,premium
A,2023-04-01,2024-03-31,50
A,2024-04-01,2025-03-31,100
A,2024-10-01,2025-09-30,900
"""
    path = write_portfolio(tmp_path, policies, "policy_id,loss_date,amount\nA,2024-01-01,1\n")
    assert evidence_of(path)["state_cells"]["premium"].to_list() == [100]


def test_a_large_group_of_like_policies_adds_up(tmp_path):
    policies = pl.DataFrame(
        {
            "policy_id": range(10_000),
            "start_date": "2024-01-01",
            "end_date": None,
            "prior_years": 120,
        }
    )
    path = write_portfolio(tmp_path, policies, "policy_id,loss_date,amount\n1,2024-01-01,1\n")
    assert evidence_of(path)["state_cells"]["past_exposure_years"].sum() == 1_210_000


@pytest.mark.parametrize("later_segment", ["car", "van"])
def test_a_claim_with_only_a_year_goes_to_the_term_nearest_mid_year(tmp_path, later_segment):
    policies = "policy_id,start_date,end_date,segment\nA,2022-04-01,2023-03-31,car\n"
    policies += f"A,2023-04-01,2024-03-31,{later_segment}\n"
    path = write_portfolio(tmp_path, policies, "policy_id,year,amount\nA,2023,10\n")
    assert periods_of(path) == [(None, 0, 1, 0, 0), (None, 1, 1, 0, 1)]

"""Rating factors and units: a few rows in, and the cover that they come to."""

import random
from datetime import date, timedelta

import polars as pl
import pytest
from support import ingested, outcomes_of, records_of, write_portfolio

import riskmodels
from riskmodels._results.reuse import keys_of
from riskmodels.errors import InputError

FACTORS = 'factors = { region = "category", power = "number" }'
HEAD = "policy_id,start_date,end_date,Region,POWER,units"
CLAIM = "policy_id,loss_date,amount\nA,2024-02-14,800\n"
YEAR = "2024-01-01,2024-12-31"


def lines(*rows):
    return "\n".join(rows) + "\n"


def book(folder, *rows, head=HEAD, keys=FACTORS):
    return write_portfolio(folder, lines(head, *rows), CLAIM, in_policies=keys)


def cover_of(path, columns="start_date::varchar, end_date::varchar, factor_0, factor_1, units"):
    with ingested(path) as (connection, _, _):
        query = f"select {columns} from cover left join profiles using (profile)"
        return connection.sql(f"{query} order by policy_id, start_date").fetchall()


def test_each_day_has_the_factors_and_units_of_its_term(tmp_path):
    draw, rows, days = random.Random(1), [], {}
    for policy in ["A", *range(60)]:
        start = date(2024, 1, 1)
        for _ in range(draw.randint(1, 4)):
            end = start + timedelta(draw.randint(45, 80))
            facts = draw.choice(["n", "n", None]), draw.choice([1.5, 1.5, None]), draw.randint(1, 2)
            rows.append(",".join(str(v or "") for v in (policy or "0", start, end, *facts)))
            days |= {
                (str(policy), start + timedelta(d)): facts for d in range((end - start).days + 1)
            }
            start = end + timedelta(1)
    draw.shuffle(rows)
    found = cover_of(
        book(tmp_path, *rows), "policy_id, start_date, end_date, factor_0, factor_1, units"
    )
    assert len(found) < len(rows)  # some were plain renewals
    assert days == {
        (policy, start + timedelta(d)): tuple(facts)
        for policy, start, end, *facts in found
        for d in range((end - start).days + 1)
    }


@pytest.mark.parametrize(
    "powers",
    [
        ["1200.5", '"1,200.50"', " 1 200.5", "1.2005e3", "0.123456789012", "NA"],
        ['"1200,5"', '"1.200,50"', '"1 200,5"', '"€1200,5"', '"0,123456789012"', ""],
    ],
)
def test_a_profile_goes_by_the_values_and_not_by_their_spelling(tmp_path, powers):
    regions = ["north", " north", "north ", '"=""north"""', "NULL", "NA"]
    rows = [f"{n},{YEAR},{r},{p},1" for n, r, p in zip("ABCDEF", regions, powers, strict=True)]
    with ingested(book(tmp_path, *rows)) as (connection, _, account):
        found = connection.sql("select factor_0, factor_1 from profiles order by all").fetchall()
    assert found == [("NA", None), ("north", 1200.5), (None, 0.123456789012)]
    assert account.shape.has_factors
    assert not account.shape.has_units


def test_levels_that_differ_little_have_profiles_of_their_own(tmp_path):
    levels = [f"Region_{a}_Class_{b}" for a in map(chr, range(65, 123)) for b in "ABCDEFGHIJKLMNOP"]
    rows = [f"{n or 'A'},{YEAR},{level},1,1" for n, level in enumerate(levels)]
    assert len(set(cover_of(book(tmp_path, *rows), "profile"))) == len(levels)


def test_without_factors_or_units(tmp_path):
    path = book(tmp_path, f"A,{YEAR}", head="policy_id,start_date,end_date", keys="")
    with ingested(path) as (connection, _, account):
        assert connection.sql("select units, profile from cover").fetchall() == [(1, None)]
        assert connection.sql("from profiles").pl().shape == (0, 1)
    assert not account.shape.has_factors
    assert not account.shape.has_units


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ('regoin = "category"', "no column regoin, which policies.factors names; .*Region"),
        ('n = "number"', "column N is the claim_count"),
        ('ClaimAmount = "number"', "column claim_amount is the claim_amount"),
        ('policy_id = "category"', "column policy_id is the policy_id"),
        ('region = "category", REGION = "number"', "named twice"),
        ('region = "number"', 'Region "north" could not be read'),
    ],
)
def test_factors_that_cannot_be(tmp_path, factors, message):
    rows = lines("policy_id,year,Region,N,claim_amount", "A,2024,north,1,5")
    keys = f'columns = {{ claim_count = "N" }}\nfactors = {{ {factors} }}'
    with (
        pytest.raises(InputError, match=message),
        ingested(write_portfolio(tmp_path, rows, None, in_policies=keys)),
    ):
        pass


def test_factors_in_another_order_do_not_reuse_evidence():
    factors = [("region", "category"), ("power", "number")]
    portfolios = (
        riskmodels.Portfolio(
            valuation_date="2024-12-31", policies={"path": "p.csv", "factors": dict(listed)}
        )
        for listed in (factors, factors[::-1])
    )
    assert len({keys_of(portfolio, {}).evidence for portfolio in portfolios}) == 2


def test_a_factor_may_be_the_segment_or_the_age(tmp_path):
    keys = f'{FACTORS}\ncolumns = {{ segment = "region", age = "power" }}'
    path = book(tmp_path, f"A,{YEAR},north,40,1", keys=keys)
    assert cover_of(path, "segment, age, factor_0, factor_1") == [("north", 40, "north", 40)]


def test_bad_values_are_rejected_and_explained(tmp_path):
    values = ["1,2", "high,1", "1,", "1,-2", "1,some", "1,0"]
    rows = [f"{name},{YEAR},north,{value}" for name, value in zip("ABCDEF", values, strict=True)]
    path = book(tmp_path, *rows, keys=f'{FACTORS}\ncolumns = {{ units = "units" }}')
    assert outcomes_of(path, "policies") == {
        "accepted": 1,
        "invalid_factor": 1,
        "missing_units": 1,
        "invalid_units": 2,
        "no_exposure": 1,
    }
    why = records_of(path).explanations
    assert why["policies", "invalid_factor"].reading == 'POWER "high" could not be read'
    assert why["policies", "invalid_units"].reading == 'units "-2" was read as -2'


def test_variants_of_a_level_are_flagged(tmp_path):
    regions = ["Liège", "Liège", "liege", "Namur"]
    rows = [f"{name},{YEAR},{region},1,1" for name, region in zip("ABCD", regions, strict=True)]
    (suspicion,) = records_of(book(tmp_path, *rows)).suspicions
    assert "1 row with a level of Region" in suspicion.message
    assert suspicion.examples["line"].to_list() == [4]


@pytest.mark.parametrize(
    "values", [["kg", "kg", "m"], ["", "", "3"], ["0", "0", "3"], ["1.5", '"2,5"', "3"]]
)
def test_a_column_that_is_only_named_units_stops_nothing(tmp_path, values):
    rows = [f"{name},{YEAR},north,1,{value}" for name, value in zip("ABC", values, strict=True)]
    found = riskmodels.check(riskmodels.Portfolio.from_file(book(tmp_path, *rows, keys="")))
    assert found.rejected_records.is_empty()
    assert not found.refusal
    assert found.reconciliation.filter(source="policies")["row_count"].to_list() == [3]
    assert "column units is not used as units" in " ".join(found.warnings)
    assert "used as units" not in " ".join(found.notes)


def test_units_taken_by_their_name_are_mentioned(tmp_path):
    account = records_of(book(tmp_path, ",,,,,", f"A,{YEAR},north,1,3", ",,,,,"))
    assert account.shape.has_units
    assert "column units is used by its name" in " ".join(account.notes)


OLD, NEW = f"A,{YEAR},north,50,2", "A,2024-07-01,2024-12-31,south,70,3"
BEFORE = ("2024-01-01", "2024-06-30", "north", 50, 2)
AFTER = ("2024-07-01", "2024-12-31", "south", 70, 3)


@pytest.mark.parametrize(
    ("column", "rows", "cover"),
    [
        ("premium", [f"{OLD},600", f"{NEW},700"], [BEFORE, AFTER]),
        ("as_at_date", [f"{OLD},2024-03-31", f"{NEW},2024-09-30"], [BEFORE, AFTER]),
        (
            "premium,transaction_date",
            [f"{OLD},600,2024-01-01", f"{NEW},20,2024-07-01"],
            [BEFORE, AFTER],
        ),
        ("cancellation_date", [f"{OLD},2024-06-30"], [BEFORE]),
        ("premium", [f"{OLD},600", f"{NEW[:-1]}0,0"], [BEFORE]),
        *(
            (
                "premium",
                [f"A,{YEAR},{facts},600", f"{OLD},600", f"{OLD},-600"],
                [("2024-01-01", "2024-12-31", *read)],
            )
            for facts, read in [("south,50,2", ("south", 50, 2)), ("north,50,1", ("north", 50, 1))]
        ),
    ],
)
def test_a_change_in_a_policys_history(tmp_path, column, rows, cover):
    keys = f'{FACTORS}\ncolumns = {{ units = "units" }}'
    assert cover_of(book(tmp_path, *rows, head=f"{HEAD},{column}", keys=keys)) == cover


@pytest.mark.parametrize("facts", ["south,50,2", "north,50,1"])
def test_overlapping_rows_that_differ_are_a_conflict_whatever_their_order(tmp_path, facts):
    rows = [OLD, f"A,{YEAR},{facts}"]
    paths = book(tmp_path / "a", *rows), book(tmp_path / "b", *rows[::-1])
    assert cover_of(paths[0]) == cover_of(paths[1])
    assert "nothing says which holds" in " ".join(records_of(paths[0]).warnings)


def table(folder, rows, head="exposure,claim_count", claims=None, **options):
    return write_portfolio(folder, lines(head, *rows), claims, **options)


def unit_years(path):
    """Of each policy year."""
    days = "(end_date - start_date + 1) / (anniversary(start_date, 1) - start_date)"
    return [years for (years,) in cover_of(path, f"units * covered_share * {days}")]


@pytest.mark.parametrize(
    "day", ["2024-12-31", "2024-06-30", "2024-02-28", "2024-02-29", "2025-02-28"]
)
def test_a_pricing_table_keeps_its_exposure(tmp_path, day):
    rows = ["0.5,0,1", "1,1,2", "2.5,1,1", "1,1,2", "31.25,3,2", "0,0,1", "0,2,1"]
    path = table(tmp_path, rows, "exposure,claim_count,units", top=f"valuation_date = {day}")
    assert unit_years(path) == pytest.approx([0.5, 2, 2.5, 2, 62.5])
    assert cover_of(path, "policy_id, end_date::varchar, whole_years(start_date, end_date)") == [
        (str(number), day, 0) for number in range(1, 6)
    ]
    assert outcomes_of(path, "policies") == {
        "accepted": 5,
        "no_exposure": 1,
        "claims_without_exposure": 1,
    }
    account = records_of(path)
    assert f"observed in the year up to {day}" in " ".join(account.notes)
    assert "2 claims left out" in " ".join(account.warnings)
    assert not account.suspicions


def test_a_pricing_table_gives_one_forecast_on_any_day(tmp_path):
    rows = [f"{(1 + n % 4) / 4},{int(n % 7 == 0)}" for n in range(280)]
    forecasts = []
    for day in ("2023-12-31", "2023-06-30"):
        options = {"top": f"valuation_date = {day}", "assumptions": "horizon_years = 1"}
        run = riskmodels.run(riskmodels.Portfolio.from_file(table(tmp_path / day, rows, **options)))
        assert run.table("policy_periods")["exposure_years"].sum() == pytest.approx(175)
        forecasts.append(run.table("policy_values")["markov_expected_claims"].sum())
    assert forecasts[0] == pytest.approx(forecasts[1], rel=1e-3)
    assert forecasts[0] == pytest.approx(280 * 40 / 175, rel=0.02)


def test_the_total_of_a_pricing_table_is_no_policy(tmp_path):
    rows = ["north,1,0", "south,2.5,1", "east,0.5,2", ",,", "Total,4,3"]
    path = table(tmp_path, rows, "region,exposure,claim_count")
    assert outcomes_of(path, "policies") == {"accepted": 3, "blank_row": 1, "totals_row": 1}


@pytest.mark.parametrize(
    ("name", "exposures"),
    [
        ("exposure", [365, 365, 120, 31.5, 1]),
        ("exposure", [181, 90, 45, 1]),
        ("exposure", [12, 12, 6.5, 1]),
        ("exposure", [1, 0.5, 1, 365]),
        ("months", [6, 3, 1]),
    ],
)
def test_days_and_months_are_not_units(tmp_path, name, exposures):
    keys = f'columns = {{ exposure = "{name}" }}'
    path = table(tmp_path, [f"{e},0" for e in exposures], f"{name},claim_count", in_policies=keys)
    assert outcomes_of(path, "policies")["invalid_exposure"] == sum(e > 1 for e in exposures)


YEARS = "policy_id,year,exposure,units,claim_count"


def test_year_rows_keep_all_their_exposure(tmp_path):
    rows = ["A,2024,1,1,1", "A,2024,1,1,0", "A,2024,2.5,2,0", "B,2024,.25,2,0", "B,2024,.5,5,0"]
    path = table(tmp_path, [*rows, "C,2023,3.5,1,0"], YEARS)
    assert unit_years(path) == pytest.approx([7, 3, 3.5])
    assert "all the exposure as units" in " ".join(records_of(path).warnings)


def test_a_fleet_with_a_row_for_each_vehicle(tmp_path):
    path = table(tmp_path, ["A,2024,1,0"] * 3 + ["A,2024,0.5,1"], YEARS.replace("units,", ""))
    assert unit_years(path) == [3.5]
    assert records_of(path).shape.has_units


def test_year_rows_that_may_be_repeats_say_what_is_lost(tmp_path):
    path = table(tmp_path, ["A,2024,1,3,0", "A,2024,1,3,0"], YEARS, CLAIM)
    assert unit_years(path) == [3]
    assert "leaves out 3.000 years" in " ".join(records_of(path).notes)


def test_merged_year_rows_have_the_factors_of_the_largest(tmp_path):
    rows = ["A,2024,0.25,north,50,0", "A,2024,0.75,south,70,1"]
    head = "policy_id,year,exposure,region,power,claim_count"
    path = table(tmp_path, rows, head, in_policies=FACTORS)
    assert cover_of(path, "factor_0, factor_1") == [("south", 70)]
    assert "rating factors are those of the largest row" in " ".join(records_of(path).warnings)


def test_typed_columns_of_a_frame(tmp_path):
    frame = pl.DataFrame(
        {"exposure": 1.0, "claim_count": 0, "region": [1, 2], "power": [1.234, 1e-5]}
    )
    frame.write_parquet(tmp_path / "p.parquet")
    path = write_portfolio(tmp_path, "", None, in_policies=f'path = "p.parquet"\n{FACTORS}')
    assert cover_of(path, "factor_0, factor_1") == [("1", 1.234), ("2", 1e-5)]

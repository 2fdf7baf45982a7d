from datetime import date

import polars as pl
import pytest
from support import PLAIN, run_of, synthetic, warnings_of, write_portfolio

from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import read_table
from riskmodels._synthetic.draws import simulate_book
from riskmodels._synthetic.laws import BookParameters

ASSUMPTIONS = "claim_inflation = 0.03"


@pytest.fixture(scope="module")
def book():
    return simulate_book(20_000, 2, PLAIN)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [11, 12])
def test_a_sound_book_draws_no_warning(tmp_path, seed):
    manifest = read_manifest(
        run_of(synthetic(tmp_path, 20_000, seed, horizon=1, base=BookParameters(bad_rows=0)))
    )
    assert (manifest["warnings"], manifest["skipped"]) == ([], {})


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        (
            pl.int_range(pl.len()) % 12 < pl.col("loss_date").dt.year() - 2013,
            "calendar trend of about +",
        ),
        (pl.col("loss_date") < date(2024, 11, 1), "look thin"),
        (
            (pl.col("loss_date") - pl.col("start_date")).dt.total_days() < 1200,
            "collapses with tenure",
        ),
        (
            (pl.col("segment") != "van") | (pl.int_range(pl.len()) < 50),
            "too little data for segment van",
        ),
    ],
)
@pytest.mark.slow
def test_missing_claims_are_noticed(tmp_path, book, kept, words):
    policies, claims = book
    claims = (
        claims.join(policies, on="policy_id", maintain_order="left")
        .filter(kept)
        .select("policy_id", "loss_date", "amount")
    )
    assert words in warnings_of(
        write_portfolio(tmp_path, policies, claims, assumptions=ASSUMPTIONS)
    )


def test_ages_that_do_not_advance(tmp_path):
    rows = "".join(f"{n},{year},40,{n % 2}\n" for n in range(30) for year in (2023, 2024))
    path = write_portfolio(tmp_path, f"policy_id,year,age,claim_count\n{rows}", None)
    assert "Ages do not advance between 100%" in warnings_of(path)


@pytest.mark.slow
@pytest.mark.parametrize("transitions", ["credibility", "empirical"])
def test_a_segment_with_no_claim_one_claim_or_one_age_gets_finite_figures(
    tmp_path, book, transitions
):
    policies, claims = (table.filter(pl.col("policy_id") < "P00000900") for table in book)
    extra = pl.DataFrame(
        {
            "policy_id": ["quiet", "one"],
            "segment": ["none", "one"],
            "start_date": date(2024, 6, 1),
            "birth_date": date(1980, 1, 1),
        }
    )
    claim = pl.DataFrame({"policy_id": "one", "loss_date": date(2024, 7, 1), "amount": 100.0})
    policies, claims = (
        pl.concat(pair, how="diagonal_relaxed") for pair in ((policies, extra), (claims, claim))
    )
    folder = run_of(
        write_portfolio(
            tmp_path,
            policies,
            claims,
            assumptions="horizon_years = 2",
            estimation=f'transitions = "{transitions}"',
        )
    )
    values = read_table(folder, "policy_values").filter(pl.col("policy_id").is_in(["quiet", "one"]))
    assert (
        values.select(pl.col("^.*_(cost|claims)$").is_between(0, 1e5).all()).row(0) == (True,) * 6
    )
    assert values["renewal_expected_claims"].min() > 0.05
    assert set(read_table(folder, "interarrival_fits").filter(segment="none")["status"]) == {
        "pooled"
    }


def test_a_book_with_no_claims_is_skipped_with_the_reason(tmp_path):
    folder = run_of(write_portfolio(tmp_path, "policy_id,year,claim_count\nA,2024,0\n", None))
    assert read_manifest(folder)["skipped"]["markov"] == "The records hold no claims."
    assert read_table(folder, "policy_values")["markov_expected_claims"].to_list() == [None]

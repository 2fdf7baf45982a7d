"""The rating factors and the units that init finds."""

import tomllib

import numpy as np
import polars as pl
import pytest

ROWS = 2000
ODD_NAME = 'Zone "A" = \\ } # é'


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def init(cli, tmp_path):
    """The policies' keys, once the line of factors is switched on."""

    def call(**tables):
        for name, table in tables.items():
            table.write_csv(tmp_path / f"{name}.csv")
        path = tmp_path / "portfolio.toml"
        options = ("--portfolio-file", path, "--valuation-date", "2023-12-31")
        assert cli("init", *tmp_path.glob("*.csv"), *options).status == 0
        text = path.read_text("utf-8")
        assert "factors" not in tomllib.loads(text)["policies"]
        path.write_text(text.replace("# factors =", "factors ="), "utf-8")
        assert cli("check", path).status == 0
        return tomllib.loads(path.read_text("utf-8"))["policies"]

    return call


def terms(rng, frequency=0.2):
    counts = rng.poisson(frequency, ROWS)
    return pl.DataFrame(
        {
            "policy_id": np.arange(ROWS),
            "year": 2023,
            "exposure": rng.integers(1, 366, ROWS) / 365,
            "claim_count": counts,
            "claim_amount": (counts * rng.lognormal(7, 1, ROWS)).round(2),
        }
    )


def test_traits_of_the_risk_are_listed_with_their_kinds(init, rng):
    categories = {
        "fuel": rng.choice(["petrol", "diesel", "electric"], ROWS),
        "has_alarm": rng.integers(0, 2, ROWS),
        "postcode": rng.integers(1000, 1200, ROWS),
        "occupation_code": rng.integers(1, 20, ROWS),
        "c1": rng.choice(["011", "012", "020", "134"], ROWS),
        "seats": rng.choice(["2", "4", "5", "6+"], ROWS),
        "make.name": rng.choice(["Alpha", "Beta", "Gamma"], ROWS),
        ODD_NAME: rng.choice(["north", "south"], ROWS),
    }
    numbers = {
        "power": rng.integers(40, 200, ROWS),
        "sum_insured": rng.integers(10_000, 90_000, ROWS),
        "number_of_doors": rng.integers(2, 6, ROWS),
        "year_built": rng.integers(1950, 2020, ROWS),
        "no_claims_bonus": rng.integers(0, 10, ROWS),
        "c2": rng.normal(50, 1, ROWS),
    }
    others = {
        "customer_no": rng.integers(0, 400, ROWS) + 70_000,
        "c3": [f"X{number}" for number in range(ROWS)],
        "c4": np.arange(ROWS) + 500_000,
        "quoted_on": np.datetime64("2022-01-01") + rng.integers(0, 300, ROWS),
        "comments": rng.choice(["rang twice", "no answer"], ROWS),
        "c5": [
            f"Asked about cover for a trailer, and will call in {n % 90} days" for n in range(ROWS)
        ],
        "country": ["BE"] * ROWS,
        "lapsed": rng.integers(0, 2, ROWS),
    }
    table = terms(rng).hstack(pl.DataFrame(categories | numbers | others))
    assert init(policies=table)["factors"] == (
        dict.fromkeys(categories, "category") | dict.fromkeys(numbers, "number")
    )


@pytest.mark.parametrize("frequency", [0.2, 4])
def test_columns_made_from_the_claims_are_never_listed_whatever_their_names(init, rng, frequency):
    count, amount = pl.col("claim_count"), pl.col("claim_amount")
    table = terms(rng, frequency).with_columns(
        c1=pl.when(count > 0).then(amount / count),
        c2=pl.when(count > 0).then(pl.lit("Y")).otherwise(pl.lit("N")),
        c3=100 * count / pl.col("exposure"),
        c4=(amount > 2000).cast(pl.Int8),
        c5=pl.Series(rng.choice(["a", "b", "c"], ROWS)),
    )
    assert init(policies=table)["factors"] == {"c5": "category"}


def test_a_flag_is_found_out_by_the_claims_file_and_a_strong_factor_is_not(init, rng):
    is_risky = rng.random(ROWS) < 0.05
    has_claim = rng.random(ROWS) < np.where(is_risky, 0.6, 0.1)
    policies = terms(rng).select("policy_id", "year", c1=has_claim, c2=is_risky)
    claims = terms(rng).filter(has_claim).select("policy_id", loss_date=pl.date(2023, 5, 1))
    claims = claims.with_columns(amount=rng.lognormal(7, 1, len(claims)).round(2))
    assert init(policies=policies, claims=claims)["factors"] == {"c2": "category"}


@pytest.mark.parametrize(
    ("name", "is_units"),
    [("Units", True), ("No. of vehicles", True), ("vehicle_no", False), ("size", False)],
)
def test_units_are_known_by_a_plain_name_alone(init, rng, name, is_units):
    table = terms(rng).with_columns(pl.Series(name, rng.geometric(0.3, ROWS)))
    assert init(policies=table)["columns"].get("units") == (name if is_units else None)

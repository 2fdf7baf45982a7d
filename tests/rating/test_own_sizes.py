import numpy as np
import polars as pl
import pytest
from support import run_of, write_portfolio

from riskmodels._rating.own_sizes import own_sizes
from riskmodels._results.published import read_table


def claims_of(generator, spread, draw, policies=4000):
    """Claims whose policies' means are lognormal, and those means."""
    means = generator.lognormal(-(spread**2) / 2, spread, policies)
    key = np.repeat(np.arange(policies), generator.negative_binomial(1.5, 0.4, policies))
    cost = means[key] * draw(len(key))
    return pl.DataFrame({"policy_key": key, "claims": 1, "ratio": cost / cost.mean()}), means


@pytest.mark.parametrize("law", ["lognormal", "pareto", "gamma"])
def test_like_policies_stay_alike_whatever_the_tail(law):
    generator = np.random.default_rng(1)
    draw = {
        "lognormal": lambda n: generator.lognormal(0, 1.5, n),
        "pareto": lambda n: generator.pareto(1.3, n),
        "gamma": lambda n: generator.gamma(0.4, 1, n),
    }[law]
    own = own_sizes(claims_of(generator, 0, draw)[0])
    assert (own["own_severity_relativity"].log().abs() > 0.2).sum() <= 4


def test_policies_that_differ_get_buhlmanns_credibility():
    generator = np.random.default_rng(2)
    paid, means = claims_of(generator, 0.5, lambda n: generator.gamma(1, 1, n), policies=20_000)
    seen = paid.group_by("policy_key").agg(n=pl.len(), mean=pl.col("ratio").mean())
    found = own_sizes(paid).join(seen, on="policy_key")
    key, n, mean, factor = found.select("policy_key", "n", "mean", "own_severity_relativity")
    k = np.exp(0.25) / np.expm1(0.25)
    best, truth = ((n * mean + k) / (n + k)).to_numpy(), means[key.to_numpy()]
    assert np.mean((factor.to_numpy() - truth) ** 2) < 1.03 * np.mean((best - truth) ** 2)


def test_a_frequent_small_claimant_is_costed_by_its_own_claims(tmp_path):
    generator = np.random.default_rng(3)
    counts = generator.poisson(0.5, 800)
    rows = [
        (f"P{n % 200}", 2021 + n // 200, c, generator.gamma(2 * c, 5000))
        for n, c in enumerate(counts)
    ]
    rows += [("bus", year, 50, 10_000.0) for year in range(2021, 2025)]
    names = ["policy_id", "year", "claim_count", "claim_amount"]
    policies = pl.DataFrame(rows, names, orient="row").with_columns(pl.col("claim_amount").round(2))
    run = run_of(write_portfolio(tmp_path, policies, None, assumptions="horizon_years = 1"))
    values = read_table(run, "policy_values").with_columns(
        each=pl.col("markov_expected_cost") / pl.col("markov_expected_claims")
    )
    assert values.filter(policy_id="bus")["each"].item() == pytest.approx(200, rel=0.15)
    assert values["each"].median() == pytest.approx(10_000, rel=0.1)

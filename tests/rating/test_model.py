"""The rating model finds known relativities, and no others."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from rated_terms import as_terms, covered, deviance, fitted, level_rows, named, sampled, simulate

from riskmodels._rating import solver
from riskmodels._rating.model import fit_rating
from riskmodels._results.registry import STAMP, TABLES
from riskmodels.errors import ModelError


def column(model, factor, name="relativity", target="frequency"):
    return model.table().filter(target=target, factor=factor)[name].to_numpy()


def profiles(*columns):
    return pl.DataFrame({f"factor_{index}": values for index, values in enumerate(columns)})


@pytest.fixture
def generator():
    return np.random.default_rng(7)


@pytest.mark.parametrize("rates", [(1, 1), (0.6, 0.1)], ids=["whole", "sampled"])
def test_intervals_cover_known_relativities(rates):
    shares = []
    for seed in range(12):
        terms, kinds, _, logs = simulate(seed, 12_000, years=2)
        kept = sampled(terms, seed, *rates).with_columns(cost=None)
        shares.append(covered(fit_rating(kept, kinds), terms, logs))
    assert 0.90 <= np.mean(shares) <= 0.99


def test_ten_factors_of_noise_cost_little():
    terms, kinds, mean, _ = simulate(1, 60_000, real=2, noise=10)
    seen, unseen, truth = terms[:30_000].with_columns(cost=None), terms[30_000:], mean[30_000:]

    def score(used):
        expected = unseen["exposure"].to_numpy() * fit_rating(seen, used).relativities(unseen)[0]
        return deviance(truth, expected * truth.sum() / expected.sum())

    assert score(kinds) - score({"f0": "category", "f1": "number"}) < 0.001


def test_the_table_reproduces_every_policys_relativities():
    terms, kinds, *_ = simulate(2, 20_000, severity=1.0)
    terms = terms.with_columns(
        pl.when(pl.col("policy_key") % 9 > 0).then(
            "factor_0",
        ),
        pl.when(pl.col("policy_key") % 7 > 0).then("factor_1"),
    )
    model = fit_rating(terms, kinds)
    table, entry = model.table(), TABLES["rating_factors"]
    assert set(table.columns) == {each.name for each in entry.columns} - set(STAMP)
    assert not table.select(entry.key).is_duplicated().any()
    for target, found in zip(("frequency", "severity"), model.relativities(terms), strict=True):
        product = np.ones(len(terms))
        for index, name in enumerate(kinds):
            rows = table.filter(target=target, factor=name)
            places = level_rows(rows, terms[f"factor_{index}"])
            product *= rows["relativity"].to_numpy()[places]
            np.testing.assert_allclose(
                np.bincount(places, terms["exposure"]), rows["exposure_years"]
            )
            np.testing.assert_array_equal(np.bincount(places, terms["claims"]), rows["claims"])
            assert np.average(rows["relativity"], weights=rows["exposure_years"]) == pytest.approx(
                1
            )
        np.testing.assert_allclose(found, product)


def test_a_pair_is_found_and_listed(generator):
    first, second, noise = generator.integers(0, 3, (3, 30_000))
    truth = np.where((first == 0) & (second == 0), 2.0, 1.0)
    factors = {"a": named(first), "b": named(second), "c": named(noise)}
    model = fitted(factors, generator.poisson(0.3 * truth))
    assert "the pair a:b." in model.notes[0]
    found = model.relativities(profiles(*factors.values()))[0]
    np.testing.assert_allclose(found, truth / truth.mean(), rtol=0.1)
    listed = {(f, v): r for f, v, r in model.table().select("factor", "level", "relativity").rows()}
    product = listed["a", "L0"] * listed["b", "L1"] * listed["a:b", "L0 : L1"]
    assert model.relativities(profiles(["L0"], ["L1"], ["new"]))[0] == pytest.approx(product)


@pytest.mark.parametrize("nuisance", ["segment", "clock", "years_ago"])
def test_a_factor_gets_no_credit_for_what_it_is_correlated_with(generator, nuisance):
    cause = generator.integers(0, 2, 20_000)
    proxy = np.where(generator.random(20_000) < 0.8, cause, 1 - cause)
    columns = {nuisance: named(cause) if nuisance == "segment" else cause}
    model = fitted({"proxy": named(proxy)}, generator.poisson(0.2 + 0.4 * cause), **columns)
    np.testing.assert_allclose(column(model, "proxy"), 1, atol=0.03)


def test_repeated_and_constant_factors_count_once(generator):
    level, age = generator.integers(0, 4, 10_000), generator.integers(18, 80, 10_000)
    claims = generator.poisson(0.2 * (1 + level) * 40 / age)
    factors = {"a": named(level), "copy": named(9 - level), "age": age, "one": np.ones(10_000)}
    model, plain = (
        fitted(factors, claims, clock=age),
        fitted({"a": named(level)}, claims, clock=age),
    )
    frame = profiles(*factors.values())
    np.testing.assert_allclose(model.relativities(frame), plain.relativities(frame))
    assert "copy duplicates a; age follows from the age; one has one value" in model.notes[1]


def test_a_factor_that_nearly_repeats_the_age_leaves_it_the_effect(generator):
    age = generator.integers(18, 80, 30_000)
    nearly = age + generator.integers(0, 2, 30_000)
    model = fitted({"age": nearly}, generator.poisson(10 / age), clock=age)
    assert np.all(column(model, "age") == 1)
    assert "age follows from the age" in model.notes[1]


def test_heaps_sentinels_and_blanks_stand_apart_from_the_curve(generator):
    kind = generator.choice(4, 60_000, p=[0.55, 0.3, 0.05, 0.1])
    smooth = generator.uniform(1, 100, 60_000)
    values = pl.Series(np.choose(kind, [smooth, 0, 9999, np.nan]), nan_to_null=True)
    truth = np.choose(kind, [0.5 + smooth / 100, 2, 0.5, 1.5])
    model = fitted({"x": values}, generator.poisson(truth))
    found = model.relativities(profiles([0.0, 5, 50, 95, 9999, None, -5, 1e9]))[0] * truth.mean()
    np.testing.assert_allclose(found, [2, 0.55, 1, 1.45, 0.5, 1.5, 2, 0.5], rtol=0.06)


def test_unseen_levels_get_one_and_users_text_stays_apart_from_blanks(generator):
    level = generator.integers(0, 3, 9_000)
    names = pl.Series(["(blank)", None, "(other)"], dtype=pl.Categorical)[level]
    model = fitted({"a": names, "x": generator.random(9_000)}, generator.poisson(1 + level))
    found = model.relativities(profiles(["(blank)", None, "(other)", "new"], [None] * 4))[0]
    np.testing.assert_allclose(found[:3], [0.5, 1, 1.5], rtol=0.05)
    assert found[3] == 1
    assert len(set(column(model, "a", "level"))) == 3


def test_thousands_of_levels_get_their_credibility(generator):
    codes = generator.integers(0, 3_000, (2, 60_000))
    effects = generator.normal(0, 0.4, (2, 3_000))
    truth = effects[0, codes[0]] + effects[1, codes[1]]
    factors = {"a": named(codes[0]), "b": named(codes[1]), "region": named(codes[0] % 10)}
    model = fitted(factors, generator.poisson(0.3 * np.exp(truth)))
    logs = np.log(model.relativities(profiles(*factors.values()))[0])
    # With the right credibility, the truth regresses on the estimate with a slope of 1.
    assert np.polyfit(logs, truth, 1)[0] == pytest.approx(1, abs=0.07)
    assert np.corrcoef(logs, truth)[0, 1] > 0.65
    assert not model.warnings


@pytest.mark.parametrize("policies_a_level", [1, 2])
def test_a_factor_like_an_id_leaves_claim_history_to_the_risk_level(generator, policies_a_level):
    policy = np.repeat(np.arange(6_000), 4)
    claims = generator.poisson(0.5 * generator.gamma(1, 1, 6_000)[policy])
    model = fitted({"id": named(policy // policies_a_level)}, claims, policy_key=policy)
    assert np.log(column(model, "id")).std() < 0.05


def test_one_huge_policy_does_not_set_its_level(generator):
    exposure = np.r_[1e6, np.exp(generator.normal(0, 3, 3_999))] * 1e-9
    level = np.arange(4_000) % 2
    risk = np.r_[4, generator.gamma(2, 0.5, 3_999)] * (1 + level)
    model = fitted({"a": named(level)}, generator.poisson(1e9 * exposure * risk), exposure=exposure)
    low, high = column(model, "a")
    assert high / low == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("policies", [0, 1, 2, 5, 30])
@pytest.mark.parametrize("rate", [0, 0.5, 500])
def test_tiny_books(policies, rate):
    terms, kinds, *_ = simulate(3, 30, years=2, real=0, noise=4, rate=rate)
    model = fit_rating(terms[: 2 * policies].with_columns(factor_3=None), kinds)
    frequency, severity = model.relativities(terms)
    assert np.all((frequency > 0.2) & (frequency < 5) if rate else frequency == 1)
    assert np.all(severity == 1)
    assert not model.warnings


def sized(level, sizes, **columns):
    claims = columns.pop("claims", np.ones(len(sizes), dtype=int))
    return fitted({"a": named(level)}, claims, cost=sizes * claims, **columns)


def test_severity_is_left_out_where_it_is_noise():
    for seed in range(4):
        terms, kinds, *_ = simulate(seed, 10_000)
        model = fit_rating(terms, kinds)
        assert model.table()["target"].unique().to_list() == ["frequency"]
        assert np.all(model.relativities(terms)[1] == 1)


def test_a_few_huge_claims_set_no_relativity_but_real_differences_do(generator):
    level = np.r_[np.full(40, 3), generator.integers(0, 3, 9_000)]
    sizes = generator.lognormal(7, 1.3, len(level)) * np.array([0.5, 1, 2, 1])[level]
    sizes[:2] = 1e7
    found = column(sized(level, sizes), "a", target="severity")
    np.testing.assert_allclose(found[:3] / found[1], [0.5, 1, 2], rtol=0.12)
    assert found[3] / found[1] < 1.6  # its mean claim is 200 times as large


def test_a_difference_in_spread_alone_comes_through(generator):
    level = generator.integers(0, 2, 30_000)
    sizes = generator.lognormal(7, np.array([0.5, 1.3])[level])
    low, high = column(sized(level, sizes), "a", target="severity")
    assert high / low == pytest.approx(np.exp((1.3**2 - 0.5**2) / 2), rel=0.06)


def test_undeveloped_years_are_not_taken_for_a_cheap_level(generator):
    year = generator.integers(0, 3, 6_000)
    level = (generator.random(6_000) < 0.8 - 0.3 * year).astype(int)
    sizes = generator.gamma(2, 500, 6_000) * (generator.random(6_000) < 0.1 + 0.45 * year)
    low, high = column(sized(level, sizes * (1 + level), years_ago=year), "a", target="severity")
    assert high / low == pytest.approx(2, rel=0.12)


def test_one_frequent_claimant_does_not_set_its_levels_severity(generator):
    level, claims = np.arange(3_000) % 2, np.r_[5_000, generator.integers(1, 8, 2_999)]
    own = np.r_[0.05, generator.gamma(4, 0.25, 2_999)] * (1 + level)
    sizes = own * generator.gamma(claims, 1 / claims)
    low, high = column(sized(level, sizes, claims=claims), "a", target="severity")
    assert high / low == pytest.approx(2, rel=0.1)


def test_fixed_benefits(generator):
    level = generator.integers(0, 2, 2_000)
    low, high = column(sized(level, 100.0 + 200 * level), "a", target="severity")
    assert high / low == pytest.approx(3, rel=0.01)
    assert np.all(sized(level, np.full(2_000, 100.0)).relativities(profiles(["L0"]))[1] == 1)


def test_the_same_terms_give_the_same_table_on_any_scale():
    terms, kinds, *_ = simulate(4, 5_000, years=3, levels=700, severity=1.0)
    table = fit_rating(terms, kinds).table()
    assert_frame_equal(fit_rating(terms, kinds).table(), table, check_exact=True)
    scaled = terms.with_columns(pl.col("exposure") * 1e9, pl.col("cost") * 1e-6)
    again = fit_rating(scaled, kinds).table().with_columns(pl.col("exposure_years") / 1e9)
    assert_frame_equal(again, table, rel_tol=1e-3)


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(solver, "MOST_ROUNDS", 1)
    assert "had not settled" in fit_rating(*simulate(5, 3_000)[:2]).warnings[0]


@pytest.mark.parametrize(
    ("name", "values"),
    [("policy_key", [2, 1]), ("exposure", [1, 0]), ("weight", [1, None]), ("cost", [1, -1])],
)
def test_bad_terms_are_refused(name, values):
    with pytest.raises(ModelError, match=name):
        fit_rating(*as_terms({"a": ["x", "y"]}, [1, 1], **{name: values}))


def test_several_factors_with_a_claim_or_two_a_level_settle(generator):
    codes = generator.integers(0, 6_000, (3, 10_000))
    logs = sum(generator.normal(7, 0.2, 6_000)[each] for each in codes)
    factors = {name: named(each) for name, each in zip("abc", codes, strict=True)}
    factors["size"] = generator.integers(1, 4, 10_000)
    cost = factors["size"] * generator.lognormal(logs, 1.2)
    model = fitted(factors, np.ones(10_000, dtype=int), cost=cost)
    assert not model.warnings
    np.testing.assert_allclose(column(model, "size", target="severity"), [0.5, 1, 1.5], rtol=0.08)

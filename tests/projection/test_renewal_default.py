"""The default first gap, on small books of the kinds in benchmarks/renewal_default.py."""

import pytest
from benchmarks.renewal_default import ratios


@pytest.mark.parametrize(
    ("kind", "first_gap"),
    [
        ("Weibull(0.7) from a claim", "ordinary"),
        ("Weibull(0.7) from a random moment", "stationary"),
        pytest.param("gamma(2) from a claim", "ordinary", marks=pytest.mark.slow),
        pytest.param("gamma(2) from a random moment", "stationary", marks=pytest.mark.slow),
    ],
)
def test_the_true_kind_of_first_gap_is_chosen(kind, first_gap):
    found, estimates = ratios(kind, 8000, seed=0)
    assert f'first_gap is "{first_gap}"' in " ".join(estimates.notes)
    # A book this small is off by about 2% by chance.
    assert found["renewal"] == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mixed Poisson", "the sample's kind"])
def test_both_models_find_ten_years_of_claims_where_policies_differ_and_age(kind):
    found, _ = ratios(kind, 60_000, seed=1)
    assert found == pytest.approx({"markov": 1, "renewal": 1}, abs=0.03)

import polars as pl
import pytest

from riskmodels._estimation.frequency.empirical import BASES, fit_empirical


@pytest.mark.parametrize("claims", [0, 1, 8])
def test_a_thin_segment_borrows_the_empirical_chances_of_the_book(claims):
    rows = [("car", age, n, periods) for age in range(3) for n, periods in ((0, 900), (1, 100))]
    rows += [("boat", 0, 0, 20), ("boat", 1, 0, 20 - claims), ("boat", 1, 1, claims)]
    transitions = pl.DataFrame(rows, ["segment", "age", "to_state", "periods"], orient="row")
    fit = fit_empirical(
        transitions.with_columns(years_observed=0, from_state=0, rated_years="periods"),
        ["boat", "car"],
    )
    book = (300 + claims) / 3040
    expected = 40 * book
    assert fit.chances[0, :, 0, 1] == pytest.approx(book * (claims + 1) / (expected + 1))
    assert fit.chances[1, :, 0, 1] == pytest.approx(0.1)
    assert fit.chances.sum(axis=-1) == pytest.approx(1)
    assert [BASES[basis] for basis in fit.basis[:, 0, 0]] == ["all_segments", "cell"]

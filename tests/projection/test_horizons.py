"""No year's figures depend on how far beyond it a run looks."""

from dataclasses import replace

import polars as pl
import pytest
from lapsing_books import lapsing_book
from support import fitted, write_portfolio

from riskmodels._projection.basis import Basis
from riskmodels._projection.book import project_book
from riskmodels._projection.cells import policies_in_force
from riskmodels._projection.distributions import segment_distributions
from riskmodels._projection.uncertainty import cost_draws, frequency_draws
from riskmodels.interest import Flat


@pytest.mark.parametrize(
    "transitions", ["credibility", pytest.param("empirical", marks=pytest.mark.slow)]
)
def test_early_years_are_the_same_for_any_horizon(tmp_path, transitions):
    policies, claims = lapsing_book(1500, (3, 1), "any day", frequency=0.6).records()
    # Ages to merge, and claims that are smaller for those who make many.
    path = write_portfolio(
        tmp_path,
        policies.with_columns(age=20 + pl.col("policy_id").rank() % 14),
        claims.with_columns((pl.col("amount") / pl.len().over("policy_id")).round(2)),
        estimation=f'transitions = "{transitions}"',
    )
    estimates, evidence, _ = fitted(path)
    assert estimates.lapses_after_claims.base
    short = Basis(2, Flat(rate=0.03), 0.02, is_mid_year=True, has_lapses=True)

    def figures(basis):
        book = project_book(estimates, policies_in_force(evidence), basis)
        frequencies = frequency_draws(estimates, book.cells, basis, seed=1)
        draws = cost_draws(estimates, book.cells, basis, 1, frequencies)
        for cells, drawn in zip(book.cells, draws, strict=True):
            yield cells.claims[:, :2], 1e-9
            yield cells.cumulants[..., :2], 1e-9
            yield drawn[:, :2], 1e-9
            for loss in segment_distributions(estimates, cells, basis)[:2]:
                yield loss.value_at_risk([0.5, 0.995]), 1e-6

    for (found, tolerance), (expected, _) in zip(
        figures(replace(short, horizon=5)), figures(short), strict=True
    ):
        assert found == pytest.approx(expected, rel=tolerance, nan_ok=True)

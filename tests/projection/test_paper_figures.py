"""The papers' figures, through the same functions that a run calls."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import papers
import polars as pl
import pytest
from scipy import stats

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.arrivals.gaps import GapFit
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.likelihood import Maximum
from riskmodels._estimation.frequency.empirical import fit_empirical
from riskmodels._estimation.severity.mix import Mix
from riskmodels._projection.basis import Basis
from riskmodels._projection.markov import project_markov
from riskmodels._projection.renewal import project_renewal
from riskmodels.interest import Flat
from riskmodels.sizes import ClaimSize

NOTHING = Estimates(["all"], None, None, None, {}, {}, [], development=None)
SUMS = (
    "policies weight past_weight severity weighted_severity past_weighted_severity "
    "severity_squared weighted_severity_squared past_weighted_severity_squared"
)
ONE_POLICY = dict.fromkeys(SUMS.split(), 1.0) | {
    "segment": "all",
    "age": 40,
    "speed_band": 0,
    "weighted_severity_variance": 0.0,
}


def test_markov_costs_from_the_counts_of_table_1():
    rows = [
        {
            "segment": "all",
            "age": 40,
            "years_observed": 0,
            "from_state": state,
            "to_state": state + claims,
            "periods": n,
            "rated_years": n,
        }
        for state, counts in enumerate(papers.MARKOV_COUNTS)
        for claims, n in enumerate(counts)
    ]
    per_claim = np.array(papers.MARKOV_YEAR_COSTS) / [1, 1, 2, 3, 4]
    costs = SimpleNamespace(
        rewards=SimpleNamespace(scales=lambda segment, ages: np.ones((*ages.shape, 1)) * per_claim),
        sizes={"all": SimpleNamespace(size=ClaimSize(stats.expon()))},
        mixes={"all": Mix()},
    )
    fit = fit_empirical(pl.DataFrame(rows), ["all"])
    # In a run the top state goes on claiming. In the paper it does not.
    assert fit.chances[0, 0, -1, 0] < 0.9
    fit.chances[0, 0, -1] = [1, 0, 0, 0, 0]
    estimates = replace(NOTHING, empirical=fit, costs=costs)
    cells = pl.DataFrame(
        {**ONE_POLICY, "years_observed": 0, "past_exposure_years": 0.0, "state": range(10)}
    )
    result = project_markov(
        estimates, "all", cells, Basis(30, Flat(rate=0.03), 0.01, is_mid_year=False), order=1
    )

    assert result.cumulants[0, :, 0] == pytest.approx(papers.MARKOV_PRINTED_YEAR_ONE, abs=0.02)
    for years in (1, 10, 30):
        assert result.cumulants[0, :, years - 1] == pytest.approx(
            papers.MARKOV_COSTS[years], abs=1e-6
        )
        assert result.claims[:, years - 1] == pytest.approx(papers.MARKOV_CLAIMS[years], abs=1e-8)


def test_renewal_means_and_second_moments_of_table_1():
    gaps = SimpleNamespace(
        selected=GapFit("gamma", Maximum(np.log([0.5, 2]), 0, np.eye(2), "converged")),
        has_stationary_wait=False,
        pace=None,
        is_from_counts=False,
    )
    costs = SimpleNamespace(
        sizes={"all": SimpleNamespace(size=ClaimSize(stats.expon()))}, mixes={"all": Mix()}
    )
    estimates = replace(NOTHING, gaps={"all": gaps}, costs=costs)
    cells = pl.DataFrame(
        {
            **ONE_POLICY,
            "is_first_gap": True,
            "elapsed_days": np.array(papers.ELAPSED) * DAYS_PER_YEAR,
        }
    )
    mean, variance = project_renewal(
        estimates, "all", cells, Basis(1, Flat(force=0.05), 0, is_mid_year=True)
    ).cumulants[:2, :, 0]

    assert mean == pytest.approx(papers.TABLE_1_MEANS, rel=1e-6)
    assert variance + mean**2 == pytest.approx(papers.TABLE_1_SECOND_MOMENTS, rel=1e-6)

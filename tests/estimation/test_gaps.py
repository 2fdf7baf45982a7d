from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import PLAIN, estimates_of, synthetic

from riskmodels._estimation.arrivals.gaps import Histogram, fit_family, fit_gaps
from riskmodels._numerics.plain_laws import TwoExponentials
from riskmodels._settings.sections import Estimation


def gap_counts(law, policies, days, *, run_in_years=0):
    """Dates are whole days, as in real records."""
    generator = np.random.default_rng(0)
    most = int(3 * (days / 365.25 + run_in_years) / law.mean()) + 30
    times = (
        law.rvs((policies, most), random_state=generator).cumsum(axis=1) - run_in_years
    ) * 365.25
    rows = []
    for path in times:
        dates = np.ceil(path[(path > 0) & (path <= days)]).astype(int)
        gaps = np.diff([0, *dates, days])
        rows += [("all", n == 0, n == len(dates), int(gap), 1) for n, gap in enumerate(gaps)]
    return pl.DataFrame(
        rows, ["segment", "is_first", "is_censored", "gap_days", "gaps"], orient="row"
    )


def test_weibull_gaps_come_back_from_a_book(tmp_path):
    changes = {
        "gap_shape": 0.75,
        "age_effect": 0,
        "risk_shape": None,
        "segments": (replace(PLAIN.segments[0], share=1),),
    }
    for segment, gaps in estimates_of(synthetic(tmp_path, 60_000, **changes)).gaps.items():
        scale = type(PLAIN)(**changes).gap_scale_years(segment)
        assert gaps.selected.family == "weibull"
        assert np.exp(gaps.selected.maximum.parameters) == pytest.approx([scale, 0.75], rel=0.03)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("gamma", stats.gamma(3, scale=0.3)),
        ("weibull", stats.weibull_min(0.5, scale=1)),
        ("lognormal", stats.lognorm(1.2)),
        ("mixture", TwoExponentials(0.3, 0.05, scale=2)),
    ],
)
def test_the_true_family_is_chosen_and_tracks_kaplan_meier(family, law):
    gaps = fit_gaps(gap_counts(law, 4000, 1500), ["all"], Estimation(), [])["all"]
    assert gaps.selected.family == family
    years = np.array([30.5, 200.5, 700.5]) / 365.25
    assert gaps.selected.law.sf(years) == pytest.approx(law.sf(years), abs=0.015)
    assert gaps.histogram.kaplan_meier()[1][[30, 200, 700]] == pytest.approx(
        law.sf(years), abs=0.015
    )


def test_rounding_to_days_does_not_bias_a_busy_book():
    histogram = Histogram(gap_counts(stats.expon(scale=1 / 500), 10, 3650))
    assert np.exp(fit_family(histogram, "gamma").maximum.parameters) == pytest.approx(
        [1 / 500, 1], rel=0.03
    )


def test_a_stationary_first_gap():
    counts = gap_counts(stats.gamma(3, scale=0.5), 4000, 1000, run_in_years=20)
    stationary, ordinary = (
        fit_family(Histogram(counts, is_stationary=kind), "gamma") for kind in (True, False)
    )
    assert np.exp(stationary.maximum.parameters) == pytest.approx([0.5, 3], rel=0.06)
    assert np.exp(ordinary.maximum.parameters[1]) < 2


def test_a_family_that_cannot_be_fitted_falls_back_and_says_so():
    warnings = []
    gaps = fit_gaps(
        gap_counts(stats.expon(), 5, 700), ["all"], Estimation(gap_family="weibull"), warnings
    )
    assert gaps["all"].selected.family == "exponential"
    assert "weibull law could not be fitted" in warnings[0]

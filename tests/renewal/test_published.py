"""The figures of the two papers on renewal sums."""

import numpy as np
import papers
import pytest
from scipy import stats

from riskmodels.interest import Flat, HoLee
from riskmodels.renewal import FGM, RenewalProcess

ERLANG = stats.gamma(2, scale=0.5)
CLAIMS = RenewalProcess(ERLANG, stats.expon(), interest=Flat(force=0.05))


def close_to(expected):
    return pytest.approx(expected, rel=1e-6)


def test_table_1():
    assert CLAIMS.moment(1, 1, papers.ELAPSED) == close_to(papers.TABLE_1_MEANS)
    assert CLAIMS.moment(2, 1, papers.ELAPSED) == close_to(papers.TABLE_1_SECOND_MOMENTS)
    assert CLAIMS.correlation((1, 2), papers.ELAPSED) == close_to(papers.TABLE_1_CORRELATIONS)


def test_the_unconditional_increments_of_example_1():
    assert CLAIMS.moment(1, 1, after=1) == close_to(0.9709679206)
    assert CLAIMS.moment(2, 1, after=1) == close_to(2.4822612907)
    assert CLAIMS.correlation((1, 2), after=1) == close_to(0.7117656511)


class Example2Gaps(stats.rv_continuous):
    def _pdf(self, t):
        return 0.045 * np.exp(-0.04 * t) - 0.025 * np.exp(-0.2 * t)

    def _cdf(self, t):
        return -1.125 * np.expm1(-0.04 * t) + 0.125 * np.expm1(-0.2 * t)


class Example2Sizes(stats.rv_continuous):
    def _pdf(self, x):
        return 0.5 * np.exp(-x) + np.exp(-2 * x)

    def _cdf(self, x):
        return 1 - 0.5 * np.exp(-x) - 0.5 * np.exp(-2 * x)


def test_table_2():
    claims = RenewalProcess(Example2Gaps(a=0)(), Example2Sizes(a=0)(), interest=Flat(force=0.01))
    assert claims.distribution(1, 0.5).mass_at_zero() == close_to(0.9770254902)
    assert claims.moment(1, 1, 0.5) == close_to(0.01732118193)
    assert claims.moment(2, 1, 0.5) == close_to(0.02898942624)


def test_table_3():
    claims = RenewalProcess(ERLANG, stats.expon(), interest=Flat(force=0.05), dependence=FGM(1))
    assert claims.moment(1, 1, papers.ELAPSED) == close_to(papers.TABLE_3_MEANS)
    assert claims.moment(2, 1, papers.ELAPSED) == close_to(papers.TABLE_3_SECOND_MOMENTS)


def test_ho_lee_joint_moments():
    interest = HoLee(force=0.03, drift=0.002, volatility=0.001)
    claims = RenewalProcess(stats.expon(), stats.expon(), interest=interest)
    found = {(n, m, t, h): claims.joint_moment((n, m), (t, t + h)) for n, m, t, h in papers.HO_LEE}
    assert found == close_to(papers.HO_LEE)


def test_gaps_may_be_one_of_the_newer_distribution_objects():
    gaps = stats.make_distribution(stats.gamma)(a=2.0) * 0.5
    claims = RenewalProcess(gaps, stats.expon(), interest=Flat(force=0.05), first_gap=gaps)
    assert claims.moment(1, 1, 0.5) == pytest.approx(0.97541, abs=5e-6)

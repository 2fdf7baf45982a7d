from math import inf

import numpy as np
import pytest
from scipy import stats

from riskmodels.errors import ModelError
from riskmodels.interest import Flat
from riskmodels.renewal import FGM, RenewalProcess

CLAIMS = RenewalProcess(
    stats.gamma(2, scale=0.5), stats.expon(), interest=Flat(force=0.2), dependence=FGM(0.5)
)


@pytest.mark.parametrize(
    "ask",
    [
        CLAIMS.expected_claims,
        CLAIMS.variance,
        lambda h, e: CLAIMS.moment(2, h, e, after=1),
        lambda h, e: CLAIMS.cumulants(3, h, e)[2],
        lambda h, e: CLAIMS.joint_moment((1, 2), (h, 2), e),
        lambda h, e: CLAIMS.correlation((1, h), e),
        lambda h, e: CLAIMS.linear_prediction(2, (1, h), e),
        lambda h, e: CLAIMS.mgf(0.2, h, e),
    ],
)
def test_horizons_broadcast_against_elapsed_times(ask):
    expected = np.array([[ask(h, e) for e in (0.5, 0)] for h in (3, 1, 3)])
    assert ask([[3], [1], [3]], [0.5, 0]) == pytest.approx(expected, rel=1e-6)


def test_many_horizons_in_one_pass():
    horizons = np.linspace(6, 0, 13)
    expected = [CLAIMS.moment(3, horizon, 0.3) for horizon in horizons]
    assert CLAIMS.moment(3, horizons, 0.3) == pytest.approx(expected, rel=1e-6)


def test_distributions_and_histories_to_several_horizons():
    horizons = [2, 0, inf, 1]
    means = [loss.mean() for loss in CLAIMS.distribution(horizons)]
    assert means == pytest.approx(CLAIMS.moment(1, horizons), rel=1e-4)
    found = CLAIMS.moment_given_history(1, [1, 3], now=1, times=[0.5], amounts=[2])
    expected = 2 * np.exp(-0.1) + np.exp(-0.2) * CLAIMS.moment(1, [0, 2], 0.5)
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: CLAIMS.moment(1, [1, 2, 3], [0, 1]), "broadcast"),
        (lambda: CLAIMS.moment(1, [1, np.nan]), "horizon"),
        (lambda: CLAIMS.moment(1, 1, after=[1, 2]), "after must be one number"),
        (lambda: CLAIMS.simulate(1, [1, 2]), "elapsed must be one number"),
        (lambda: CLAIMS.mgf([0.1, 0.2], 1), "one finite argument"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(ModelError, match=cause):
        ask()

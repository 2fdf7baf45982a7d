import numpy as np
import pytest
from scipy import stats

from riskmodels._solvers.renewal.horizons import by_horizon
from riskmodels._solvers.renewal.model import Model
from riskmodels.interest import Curve
from riskmodels.renewal import FGM, RenewalProcess


@pytest.mark.parametrize("first_gap", [None, "stationary"])
def test_the_forward_pass_agrees_with_the_backward_recursion_at_every_speed(first_gap):
    def process(speed):
        return RenewalProcess(
            stats.weibull_min(0.7, scale=3 / speed),
            stats.lognorm(0.8),
            interest=Curve([2, 10], [0.02, 0.06]),
            dependence=FGM(0.6),
            first_gap=first_gap,
        )

    speeds, horizons, elapsed = np.array([0.3, 2.7]), np.array([1, 6.5]), np.array([0, 0.1, 4])
    found = by_horizon(Model.of(process(1)), 3, speeds, horizons, elapsed, 1e-6)
    for s, speed in enumerate(speeds):
        for h, horizon in enumerate(horizons):
            arguments = horizon, elapsed / speed
            claims, *cumulants = found[:, s, h]
            assert claims == pytest.approx(process(speed).expected_claims(*arguments), rel=1e-5)
            assert cumulants == pytest.approx(process(speed).cumulants(3, *arguments), rel=1e-5)

"""Random interest, which all policies share, as one factor of mean 1 on a total.

The factor is a weighted mean of lognormal discount factors. Late payments are far less certain than
early ones, so it is more skewed than one lognormal. It is taken as its expectation given the one
normal deviate z that explains most of it, with the loadings stretched to give its exact variance:

    factor(z) = sum over payment times of weight * exp(loading * z - loading^2 / 2).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from riskmodels._aggregate.knots import Knots
from riskmodels._aggregate.polyline import Polyline
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.moments import cumulants_from, moments_from
from riskmodels._projection.basis import Basis
from riskmodels.loss import LossDistribution

DEVIATES = np.linspace(-6, 6, 241)
TOLERANCE = 1e-3


@dataclass(frozen=True)
class InterestFactor:
    weights: Floats  # each payment time's share of the mean
    covariance: Floats  # of the logs of their discount factors
    variance: float

    @classmethod
    def of(cls, basis: Basis, model: str, means: Floats) -> "InterestFactor":
        """For the total whose cumulative means, year by year, end with its own."""
        covariance = basis.discount_covariance(model, len(means))
        flows = np.repeat(np.diff(means, prepend=0), len(covariance) // len(means)) + 1e-300
        return cls(flows / flows.sum(), covariance, float(basis.shared_variance(model, means)[-1]))

    def at(self, deviates: Floats) -> Floats:
        return np.asarray(
            np.exp(np.outer(deviates, self._loadings) - self._loadings**2 / 2) @ self.weights
        )

    @cached_property
    def _loadings(self) -> Floats:
        loadings = self.covariance @ self.weights
        loadings = loadings / np.sqrt(self.weights @ loadings)

        def excess(stretch: float) -> float:
            products = stretch**2 * np.outer(loadings, loadings)
            return float(self.weights @ np.expm1(products) @ self.weights) - self.variance

        return np.asarray(loadings * optimize.brentq(excess, 0.5, 2))

    def applied(
        self, loss: LossDistribution, cumulants: Floats, tail_index: float
    ) -> LossDistribution:
        """The product with a total that has these cumulants, as far as they exist."""
        if not self.variance or not loss.survival(0):
            return loss
        total = Polyline.sampled(loss.inverse_survival, float(loss.survival(0)))
        total = total.times(np.log(self.at(DEVIATES)), special.ndtr(-DEVIATES))
        nodes, chances = special.roots_hermitenorm(40)
        powers = self.at(nodes) ** np.arange(1, len(cumulants) + 1)[:, None] @ chances
        cumulants = cumulants_from(moments_from(cumulants) * powers / chances.sum())
        amounts, survival = np.r_[0, total.amounts], np.r_[1, total.survival]
        return LossDistribution(
            Knots(amounts, survival, cumulants, tail_index, TOLERANCE, loss.accuracy)
        )

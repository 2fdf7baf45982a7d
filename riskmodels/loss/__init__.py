"""The distribution of a discounted total, computed or simulated."""

from riskmodels._aggregate.knots import Accuracy
from riskmodels.loss._distribution import LossDistribution, sum_independent
from riskmodels.loss._simulation import Estimate, Simulation

__all__ = ["Accuracy", "Estimate", "LossDistribution", "Simulation", "sum_independent"]

"""The distribution of a discounted total, computed or simulated."""

from riskmodels.loss._distribution import Accuracy, LossDistribution, sum_independent
from riskmodels.loss._simulation import Estimate, Simulation

__all__ = ["Accuracy", "Estimate", "LossDistribution", "Simulation", "sum_independent"]

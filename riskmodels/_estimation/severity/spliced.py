"""A law with one family for its body and a generalised Pareto tail. With body F and threshold u,

P(X > x) = 1 - (1 - share) F(x) / F(u)                       up to u,
P(X > x) = share (1 + shape (x - u) / scale) ^ (-1 / shape)  above it.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Law


def pareto_log_survival(excess: ArrayLike, shape: Floats | float, scale: Floats | float) -> Floats:
    """The log of the chance that a generalised Pareto variable, of positive shape, is larger."""
    return np.asarray(-np.log1p(shape * np.maximum(excess, 0) / scale) / shape)


@dataclass(frozen=True)
class Spliced:
    """Has those methods of a frozen scipy law that the models call."""

    body: Law
    threshold: float
    share: float
    shape: float
    scale: float

    @property
    def jumps(self) -> tuple[float, ...]:
        """Where the density jumps, so that a quadrature can put an edge there."""
        return (self.threshold,)

    @cached_property
    def _body_weight(self) -> float:
        return float((1 - self.share) / self.body.cdf(self.threshold))

    def _log_tail(self, x: ArrayLike) -> Floats:
        return pareto_log_survival(np.subtract(x, self.threshold), self.shape, self.scale)

    def support(self) -> tuple[float, float]:
        return float(self.body.support()[0]), inf

    def sf(self, x: ArrayLike) -> Floats:
        amounts = np.asarray(x, dtype=float)
        chances, is_body = (
            np.array(self.share * np.exp(self._log_tail(x))),
            amounts < self.threshold,
        )
        chances[is_body] = 1 - self._body_weight * self.body.cdf(amounts[is_body])
        return chances[()]

    def cdf(self, x: ArrayLike) -> Floats:
        return 1 - self.sf(x)

    def logsf(self, x: ArrayLike) -> Floats:
        return np.asarray(np.log(self.sf(np.minimum(x, self.threshold))) + self._log_tail(x))[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        amounts = np.asarray(x, dtype=float)
        logs = np.array(np.log(self.share / self.scale) + (1 + self.shape) * self._log_tail(x))
        is_body = amounts < self.threshold
        logs[is_body] = np.log(self._body_weight) + self.body.logpdf(amounts[is_body])
        return logs[()]

    def pdf(self, x: ArrayLike) -> Floats:
        return np.exp(self.logpdf(x))

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            growth = np.expm1(self.shape * np.log(self.share / above))
        amounts = np.array(self.threshold + self.scale * growth / self.shape)
        is_body = above > self.share
        amounts[is_body] = self.body.ppf(below[is_body] / self._body_weight)
        return amounts[()]

    def ppf(self, chance: ArrayLike) -> Floats:
        below = np.asarray(chance, dtype=float)
        return self._quantile(below, np.asarray(1 - below))

    def isf(self, chance: ArrayLike) -> Floats:
        above = np.asarray(chance, dtype=float)
        return self._quantile(np.asarray(1 - above), above)

    def median(self) -> float:
        return float(self.ppf(0.5))

    def rvs(self, size: int, random_state: np.random.Generator | int | None = None) -> Floats:
        return self.isf(1 - np.random.default_rng(random_state).random(size))

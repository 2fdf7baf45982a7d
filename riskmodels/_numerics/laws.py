"""Samples, fixed amounts and scipy's newer distributions, with the methods of a frozen law."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Law
from riskmodels._numerics.plain_laws import PlainLaw

Seed = np.random.Generator | int | None


def is_discrete(law: Law) -> bool:
    return bool(getattr(law, "is_discrete", hasattr(law, "pmf")))


@dataclass(frozen=True, eq=False)
class Listed:
    """A law on listed amounts, which are distinct and in order."""

    amounts: Floats
    masses: Floats

    @classmethod
    def of_sample(cls, sample: Floats) -> "Listed":
        amounts, counts = np.unique(sample, return_counts=True)
        return cls(amounts, counts / counts.sum())

    @cached_property
    def _beyond(self) -> Floats:
        """The chance of each amount or more, and then 0."""
        return np.asarray(np.r_[1, self.masses[:0:-1].cumsum()[::-1].clip(max=1), 0])

    def support(self) -> tuple[float, float]:
        return float(self.amounts[0]), float(self.amounts[-1])

    def pmf(self, x: ArrayLike) -> Floats:
        index = np.searchsorted(self.amounts, x).clip(max=len(self.amounts) - 1)
        return np.where(self.amounts[index] == x, self.masses[index], 0)[()]

    def sf(self, x: ArrayLike) -> Floats:
        return self._beyond[np.searchsorted(self.amounts, x, side="right")]

    def logsf(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.sf(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return 1 - self.sf(x)

    def isf(self, chance: ArrayLike) -> Floats:
        # A chance that falls on a step belongs to it, whatever the rounding.
        return self.amounts[np.searchsorted(-self._beyond[1:], np.multiply(chance, -1 - 1e-12))]

    def ppf(self, chance: ArrayLike) -> Floats:
        return self.isf(np.subtract(1, chance))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        return float(self.masses @ self.amounts)

    def rvs(self, size: int, random_state: Seed = None) -> Floats:
        return self.isf(np.random.default_rng(random_state).random(size))


def listed_if_possible(law: Law) -> Law:
    """scipy's listed laws as our own: theirs lose amounts that are not whole numbers."""
    source: Law = law if isinstance(law, PlainLaw) else getattr(law, "dist", law)
    if not hasattr(source, "xk"):
        return law
    shift = law.kwds.get("loc", law.args[0] if law.args else 0) if source is not law else 0
    is_possible = source.pk > 0
    return Listed(source.xk[is_possible] + float(shift), source.pk[is_possible] / source.pk.sum())


@dataclass(frozen=True, eq=False)
class Adapted:
    """One of scipy's newer distribution objects, under the names of a frozen law."""

    source: Any

    @cached_property
    def is_discrete(self) -> bool:
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(self.source).__mro__)

    @cached_property
    def jumps(self) -> Floats:
        """Where each part of a mixture starts, lies and ends, so that a quadrature misses none."""
        chances = np.array([1e-12, 1e-6, 1e-3, 0.1, 0.5])
        with np.errstate(all="ignore"):
            marks = [
                np.r_[part.support(), part.icdf(chances), part.iccdf(chances)]
                for part in getattr(self.source, "components", ())
            ]
        return np.ravel(marks)[np.isfinite(np.ravel(marks))]

    def _call(self, method: str, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.source, method)(np.asarray(x, dtype=float)))[()]

    def _steps(self, x: ArrayLike) -> ArrayLike:
        """scipy interpolates the cdf of some discrete laws between their steps."""
        return np.floor(x) if self.is_discrete else x

    def support(self) -> tuple[float, float]:
        lowest, highest = self.source.support()
        return float(lowest), float(highest)

    def sf(self, x: ArrayLike) -> Floats:
        return self._call("ccdf", self._steps(x))

    def logsf(self, x: ArrayLike) -> Floats:
        return self._call("logccdf", self._steps(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._call("cdf", self._steps(x))

    def pdf(self, x: ArrayLike) -> Floats:
        return self._call("pdf", x)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._call("logpdf", x)

    def pmf(self, x: ArrayLike) -> Floats:
        return self._call("pmf", x)

    def logpmf(self, x: ArrayLike) -> Floats:
        return self._call("logpmf", x)

    def ppf(self, chance: ArrayLike) -> Floats:
        return self._call("icdf", chance)

    def isf(self, chance: ArrayLike) -> Floats:
        return self._call("iccdf", chance)

    @cached_property
    def _median(self) -> float:
        return float(self.ppf(0.5))

    def median(self) -> float:
        return self._median

    def mean(self) -> float:
        return float(self.source.mean())

    def var(self) -> float:
        return float(self.source.variance())

    def std(self) -> float:
        return float(np.sqrt(self.var()))

    def rvs(self, size: int, random_state: Seed = None) -> Floats:
        return np.asarray(self.source.sample(size, rng=np.random.default_rng(random_state)))

"""The laws that are fitted, written out.

A run makes thousands of laws, and calls each a few times. scipy.stats spends far longer on making
them and on checking their arguments than on the arithmetic, and is slow to import. So these have
the methods of a frozen law that the models call, and hand the others to scipy's law of that name.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels._numerics.arrays import Floats, Law

LEFT_TO_SCIPY = frozenset(
    {"a", "b", "args", "dist", "entropy", "expect", "interval", "kwds", "logcdf", "moment"}
    | {"random_state", "rvs", "stats", "std", "var"}
)
# Up to here a gamma law's series has converged within these terms, and 1 - cdf keeps 12 digits.
SERIES_REACH, SERIES_TERMS = 4.0, 32


class PlainLaw(ABC):
    """A law on the amounts above `loc`. The `unit_` methods are those at loc 0 and scale 1."""

    name: str

    def __init__(self, *shapes: float, loc: float = 0, scale: float = 1) -> None:
        self.shapes, self.loc, self.scale = shapes, loc, scale

    @abstractmethod
    def unit_logsf(self, x: Floats) -> Floats: ...
    @abstractmethod
    def unit_logpdf(self, x: Floats) -> Floats: ...
    @abstractmethod
    def unit_quantile(self, log_survival: Floats) -> Floats: ...
    @abstractmethod
    def unit_mean(self) -> float: ...

    def unit_sf(self, x: Floats) -> Floats:
        return np.exp(self.unit_logsf(x))

    def unit_cdf(self, x: Floats) -> Floats:
        return -np.expm1(self.unit_logsf(x))

    def _unit(self, x: ArrayLike) -> Floats:
        return np.asarray(np.maximum(np.subtract(x, self.loc) / self.scale, 0))

    @np.errstate(all="ignore")
    def sf(self, x: ArrayLike) -> Floats:
        return self.unit_sf(self._unit(x))

    @np.errstate(all="ignore")
    def logsf(self, x: ArrayLike) -> Floats:
        return self.unit_logsf(self._unit(x))

    @np.errstate(all="ignore")
    def cdf(self, x: ArrayLike) -> Floats:
        return self.unit_cdf(self._unit(x))

    @np.errstate(all="ignore")
    def logpdf(self, x: ArrayLike) -> Floats:
        logs = self.unit_logpdf(self._unit(x)) - np.log(self.scale)
        return np.where(np.less(x, self.loc) | np.equal(x, inf), -inf, logs)[()]

    def pdf(self, x: ArrayLike) -> Floats:
        return np.exp(self.logpdf(x))

    def _quantile(self, log_survival: Floats) -> Floats:
        unit = np.where(log_survival <= 0, self.unit_quantile(log_survival), np.nan)
        return self.loc + self.scale * np.where(log_survival == -inf, inf, unit)

    @np.errstate(all="ignore")
    def ppf(self, q: ArrayLike) -> Floats:
        return self._quantile(np.log1p(-np.asarray(q, dtype=float)))

    @np.errstate(all="ignore")
    def isf(self, q: ArrayLike) -> Floats:
        return self._quantile(np.log(np.asarray(q, dtype=float)))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        return float(self.loc + self.scale * self.unit_mean())

    def support(self) -> tuple[float, float]:
        return self.loc, inf

    @cached_property
    def _in_scipy(self) -> Law:
        from riskmodels._numerics.scipy_laws import named

        return named(self.name)(*self.shapes, loc=self.loc, scale=self.scale)

    def __getattr__(self, name: str) -> Any:
        if name in LEFT_TO_SCIPY:
            return getattr(self._in_scipy, name)
        raise AttributeError(f"a {self.name} law has no attribute {name!r}")

    def __repr__(self) -> str:
        shapes = "".join(f"{shape:.6g}, " for shape in self.shapes)
        return f"{self.name}({shapes}loc={self.loc:.6g}, scale={self.scale:.6g})"


class Exponential(PlainLaw):
    name = "expon"

    def unit_logsf(self, x: Floats) -> Floats:
        return -x

    def unit_logpdf(self, x: Floats) -> Floats:
        return -x

    def unit_quantile(self, log_survival: Floats) -> Floats:
        return -log_survival

    def unit_mean(self) -> float:
        return 1.0


def _polynomial(coefficients: Floats, x: Floats) -> Floats:
    """Horner's rule on eight terms at a time, which spares most of Python's loop."""
    powers = np.ones((9, len(x)))
    for n in range(1, len(powers)):
        np.multiply(powers[n - 1], x, out=powers[n])
    total: Floats = np.zeros(len(x))
    for part in coefficients.reshape(-1, 8)[::-1] @ powers[:8]:
        total = total * powers[8] + part
    return total


class Gamma(PlainLaw):
    name = "gamma"

    @np.errstate(divide="ignore")
    def _smaller_tail(self, x: Floats) -> tuple[Floats, Any]:
        """The cdf near the start and the survival function beyond; and which of them each is."""
        (a,) = self.shapes
        chances, is_near = np.empty(x.shape), x <= SERIES_REACH
        # scipy's continued fraction takes ten times as long here.
        near = x[is_near]
        series = _polynomial(np.cumprod(1 / (a + np.arange(SERIES_TERMS, dtype=float))), near)
        chances[is_near] = series * np.exp(a * np.log(near) - near - special.gammaln(a))
        chances[~is_near] = special.gammaincc(a, x[~is_near])
        if a > SERIES_REACH:
            is_early = ~is_near & (x < a)
            chances[is_early] = special.gammainc(a, x[is_early])
            is_near |= is_early
        return chances, is_near

    def unit_sf(self, x: Floats) -> Floats:
        chances, is_cdf = self._smaller_tail(x)
        return np.where(is_cdf, 1 - chances, chances)[()]

    def unit_cdf(self, x: Floats) -> Floats:
        chances, is_cdf = self._smaller_tail(x)
        return np.where(is_cdf, chances, 1 - chances)[()]

    def unit_logsf(self, x: Floats) -> Floats:
        chances, is_cdf = self._smaller_tail(x)
        logs: Floats = np.where(is_cdf, np.log1p(-chances), np.log(chances))
        return logs[()]

    def unit_logpdf(self, x: Floats) -> Floats:
        (a,) = self.shapes
        return np.asarray(special.xlogy(a - 1, x) - x - special.gammaln(a))

    def unit_quantile(self, log_survival: Floats) -> Floats:
        quantiles: Floats = np.where(
            log_survival > -np.log(2),
            special.gammaincinv(*self.shapes, -np.expm1(log_survival)),
            special.gammainccinv(*self.shapes, np.exp(log_survival)),
        )
        return quantiles

    def unit_mean(self) -> float:
        return self.shapes[0]


class Weibull(PlainLaw):
    name = "weibull_min"

    def unit_logsf(self, x: Floats) -> Floats:
        return -(x ** self.shapes[0])

    def unit_logpdf(self, x: Floats) -> Floats:
        (c,) = self.shapes
        return np.asarray(np.log(c) + special.xlogy(c - 1, x) - x**c)

    def unit_quantile(self, log_survival: Floats) -> Floats:
        return (-log_survival) ** (1 / self.shapes[0])

    def unit_mean(self) -> float:
        return float(special.gamma(1 + 1 / self.shapes[0]))


class Lognormal(PlainLaw):
    name = "lognorm"

    def unit_sf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):  # a gap of no days is certain to be passed
            return np.asarray(special.ndtr(-np.log(x) / self.shapes[0]))[()]

    def unit_cdf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr(np.log(x) / self.shapes[0]))[()]

    def unit_logsf(self, x: Floats) -> Floats:
        return np.asarray(special.log_ndtr(-np.log(x) / self.shapes[0]))[()]

    def unit_logpdf(self, x: Floats) -> Floats:
        (s,), logs = self.shapes, np.log(x)
        return np.where(
            x == 0, -inf, -((logs / s) ** 2) / 2 - logs - np.log(s * np.sqrt(2 * np.pi))
        )

    def unit_quantile(self, log_survival: Floats) -> Floats:
        return np.asarray(np.exp(-self.shapes[0] * special.ndtri_exp(log_survival)))

    def unit_mean(self) -> float:
        return float(np.exp(self.shapes[0] ** 2 / 2))


class Lomax(PlainLaw):
    name = "lomax"

    def unit_logsf(self, x: Floats) -> Floats:
        return -self.shapes[0] * np.log1p(x)

    def unit_logpdf(self, x: Floats) -> Floats:
        (c,) = self.shapes
        return np.asarray(np.log(c) - (c + 1) * np.log1p(x))

    def unit_quantile(self, log_survival: Floats) -> Floats:
        return np.asarray(np.expm1(-log_survival / self.shapes[0]))

    def unit_mean(self) -> float:
        (c,) = self.shapes
        return 1 / (c - 1) if c > 1 else inf


class TwoExponentials(PlainLaw):
    """With chance `weight` an exponential of mean `ratio`, which is below 1; else of mean 1."""

    name = "two_exponentials"

    def unit_sf(self, x: Floats) -> Floats:
        weight, ratio = self.shapes
        return np.asarray(weight * np.exp(-x / ratio) + (1 - weight) * np.exp(-x))[()]

    def unit_logsf(self, x: Floats) -> Floats:
        weight, ratio = self.shapes
        return np.asarray(np.log1p(weight * np.expm1(x * (1 - 1 / ratio))) - x)[()]

    def unit_logpdf(self, x: Floats) -> Floats:
        weight, ratio = self.shapes
        return np.asarray(np.logaddexp(np.log(weight / ratio) - x / ratio, np.log1p(-weight) - x))

    def unit_quantile(self, log_survival: Floats) -> Floats:
        # The log survival function is convex, so Newton's method rises steadily to the root.
        x = np.zeros_like(log_survival)
        for _ in range(40):
            reached = self.unit_logsf(x)
            step = (reached - log_survival) * np.exp(reached - self.unit_logpdf(x))
            x = x + step
            if not np.any(step > 1e-14 * x):
                break
        return x

    def unit_mean(self) -> float:
        weight, ratio = self.shapes
        return weight * ratio + 1 - weight

"""The families of laws that gaps and sizes are fitted to.

A family's parameters are unbounded: the log of its scale first, then those of its shape. Survival
functions are written out because a fit calls them hundreds of times, and scipy's checks cost more
than the arithmetic.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from riskmodels._numerics.arrays import Floats, Law


class _TwoExponentials(stats.rv_continuous):  # type: ignore[misc]
    """With chance `weight` an exponential of mean `ratio`, which is below 1; else of mean 1."""

    def _logsf(self, x: Floats, weight: Floats, ratio: Floats) -> Any:
        rest = np.log1p(weight * np.expm1(x - x / ratio))
        return rest - x

    def _sf(self, x: Floats, weight: Floats, ratio: Floats) -> Any:
        return np.exp(self._logsf(x, weight, ratio))

    def _cdf(self, x: Floats, weight: Floats, ratio: Floats) -> Any:
        return -np.expm1(self._logsf(x, weight, ratio))

    def _logpdf(self, x: Floats, weight: Floats, ratio: Floats) -> Any:
        return np.logaddexp(np.log(weight / ratio) - x / ratio, np.log1p(-weight) - x)

    def _pdf(self, x: Floats, weight: Floats, ratio: Floats) -> Any:
        return np.exp(self._logpdf(x, weight, ratio))

    def _ppf(self, q: Floats, weight: Floats, ratio: Floats) -> Any:
        # The log survival function is convex, so Newton's method rises steadily to the root.
        x = np.zeros_like(q)
        for _ in range(40):
            log_survival = self._logsf(x, weight, ratio)
            x = x + (log_survival - np.log1p(-q)) * np.exp(
                log_survival - self._logpdf(x, weight, ratio)
            )
        return x


two_exponentials = _TwoExponentials(a=0, name="two_exponentials")


@dataclass(frozen=True)
class Family:
    scipy_law: Any
    survival: Callable[..., Floats]  # of a unit scale, then the shapes
    unit_mean: Callable[..., float]
    shape_starts: tuple[tuple[float, ...], ...] = ((),)
    shape_bounds: tuple[tuple[float, float], ...] = ()
    link: Callable[[Floats], Floats] = np.exp

    def shapes(self, parameters: Floats) -> Floats:
        return self.link(parameters[1:])

    def law(self, parameters: Floats, location: float = 0) -> Law:
        return self.scipy_law(*self.shapes(parameters), loc=location, scale=np.exp(parameters[0]))

    def survival_at(self, values: Floats, parameters: Floats) -> Floats:
        return self.survival(values / np.exp(parameters[0]), *self.shapes(parameters))

    def mean(self, parameters: Floats) -> float:
        return float(np.exp(parameters[0]) * self.unit_mean(*self.shapes(parameters)))

    def search(self, mean: float) -> tuple[list[list[float]], list[tuple[float, float]]]:
        """Starting points with about this mean, and the bounds of the search."""
        starts = [
            [np.log(mean / self.mean(np.array([0, *shapes]))), *shapes]
            for shapes in self.shape_starts
        ]
        return starts, [(np.log(mean) - 15, np.log(mean) + 15), *self.shape_bounds]


def _logs(*values: float) -> tuple[tuple[float, ...], ...]:
    return tuple((float(np.log(value)),) for value in values)


def _range(low: float, high: float) -> tuple[tuple[float, float]]:
    return ((float(np.log(low)), float(np.log(high))),)


FAMILIES = {
    "exponential": Family(stats.expon, lambda x: np.exp(-x), lambda: 1.0),
    "gamma": Family(
        stats.gamma,
        lambda x, a: special.gammaincc(a, x),
        lambda a: a,
        _logs(1, 10),
        _range(0.05, 1000),
    ),
    "weibull": Family(
        stats.weibull_min,
        lambda x, c: np.exp(-(x**c)),
        lambda c: special.gamma(1 + 1 / c),
        _logs(1),
        _range(0.1, 30),
    ),
    "lognormal": Family(
        stats.lognorm,
        lambda x, s: special.ndtr(-np.log(x) / s),
        lambda s: np.exp(s * s / 2),
        _logs(0.3, 1, 2),
        _range(0.02, 6),
    ),
    "pareto": Family(
        stats.lomax,
        lambda x, c: (1 + x) ** -c,
        lambda c: 1 / (c - 1) if c > 1 else np.inf,
        _logs(1.5, 4),
        _range(0.3, 200),
    ),
    "mixture": Family(
        two_exponentials,
        lambda x, weight, ratio: weight * np.exp(-x / ratio) + (1 - weight) * np.exp(-x),
        lambda weight, ratio: weight * ratio + 1 - weight,
        ((-1.0, -1.0), (-3.0, -3.0), (-4.0, -6.0)),
        ((-9, 6), (-10, 3)),
        special.expit,
    ),
}

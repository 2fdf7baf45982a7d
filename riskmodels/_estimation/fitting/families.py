"""The families of laws that gaps and sizes are fitted to.

A family's parameters are unbounded: the log of its scale first, then those of its shape.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.plain_laws import (
    Exponential,
    Gamma,
    Lognormal,
    Lomax,
    PlainLaw,
    TwoExponentials,
    Weibull,
)


@dataclass(frozen=True)
class Family:
    kind: type[PlainLaw]
    shape_starts: tuple[tuple[float, ...], ...] = ((),)
    shape_bounds: tuple[tuple[float, float], ...] = ()
    link: Callable[[Floats], Floats] = np.exp

    def shapes(self, parameters: Floats) -> Floats:
        return self.link(parameters[1:])

    def law(self, parameters: Floats, location: float = 0) -> PlainLaw:
        return self.kind(*self.shapes(parameters), loc=location, scale=np.exp(parameters[0]))

    def survival_at(self, values: Floats, parameters: Floats) -> Floats:
        unit = self.kind(*self.shapes(parameters))
        return unit.unit_sf(np.asarray(values / np.exp(parameters[0])))

    def mean(self, parameters: Floats) -> float:
        return float(self.law(parameters).mean())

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
    "exponential": Family(Exponential),
    "gamma": Family(Gamma, _logs(1, 10), _range(0.05, 1000)),
    "weibull": Family(Weibull, _logs(1), _range(0.1, 30)),
    "lognormal": Family(Lognormal, _logs(0.3, 1, 2), _range(0.02, 6)),
    "pareto": Family(Lomax, _logs(1.5, 4), _range(0.3, 200)),
    "mixture": Family(
        TwoExponentials,
        ((-1.0, -1.0), (-3.0, -3.0), (-4.0, -6.0)),
        ((-9, 6), (-10, 3)),
        special.expit,
    ),
}

"""Seeded paths of the years that the whole book shares."""

from collections.abc import Iterator

import numpy as np

from riskmodels._estimation.years.events import Events
from riskmodels._estimation.years.level import Level
from riskmodels._numerics.arrays import Floats

PATHS = 100_000


def lognormal(generator: np.random.Generator, variances: Floats) -> Floats:
    """Factors of mean 1, whose logs have these variances."""
    return np.exp(np.sqrt(variances) * generator.standard_normal(len(variances)) - variances / 2)


def yearly_factors(generator: np.random.Generator, level: Level) -> Iterator[Floats]:
    """Each path's factor on today's level, for one year after another."""
    point = generator.choice(len(level.weights), PATHS, p=level.weights)
    factor = lognormal(generator, level.today_variances[point])
    while True:
        factor = factor * lognormal(generator, level.step_variances[point])
        yield factor * lognormal(generator, level.shock_variances[point])


def event_totals(generator: np.random.Generator, events: Events, years: float) -> Floats:
    """Each path's events over so many years, in multiples of a year's mean."""
    count = generator.poisson(events.rate * years, PATHS)
    sizes = lognormal(generator, np.full(count.sum(), events.sigma**2))
    return np.bincount(np.repeat(np.arange(PATHS), count), sizes, PATHS) / events.rate

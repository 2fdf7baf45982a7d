"""Random draws that the path simulators share. Nothing here is used by a solver."""

import numpy as np

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._numerics.reverting import area_variance, area_with_level, lasting
from riskmodels.interest import Interest
from riskmodels.sizes import ClaimSize


def draw_sizes(size: ClaimSize, generator: np.random.Generator, count: int) -> Floats:
    amounts = np.minimum(size.law.rvs(size=count, random_state=generator), size.limit)
    return np.asarray(
        amounts * (generator.random(count) >= size.nil_probability)
        if size.nil_probability
        else amounts,
        dtype=float,
    )


def sizes_at_ranks(size: ClaimSize, ranks: Floats) -> Floats:
    """The quantiles of a claim's size, nil claims and the limit included."""
    paid = (ranks - size.nil_probability) / (1 - size.nil_probability)
    return np.where(paid > 0, np.minimum(size.law.ppf(paid.clip(1e-300, 1 - 1e-16)), size.limit), 0)


class InterestPaths:
    """A path of interest for each simulated path, drawn exactly at whatever times are asked for."""

    def __init__(
        self, interest: Interest, start: float, paths: int, generator: np.random.Generator
    ) -> None:
        self._interest, self._start, self._generator = interest, start, generator
        if interest.volatility:
            spread = np.sqrt(lasting(2 * interest.reversion, start))
            self._level = spread * generator.standard_normal(paths)  # of the noise in the force
            self._area, self._years = np.zeros(paths), np.zeros(paths)

    def discount(self, which: Integers, years: Floats) -> Floats:
        """The discount factors of the paths `which`, each at its own time.

        For each path, the times must not go backwards from one call to the next.
        """
        logs = self._interest.mean_log_discount(years, self._start)
        if self._interest.volatility:
            span, reversion = years - self._years[which], self._interest.reversion
            move, wobble = self._generator.standard_normal((2, len(which)))
            spread = np.sqrt(lasting(2 * reversion, span))
            shared = area_with_level(reversion, span) / np.maximum(spread, 1e-300)
            own = np.sqrt(np.maximum(area_variance(reversion, span) - shared**2, 0))
            level = self._level[which]
            self._area[which] += level * lasting(reversion, span) + shared * move + own * wobble
            self._level[which] = level * np.exp(-reversion * span) + spread * move
            self._years[which] = years
            logs = logs - self._interest.volatility * self._area[which]
        return np.asarray(np.exp(logs))

"""Sums and products of independent amounts whose survival functions are polylines.

For Y uniform on (a, b), P(X + Y > t) is the mean of X's survival function from t - b to t - a. A
polyline Y is a mixture of such pieces, so the sum is exact however narrow X is beside Y. A product
is a sum of logs. This is far quicker than inverting a transform, and keeps a heavy tail.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats

# The chances of being exceeded at which a law is sampled: evenly in normal deviates, and then far
# enough for the mean of a heavy tail.
CHANCES = np.r_[special.ndtr(-np.linspace(-5, 5, 251)), np.geomspace(2e-7, 1e-25, 140)]


@dataclass(frozen=True)
class Polyline:
    """A law that is never negative. Its first amount is 0, and its last chance is 0."""

    amounts: Floats
    survival: Floats

    @classmethod
    def sampled(cls, inverse_survival: Callable[[Floats], Floats], chance: float) -> "Polyline":
        """From the quantiles of a law that is above 0 with this chance."""
        return _closed(inverse_survival(chance * CHANCES), chance * CHANCES, chance)

    def quantiles(self) -> Floats:
        """At CHANCES, given that the amount is above 0."""
        return np.asarray(np.interp(-self.survival[0] * CHANCES, -self.survival, self.amounts))

    def scaled(self, factor: float) -> "Polyline":
        return Polyline(self.amounts * factor, self.survival)

    def plus(self, other: "Polyline") -> "Polyline":
        own, others = self.quantiles(), other.quantiles()
        at = np.unique(np.r_[own, own[::2] + others[::2], np.median(own) + others])
        if self.survival[0] < 1 - 1e-6:
            at = np.unique(np.r_[at, others[::2]])
        edges, masses = np.r_[0, other.amounts], -np.diff(other.survival, prepend=1)
        survival = sum_survival(np.r_[0, self.amounts], np.r_[1, self.survival], edges, masses, at)
        return _closed(at, survival, 1 - (1 - self.survival[0]) * (1 - other.survival[0]))

    def times_lognormals(self, variances: Floats, weights: Floats) -> "Polyline":
        """Times a factor of mean 1, whose log is normal with each variance at its weight."""
        sds = np.sqrt(variances)
        typical = np.sqrt(weights @ variances)
        # Fine steps in the body, and growing ones out to the widest law's tails.
        reach = np.arcsinh(5.5 * sds.max() / typical)
        edges = typical * np.sinh(np.linspace(-reach, reach, 141))
        above = special.ndtr(-(edges[:, None] + variances / 2) / sds) @ weights
        return self.times(edges, above)

    def times(self, edges: Floats, above: Floats) -> "Polyline":
        """Times a factor whose log exceeds each of these rising edges with the chance `above`."""
        masses = -np.diff(above) / (above[0] - above[-1])
        logs = np.log(np.maximum(self.amounts[1:], 1e-300))
        at = np.log(np.maximum(self.quantiles(), 1e-300)) + np.interp(-CHANCES, -above, edges)
        survival = sum_survival(logs, self.survival[1:], edges, masses, at)
        return _closed(np.exp(at), survival, self.survival[0])


def _closed(amounts: Floats, survival: Floats, chance: float) -> Polyline:
    falling = np.minimum.accumulate(np.r_[chance, survival.clip(0), 0])
    return Polyline(np.maximum.accumulate(np.r_[0, amounts, amounts[-1]]), falling)


def sum_survival(
    knots: Floats, survival: Floats, edges: Floats, masses: Floats, at: Floats
) -> Floats:
    """P(X + Y > at), where Y has these masses spread evenly between these edges."""
    steps = np.diff(knots)
    beyond = np.append((steps * (survival[:-1] + survival[1:]) / 2)[::-1].cumsum()[::-1], 0)
    with np.errstate(all="ignore"):
        slopes = np.append(0, np.where(steps > 1e-300, -np.diff(survival) / steps, 0))
    # Along a row the points rise, so np.interp finds each next to the one before.
    points, numbers = at - edges[:, None], np.arange(1.0, len(knots) + 1)
    after = np.interp(points, knots, numbers, left=0, right=len(knots) - 1).astype(np.intp)
    np.minimum(after, len(knots) - 1, out=after)
    ahead = np.maximum(np.subtract(knots.take(after), points, out=points), 0, out=points)
    # The mean height from each point to the knot after it.
    middles = (slopes / 2).take(after)
    middles *= ahead
    middles += survival.take(after)
    areas = np.multiply(ahead, middles, out=ahead)
    areas += beyond.take(after)
    widths, between = np.diff(edges), areas[1:] - areas[:-1]
    # Over a step that is tiny beside the amount, the difference of areas would be all rounding.
    if widths.min() > 1e-7 * np.abs(at).max():
        return np.asarray(masses / widths @ between)
    is_wide = widths[:, None] > 1e-7 * np.abs(at)
    heights = 2 * middles - survival.take(after)
    wide = masses / np.maximum(widths, 1e-300) @ (between * is_wide)
    return np.asarray(wide + masses / 2 @ ((heights[:-1] + heights[1:]) * ~is_wide))

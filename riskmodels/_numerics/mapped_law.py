"""The law of a layer of an amount: a density where the map rises, and atoms where it is flat."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Integers, Law
from riskmodels._numerics.laws import is_discrete
from riskmodels._numerics.layers import Ramp


@dataclass(frozen=True, eq=False)
class Mapped:
    """The law of ramp(X), for X from `gross`. `pdf` is the density of its continuous part."""

    gross: Law
    ramp: Ramp

    @property
    def is_discrete(self) -> bool:
        return is_discrete(self.gross) or self.density is None

    def support(self) -> tuple[float, float]:
        lowest, highest = self.ramp(self.gross.support())
        return float(lowest), float(highest)

    def _gross_amounts(self, x: ArrayLike) -> Floats:
        # A gross atom must not be missed by a rounding error on the way there and back.
        amounts = self.ramp.inverse(np.maximum(x, 0)) * (1 + 1e-13 * is_discrete(self.gross))
        return np.where(np.less(x, 0), -1.0, amounts)

    def _beyond(self, method: str, x: ArrayLike, at_infinity: float) -> Floats:
        amounts = self._gross_amounts(x)
        values = getattr(self.gross, method)(np.where(amounts == inf, 0, amounts))
        return np.where(amounts == inf, at_infinity, values)[()]

    def sf(self, x: ArrayLike) -> Floats:
        return self._beyond("sf", x, 0)

    def logsf(self, x: ArrayLike) -> Floats:
        return self._beyond("logsf", x, -inf)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._beyond("cdf", x, 1)

    def logpdf(self, x: ArrayLike) -> Floats:
        if self.is_discrete:
            return np.full(np.shape(x), -inf)[()]
        slopes = self.ramp.slopes[self.ramp.piece_at(x)]
        return self._beyond("logpdf", x, -inf) - np.log(np.where(slopes > 0, slopes, 1))

    def pdf(self, x: ArrayLike) -> Floats:
        return np.exp(self.logpdf(x))

    def ppf(self, chance: ArrayLike) -> Floats:
        return self.ramp(self.gross.ppf(chance))[()]

    def isf(self, chance: ArrayLike) -> Floats:
        return self.ramp(self.gross.isf(chance))[()]

    def median(self) -> float:
        return float(self.ppf(0.5))

    def rvs(self, size: int, random_state: np.random.Generator | int | None = None) -> Floats:
        return self.ramp(self.gross.rvs(size=size, random_state=random_state))

    @cached_property
    def start_chances(self) -> Floats:
        """The chance that a continuous gross amount is beyond each start, and then 0."""
        return np.append(self.gross.sf(self.ramp.starts), 0)

    @cached_property
    def piece_masses(self) -> Floats:
        return np.maximum(-np.diff(self.start_chances), 0)

    @property
    def flats(self) -> tuple[Floats, Floats]:
        """The atoms that the map makes of a continuous law, and their chances."""
        is_flat = self.ramp.slopes == 0
        return self.ramp.heights[is_flat], self.piece_masses[is_flat]

    @property
    def density(self) -> "Density | None":
        has_mass = (self.ramp.slopes > 0) & (self.piece_masses > 1e-280)
        return Density(self, np.flatnonzero(has_mass)) if has_mass.any() else None


@dataclass(frozen=True, eq=False)
class Density:
    """The continuous part of a mapped law, with what a quadrature calls. Its mass is below 1."""

    whole: Mapped
    pieces: Integers  # those that rise and have mass

    @property
    def reach(self) -> float:
        """The chance of getting as far as this part, which sets the scale of its errors."""
        return float(self.whole.start_chances[self.pieces[0]])

    @property
    def jumps(self) -> Floats:
        ramp = self.whole.ramp
        return np.append(ramp.heights, ramp(getattr(self.whole.gross, "jumps", ())))

    def support(self) -> tuple[float, float]:
        ramp, (lowest, highest) = self.whole.ramp, self.whole.support()
        return max(lowest, ramp.heights[self.pieces[0]]), min(highest, ramp.tops[self.pieces[-1]])

    def sf(self, x: ArrayLike) -> Floats:
        ramp, chances = self.whole.ramp, self.whole.start_chances
        rising = self.whole.piece_masses * (ramp.slopes > 0)
        later, piece = np.r_[rising[:0:-1].cumsum()[::-1], 0], ramp.piece_at(x)
        return np.asarray(self.whole.sf(x) - chances[piece + 1] + later[piece])

    def logpdf(self, x: ArrayLike) -> Floats:
        return self.whole.logpdf(x)

    @cached_property
    def quartiles(self) -> Floats:
        """Those of the piece with the most mass, or its quarters if they are lost in rounding."""
        whole, shares = self.whole, np.array([0.25, 0.5, 0.75])
        piece = self.pieces[np.argmax(whole.piece_masses[self.pieces])]
        low = max(whole.ramp.heights[piece], self.support()[0])
        high = min(whole.ramp.tops[piece], self.support()[1])
        found = whole.isf(whole.start_chances[piece] - shares * whole.piece_masses[piece])
        if low < found[1] < high:
            return found
        return np.asarray(low + shares * min(high - low, whole.ramp.starts[piece] or inf))

    def median(self) -> float:
        return float(self.quartiles[1])


def mapped(law: Law, ramp: Ramp) -> Mapped:
    """The law of ramp(X). A layer of a layer is one map of the gross law."""
    return Mapped(law.gross, law.ramp.then(ramp)) if isinstance(law, Mapped) else Mapped(law, ramp)

"""Points and weights for expectations over a claim size, which may be capped and may be nil."""

import weakref
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Protocol

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats, Law, gauss_points
from riskmodels._numerics.laws import Listed, is_discrete, listed_if_possible
from riskmodels._numerics.mapped_law import Mapped
from riskmodels._numerics.quadrature import Panels, check_mass, log_density, make_panels
from riskmodels._numerics.whole_numbers import lattice_atoms
from riskmodels.errors import ModelError


class Size(Protocol):
    """What defines a claim size. `ClaimSize` is one, and is built on this module."""

    @property
    def law(self) -> Law: ...
    @property
    def limit(self) -> float: ...
    @property
    def nil_probability(self) -> float: ...


@dataclass(frozen=True, eq=False)
class SizeQuadrature:
    """A claim size X, with cdf F, as atoms and panels of Gauss points, made on first use."""

    law: Law
    limit: float
    nil_probability: float

    def survival(self, amounts: Floats) -> Floats:
        inside = (1 - self.nil_probability) * self.law.sf(amounts) * (amounts < self.limit)
        return np.where(amounts < 0, 1.0, inside)

    @property
    def is_discrete(self) -> bool:
        return is_discrete(self.law)

    @cached_property
    def _continuous(self) -> Law:
        return self.law.density if isinstance(self.law, Mapped) else self.law

    @cached_property
    def panels(self) -> Panels:
        """The quadrature of the continuous part, before allowing for nil claims."""
        if self.is_discrete or self.limit <= self._continuous.support()[0]:
            return Panels(np.zeros(1), np.zeros((0, 1)), np.zeros((0, 1)), inf, inf, -inf)
        return make_panels(self._continuous, self.limit)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """The amounts that have a chance of their own, in order, and those chances."""
        values, masses = _atoms(self.law, self.limit)
        if self.is_discrete:
            check_mass(masses.sum(), 1, "its chances do not add up to 1")
        values, index = np.unique(np.r_[0, values], return_inverse=True)
        masses = np.bincount(
            index, np.r_[self.nil_probability, masses * (1 - self.nil_probability)]
        ).astype(float)
        return values[masses > 0], masses[masses > 0]

    @cached_property
    def decay_rate(self) -> float:
        """The argument below which the mgf exists: 0 for a heavy tail."""
        if self.is_discrete and min(self.law.support()[1], self.limit) == inf:
            # Beyond this, the points that were left out would matter.
            values, masses = self.atoms
            return float((-np.log(masses[-1]) - 30) / values[-1])
        return self.panels.decay_rate

    @cached_property
    def all_points(self) -> tuple[Floats, Floats]:
        """Points and log weights for integrands that are smooth on the scale of the amount."""
        values, masses = self.atoms
        log_weights = self.panels.log_weights.ravel() + np.log1p(-self.nil_probability)
        return np.r_[values, self.panels.points.ravel()], np.r_[np.log(masses), log_weights]

    def tilt(self, points: Floats) -> Floats:
        """1 - 2 F at points that begin with the atoms; F is taken at the middle of a jump."""
        masses = self.atoms[1]
        tilt = 2 * self.survival(points) - 1
        if self.is_discrete:
            tilt[: len(masses)] = 1 - 2 * masses.cumsum()
        tilt[: len(masses)] += masses
        return np.asarray(tilt)

    @cached_property
    def _quartile_spread(self) -> float:
        if isinstance(self.law, Mapped) and not self.is_discrete:
            low, middle, high = self._continuous.quartiles
        else:
            low, middle, high = self.law.ppf([0.25, 0.5, 0.75])
        return float((high - low) / middle) if middle else 0.0

    @cached_property
    def log_resolution(self) -> float:
        """A step in the log of a discount factor that is small beside the sizes' own spread."""
        values, masses = self.atoms
        has_atoms = (
            self.is_discrete or masses[values > 0].sum() > 1e-4 * self.survival(np.zeros(1))[0]
        )
        return float(np.clip(self._quartile_spread / 8, 1 / 512, 1 / 128 if has_atoms else 1 / 16))

    def has_moment(self, order: int) -> bool:
        return order < self.panels.tail_index - 1e-9

    def moment(self, order: int, *, tilted: bool = False) -> float:
        """E[X^order] or, with `tilted`, E[X^order (1 - 2 F(X))], which the FGM copula needs."""
        if (order, tilted) not in self._moments:
            self._moments[order, tilted] = self._integrate_power(order, tilted=tilted)
        return self._moments[order, tilted]

    @cached_property
    def _moments(self) -> dict[tuple[int, bool], float]:
        return {}

    def _integrate_power(self, order: int, *, tilted: bool) -> float:
        panels = self.panels
        if not self.has_moment(order):
            raise ModelError(
                f"claim sizes have no moment of order {order}: their tail index is "
                f"{panels.tail_index:.3g}. Give them a limit"
            )
        points, log_weights = self.all_points
        terms = np.exp(log_weights + special.xlogy(order, points))
        far = 0.0
        if panels.tail_index < inf:
            far = np.exp(panels.log_tail_mass + order * np.log(panels.edges[-1]))
            far *= (1 - self.nil_probability) / (1 - order / panels.tail_index)
        return float(terms @ self.tilt(points) - far if tilted else terms.sum() + far)

    def check_mgf(self, arguments: Floats) -> None:
        if np.max(arguments, initial=0) >= max(self.decay_rate * (1 - 1e-9), 1e-300):
            reach = f"only below {self.decay_rate:.6g}" if self.decay_rate else "nowhere above 0"
            raise ModelError(
                f"the mgf of the claim sizes exists {reach}, and is needed at "
                f"{np.max(arguments):.6g}. Give the sizes a limit"
            )

    def mgf_less_one(self, arguments: Floats, *, tilted: bool = False) -> Floats:
        """E[exp(argument X) - 1], weighted by 1 - 2 F(X) if `tilted`."""
        self.check_mgf(arguments)
        points, log_weights = self.all_points
        matters = log_weights + np.max(arguments, initial=0) * points > -60
        exponent = arguments[:, None] * points[matters]
        with np.errstate(over="ignore"):
            terms = np.exp(log_weights[matters] + np.maximum(exponent, 0))
        terms *= -np.sign(exponent) * np.expm1(-np.abs(exponent))
        return terms @ self.tilt(points)[matters] if tilted else terms.sum(axis=1)

    def fine_points(self, spacing: float, top: float) -> tuple[Floats, Floats]:
        """Points at most about `spacing` apart up to `top`, and their weights."""
        panels, (values, masses) = self.panels, self.atoms
        if not panels.points.size:
            return values, masses
        left, right = panels.edges[:-1], panels.edges[1:]
        weights = np.exp(panels.log_weights)
        mass = weights.sum(axis=1)
        is_split = (right - left > 8 * spacing) & (left < top) & (mass > 1e-18)
        is_kept = ~is_split & (mass > 1e-18)
        pieces = np.ceil((right - left)[is_split] / (8 * spacing)).astype(int).clip(max=1 << 16)
        panel = np.repeat(np.flatnonzero(is_split), pieces)
        width = (right - left)[panel] / np.repeat(pieces, pieces)
        start = left[panel] + width * (
            np.arange(len(panel)) - np.repeat(pieces.cumsum() - pieces, pieces)
        )
        points, fine = gauss_points(start, start + width, 8)
        fine *= np.exp(log_density(self.law, points).clip(-600, 600))
        fine *= (mass[panel] / np.bincount(panel, fine.sum(axis=1))[panel])[:, None]
        continuous = np.r_[weights[is_kept].ravel(), fine.ravel()] * (1 - self.nil_probability)
        return np.r_[values, panels.points[is_kept].ravel(), points.ravel()], np.r_[
            masses, continuous
        ]


# By identity, since a law need not be hashable. An entry goes when its size does.
_QUADRATURES: dict[int, SizeQuadrature] = {}


def quadrature_of(size: Size) -> SizeQuadrature:
    """The quadrature of a size, which is costly to make and so is kept while the size lives."""
    if (key := id(size)) not in _QUADRATURES:
        _QUADRATURES[key] = SizeQuadrature(
            listed_if_possible(size.law), size.limit, size.nil_probability
        )
        weakref.finalize(size, _QUADRATURES.pop, key, None)
    return _QUADRATURES[key]


def _atoms(law: Law, limit: float) -> tuple[Floats, Floats]:
    """The atoms of min(X, limit), perhaps repeated."""
    if isinstance(law, Mapped) and is_discrete(law.gross):
        top = law.ramp.starts[law.ramp.heights >= law.ramp.tops[-1]].min(initial=inf)
        values, masses = _atoms(law.gross, min(top, float(law.ramp.inverse(limit))))
        return np.minimum(law.ramp(values), limit), masses
    if isinstance(law, Mapped):
        values, masses = law.flats
    elif isinstance(law, Listed):
        values, masses = law.amounts, law.masses
    elif is_discrete(law):
        values, masses = lattice_atoms(law, limit)
    else:
        values = masses = np.zeros(0)
    if limit == inf:
        return values, masses
    return np.r_[values[values <= limit], limit], np.r_[masses[values <= limit], law.sf(limit)]

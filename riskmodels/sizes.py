"""Claim sizes: a law, perhaps with a limit and a share of claims that cost nothing."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels._numerics.arrays import Floats, Law, gauss_points, shaped_like, whole_number
from riskmodels._numerics.quadrature import Panels, check_law, make_panels
from riskmodels.errors import ModelError

__all__ = ["ClaimSize"]

MAX_ATOMS = 2_000_000


@dataclass(frozen=True)
class ClaimSize:
    """Zero with `nil_probability`, else a draw from `law`, capped at `limit`.

    The models take a bare frozen scipy law wherever they take one of these.
    """

    law: Law
    limit: float = inf
    nil_probability: float = 0.0

    def __post_init__(self) -> None:
        check_law("sizes", self.law, may_be_discrete=True)
        if not self.limit > 0 or not 0 <= self.nil_probability < 1:
            raise ModelError("limit must be positive, and nil_probability in [0, 1)")

    def moment(self, order: int) -> float:
        """E[X^order]. Raises ModelError where that is infinite."""
        return self._moment(whole_number("order", order), tilted=False)

    def mgf(self, argument: ArrayLike) -> Any:
        """E[exp(argument X)]. Raises ModelError where that is infinite."""
        arguments, (points, log_weights) = np.ravel(argument).astype(float), self._all_points
        self._check_mgf(arguments)
        return shaped_like(np.exp(log_weights + arguments[:, None] * points).sum(axis=1), argument)

    def survival(self, amount: ArrayLike) -> Any:
        """P(X > amount)."""
        x = np.asarray(amount, dtype=float)
        inside = (1 - self.nil_probability) * self.law.sf(x) * (x < self.limit)
        return shaped_like(np.where(x < 0, 1.0, inside), amount)

    @property
    def _is_discrete(self) -> bool:
        return hasattr(self.law, "pmf")

    @cached_property
    def _panels(self) -> Panels:
        if self._is_discrete or self.limit <= self.law.support()[0]:
            return Panels(np.zeros(1), np.zeros((0, 1)), np.zeros((0, 1)), inf, inf, -inf)
        return make_panels(self.law, self.limit)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        values = _support_points(self.law, self.limit) if self._is_discrete else np.zeros(0)
        masses = self.law.pmf(values) if self._is_discrete else np.zeros(0)
        if self.limit < inf:
            values, masses = np.r_[values, self.limit], np.r_[masses, self.law.sf(self.limit)]
        values, index = np.unique(np.r_[0, values], return_inverse=True)
        masses = np.bincount(
            index, np.r_[self.nil_probability, masses * (1 - self.nil_probability)]
        )
        return values[masses > 0], masses[masses > 0].astype(float)

    @cached_property
    def _decay_rate(self) -> float:
        if self._is_discrete and min(self.law.support()[1], self.limit) == inf:
            # Beyond this, the points that were left out would matter.
            values, masses = self._atoms
            return float((-np.log(masses[-1]) - 30) / values[-1])
        return self._panels.decay_rate

    @cached_property
    def _all_points(self) -> tuple[Floats, Floats]:
        """Points and log weights for integrands that are smooth on the scale of the amount."""
        values, masses = self._atoms
        log_weights = self._panels.log_weights.ravel() + np.log1p(-self.nil_probability)
        return np.r_[values, self._panels.points.ravel()], np.r_[np.log(masses), log_weights]

    def _tilt(self, points: Floats) -> Floats:
        """1 - 2 F at points that begin with the atoms; F is taken at the middle of a jump."""
        tilt = 2 * self.survival(points) - 1
        masses = self._atoms[1]
        tilt[: len(masses)] += masses
        return np.asarray(tilt)

    @cached_property
    def _quartile_spread(self) -> float:
        low, middle, high = self.law.ppf([0.25, 0.5, 0.75])
        return float((high - low) / middle) if middle else 0.0

    @property
    def _log_resolution(self) -> float:
        """A step in the log of a discount factor that is small beside the sizes' own spread."""
        has_atoms = self._is_discrete or (self.limit < inf and self.law.sf(self.limit) > 1e-4)
        return float(np.clip(self._quartile_spread / 8, 1 / 512, 1 / 128 if has_atoms else 1 / 16))

    def _finite_order(self, wanted: int) -> int:
        """How many of the first `wanted` moments exist."""
        return sum(self._has_moment(order) for order in range(1, wanted + 1))

    def _has_moment(self, order: int) -> bool:
        return order < self._panels.tail_index - 1e-9

    def _moment(self, order: int, *, tilted: bool) -> float:
        """With `tilted`, E[X^order (1 - 2 F(X))], which the FGM copula needs."""
        panels = self._panels
        if not self._has_moment(order):
            raise ModelError(
                f"claim sizes have no moment of order {order}: their tail index is "
                f"{panels.tail_index:.3g}. Give them a limit"
            )
        points, log_weights = self._all_points
        terms = np.exp(log_weights + special.xlogy(order, points))
        far = 0.0
        if panels.tail_index < inf:
            far = np.exp(panels.log_tail_mass + order * np.log(panels.edges[-1]))
            far *= (1 - self.nil_probability) / (1 - order / panels.tail_index)
        return float(terms @ self._tilt(points) - far if tilted else terms.sum() + far)

    def _check_mgf(self, arguments: Floats) -> None:
        if np.max(arguments, initial=0) >= max(self._decay_rate * (1 - 1e-9), 1e-300):
            reach = f"only below {self._decay_rate:.6g}" if self._decay_rate else "nowhere above 0"
            raise ModelError(
                f"the mgf of the claim sizes exists {reach}, and is needed at "
                f"{np.max(arguments):.6g}. Give the sizes a limit"
            )

    def _mgf_less_one(self, arguments: Floats, *, tilted: bool = False) -> Floats:
        self._check_mgf(arguments)
        points, log_weights = self._all_points
        matters = log_weights + np.max(arguments, initial=0) * points > -60
        exponent = arguments[:, None] * points[matters]
        with np.errstate(over="ignore"):
            terms = np.exp(log_weights[matters] + np.maximum(exponent, 0))
        terms *= -np.sign(exponent) * np.expm1(-np.abs(exponent))
        return terms @ self._tilt(points)[matters] if tilted else terms.sum(axis=1)

    def _fine_points(self, spacing: float, top: float) -> tuple[Floats, Floats]:
        """Points at most about `spacing` apart up to `top`, and their weights."""
        panels, (values, masses) = self._panels, self._atoms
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
        fine *= np.nan_to_num(self.law.pdf(points), posinf=1e300)
        fine *= (mass[panel] / np.maximum(np.bincount(panel, fine.sum(axis=1))[panel], 1e-300))[
            :, None
        ]
        continuous = np.r_[weights[is_kept].ravel(), fine.ravel()] * (1 - self.nil_probability)
        return np.r_[values, panels.points[is_kept].ravel(), points.ravel()], np.r_[
            masses, continuous
        ]

    def _without_tail(self, claims: float) -> "ClaimSize":
        """Capped where this many claims rarely reach, so that its moments describe the bulk."""
        cap = float(self.law.isf(1 / (100 + 10 * claims)))
        return replace(self, limit=cap) if 0 < cap < self.limit else self


def _support_points(law: Law, limit: float) -> Floats:
    """The values of a discrete law, up to the limit or until their mass underflows."""
    lowest, highest = law.support()
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is not None:
        values = np.asarray(listed - listed[0] + lowest, dtype=float)
        return values[values <= limit]
    top = lowest + 64
    while top < min(highest, limit) and (law.logpmf(top) > -600 or law.sf(top) > 1e-14):
        top *= 2
        if top > MAX_ATOMS:
            raise ModelError("the discrete size law has too long a tail; give it a limit")
    return np.arange(
        lowest, np.floor(min(top, highest, limit) - lowest) + lowest + 0.5, dtype=float
    )


def as_claim_size(sizes: Law | ClaimSize) -> ClaimSize:
    return sizes if isinstance(sizes, ClaimSize) else ClaimSize(sizes)

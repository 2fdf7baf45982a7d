"""A copula between gap and size as a sum of products: C(u, v) = u v + sum of A(u) B(v).

Each product is one more kernel for the solvers: the gap's law weighted by A'(F), times the size's
weighted by B'(G). FGM is exactly one product. For any other copula the table of

    (C(u, v) - u v) / sqrt(u (1 - u) v (1 - v)),

which is a correlation and so is bounded, is split by its singular values. The table is even in the
log odds of the ranks, which resolves both tails, and splines join its points.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial, singledispatch
from typing import Any

import numpy as np
from scipy import special

from riskmodels._aggregate.transform import (
    Grid,
    at_scales,
    size_transforms,
)
from riskmodels._numerics.arrays import Complexes, Floats, Law
from riskmodels._numerics.size_quadrature import SizeQuadrature, quadrature_of
from riskmodels.errors import ModelError
from riskmodels.sizes import ClaimSize

MAX_PRODUCTS = 96
Function = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class FGMKernels:
    """Independence, or the one product A(u) B(v) = u (1 - u) theta v (1 - v).

    Every answer has the kernels along its first axis, except `size_moments`.
    """

    theta: float

    @property
    def tilt(self) -> bool:
        return self.theta != 0

    @property
    def _factors(self) -> tuple[tuple[bool, float], ...]:
        return ((False, 1.0), (True, self.theta))[: 1 + self.tilt]

    def size_moments(self, size: ClaimSize, order: int) -> Floats:
        moment = quadrature_of(size).moment
        return np.array(
            [[w * moment(k, tilted=t) for t, w in self._factors] for k in range(order + 1)]
        )

    def mgfs_less_one(self, size: ClaimSize, arguments: Floats) -> Floats:
        mgf = quadrature_of(size).mgf_less_one
        return np.array([w * mgf(arguments, tilted=t) for t, w in self._factors])

    def transforms(self, size: ClaimSize, scales: Floats, grid: Grid) -> Complexes:
        return size_transforms(size, scales, grid, self.theta)

    def chances_of_payment(self, paid: float) -> Floats:
        return np.array([paid, -self.theta * paid * (1 - paid)])[: 1 + self.tilt]

    def size_ranks(self, gap_survivals: Floats, draws: Floats) -> Floats:
        """Invert the conditional law of the size's rank, v + pull v (1 - v), at uniform draws."""
        pull = self.theta * (2 * gap_survivals - 1)
        return np.asarray(2 * draws / (1 + pull + np.sqrt((1 + pull) ** 2 - 4 * pull * draws)))


@dataclass(frozen=True, eq=False)
class Expansion:
    """The kernels of any copula, with the same methods as FGM's.

    Beyond log odds of `reach`, the conditional laws are those at that rank.
    """

    copula: Function
    tolerance: float
    conditional_quantile: Function | None = None
    reach: float = 18.0
    step: float = 0.125
    most: int = MAX_PRODUCTS

    @property
    def tilt(self) -> "Expansion":
        return self

    @cached_property
    def rougher(self) -> "Expansion":
        """An expansion that is worse in every way, against which this one's error is judged."""
        fewer = max(3 * self._splines[0].c.shape[1] // 4, min(self._splines[0].c.shape[1], 4))
        return replace(self, reach=self.reach - 2, step=2 * self.step, most=fewer)

    @cached_property
    def _splines(self) -> tuple[Any, Any]:
        odds = np.arange(-self.reach, self.reach + self.step / 2, self.step)
        u, spread = special.expit(odds), 0.5 / np.cosh(odds / 2)
        table = self.copula(*np.meshgrid(u, u, indexing="ij")) - np.outer(u, u)
        left, values, right = np.linalg.svd(table / np.outer(spread, spread))
        # Singular vectors have a length of one, so a product's size is its value times the step.
        count = int(np.clip(np.sum(values * self.step > self.tolerance / 1000), 1, self.most))
        return (
            _quintic(odds, left[:, :count]),
            _quintic(odds, right[:count].T * values[:count]),
        )

    def _factors(self, side: int, odds: Floats) -> Floats:
        """Each A or B over rank (1 - rank), along a new first axis."""
        odds = np.clip(odds, -self.reach, self.reach)
        return np.asarray(np.moveaxis(self._splines[side](odds), -1, 0) * 2 * np.cosh(odds / 2))

    def gap_factors(self, log_survivals: Floats) -> Floats:
        ranks = -np.expm1(np.minimum(log_survivals, 0))
        with np.errstate(divide="ignore"):
            return np.asarray(ranks * self._factors(0, np.log(ranks) - log_survivals))

    def _size_areas(self, survivals: Floats) -> Floats:
        """Each B, at the rank that is 1 less each survival."""
        survivals = np.clip(survivals, 0, 1)
        return np.asarray(survivals * (1 - survivals) * self._factors(1, -special.logit(survivals)))

    def _size_slopes(self, survivals: Floats) -> Floats:
        odds = -special.logit(np.clip(survivals, 0, 1))
        inside, spline = np.clip(odds, -self.reach, self.reach), self._splines[1]
        growth = (
            np.sinh(inside / 2) * spline(inside).T + 2 * np.cosh(inside / 2) * spline(inside, 1).T
        )
        return np.asarray((2 * survivals - 1) * self._factors(1, odds) + growth * (odds == inside))

    def _size_tilts(self, quadrature: SizeQuadrature, points: Floats) -> Floats:
        """1, and then each B', at points that begin with the atoms. A jump takes B's mean slope."""
        survivals, masses = quadrature.survival(points), quadrature.atoms[1]
        slopes = self._size_slopes(survivals)
        jumps = np.flatnonzero(masses > 1e-8 * survivals[: len(masses)])
        above, masses = survivals[jumps], masses[jumps]
        slopes[:, jumps] = (self._size_areas(above) - self._size_areas(above + masses)) / masses
        return np.vstack([np.ones(len(points)), slopes])

    @cached_property
    def _quadratures(self) -> dict[int, tuple[ClaimSize, SizeQuadrature]]:
        return {}

    def _quadrature(self, size: ClaimSize) -> SizeQuadrature:
        """One whose panels also follow the ranks, as the products do."""
        if quadrature_of(size).is_discrete:
            return quadrature_of(size)
        if id(size) not in self._quadratures:
            tails = special.expit(np.arange(-self.reach, self.reach + 0.25, 0.5))
            tails = tails[tails < 1 - size.nil_probability] / (1 - size.nil_probability)
            law = _WithEdges(size.law, size.law.isf(tails))
            if len(self._quadratures) > 8:
                self._quadratures.clear()
            self._quadratures[id(size)] = size, replace(quadrature_of(size), law=law)
        return self._quadratures[id(size)][1]

    def size_moments(self, size: ClaimSize, order: int) -> Floats:
        quadrature = self._quadrature(size)
        points, log_weights = quadrature.all_points
        plain = np.array([quadrature.moment(k) for k in range(order + 1)])
        terms = np.exp(log_weights + special.xlogy(np.arange(order + 1)[:, None], points))
        # What the points leave of a heavy tail is all at the top rank.
        far = np.outer(plain - terms.sum(axis=1), np.r_[1, self._size_slopes(np.zeros(1))[:, 0]])
        return np.asarray(terms @ self._size_tilts(quadrature, points).T + far)

    def mgfs_less_one(self, size: ClaimSize, arguments: Floats) -> Floats:
        quadrature = self._quadrature(size)
        quadrature.check_mgf(arguments)
        points, log_weights = quadrature.all_points
        matters = log_weights + np.max(arguments, initial=0) * points > -60
        exponent = points[matters, None] * arguments
        with np.errstate(over="ignore"):
            terms = np.exp(log_weights[matters, None] + np.maximum(exponent, 0))
        terms *= -np.sign(exponent) * np.expm1(-np.abs(exponent))
        return np.asarray(self._size_tilts(quadrature, points)[:, matters] @ terms)

    def transforms(self, size: ClaimSize, scales: Floats, grid: Grid) -> Complexes:
        quadrature, logs = self._quadrature(size), np.log(np.maximum(scales, 1e-300))
        count = int(np.ptp(logs) / quadrature.log_resolution) + 6
        nodes = np.linspace(logs.min(), logs.max(), count if np.ptp(logs) > 1e-12 else 1)
        at_nodes = at_scales(quadrature, np.exp(nodes), grid, partial(self._size_tilts, quadrature))
        if len(nodes) == 1:
            return np.repeat(at_nodes, len(scales), axis=1)
        mixing = _quintic(nodes, np.eye(count))(logs)
        return np.asarray((mixing @ at_nodes.view(float)).view(complex))

    def chances_of_payment(self, paid: float) -> Floats:
        return np.asarray(np.r_[paid, -self._size_areas(np.array([paid]))[:, 0]])

    def size_ranks(self, gap_survivals: Floats, draws: Floats) -> Floats:
        """Invert dC/du at uniform draws. This uses the copula itself, and not its products."""
        u = np.clip(1 - gap_survivals, 1e-9, 1 - 1e-9)
        if self.conditional_quantile:
            return self.conditional_quantile(u, draws)
        half = np.maximum(1e-4 * np.minimum(u, 1 - u), 1e-11)
        odds = np.zeros(len(u))
        for move in 12 / 2.0 ** np.arange(22):
            v = special.expit(odds)
            is_low = self.copula(u + half, v) - self.copula(u - half, v) < 2 * half * draws
            odds += np.where(is_low, move, -move)
        return np.asarray(special.expit(odds))


class _WithEdges:
    """A law whose quadrature must have these edges, as if its density jumped there."""

    def __init__(self, law: Law, edges: Floats) -> None:
        self._law, self.jumps = law, np.r_[getattr(law, "jumps", ()), edges[np.isfinite(edges)]]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._law, name)


Kernels = FGMKernels | Expansion


@singledispatch
def kernels_of(dependence: object) -> Kernels:
    """The kernels of a process's dependence. Each public copula registers its own."""
    assert dependence is None
    return FGMKernels(0.0)


def check_copula(copula: Function) -> None:
    """Refuse a function whose margins are not uniform, or that gives a rectangle negative mass."""
    ranks = special.expit(np.linspace(-18, 18, 145))
    u, v = np.meshgrid(ranks, ranks, indexing="ij")
    try:
        table = np.asarray(copula(u, v), dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"a copula must be a function of two arrays of ranks: {error}") from error
    if table.shape != u.shape or not np.isfinite(table).all():
        raise ModelError("a copula must give a finite number for each pair of ranks in (0, 1)")
    if np.any((table > np.minimum(u, v) + 1e-9) | (table < np.maximum(u + v - 1, 0) - 1e-9)):
        raise ModelError("this is not a copula: its margins are not uniform. Give the joint cdf")
    if np.diff(np.diff(table, axis=0), axis=1).min() < -1e-9:
        raise ModelError("this is not a copula: it gives some ranks a negative chance")


def _quintic(nodes: Floats, values: Floats) -> Any:
    from scipy import interpolate  # slow to import, and FGM does not need it

    return interpolate.make_interp_spline(nodes, values, k=5)

"""The laws of a claim and of a wait, as weights that integrate polynomials on any interval.

Under FGM the joint law of gap and size is a sum of two products, so each has two kernels: the law
itself, and the law weighted by 1 - 2 F. Weights come from the cdf, never from the density, which
may be infinite or may not exist.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from riskmodels._numerics.arrays import Floats, Integers, Law, gauss_points
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels._solvers.renewal.gaps import wait_cdfs
from riskmodels.sizes import ClaimSize

NODES = 18
MAX_ATOMS = 4000
# From the integrals of the Legendre polynomials to weights at the nodes.
# Gauss weights would lose 1e-13 of the mass at each claim, which adds up over a large surplus.
_TO_NODES = np.linalg.inv(legendre.legvander(legendre.leggauss(NODES)[0], NODES - 1))
_SLOPES = legendre.legder(np.eye(NODES))


def _ragged(starts: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """Runs of consecutive indices laid end to end: the number of the run, and the index."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - counts.cumsum() + counts)[owner]


def split(left: Floats, right: Floats, cuts: Floats) -> tuple[Integers, Floats, Floats]:
    """Intervals cut in pieces at sorted points: each piece's interval, and its two ends."""
    first = np.searchsorted(cuts, left, side="right")
    owner, index = _ragged(first, np.searchsorted(cuts, right) - first + 1)
    ends = np.r_[-np.inf, cuts, np.inf]
    return owner, np.maximum(ends[index], left[owner]), np.minimum(ends[index + 1], right[owner])


def _legendre_sums(
    owner: Integers, places: Floats, weights: Floats, shape: tuple[int, int]
) -> Floats:
    """Weighted sums of each Legendre polynomial by owner: (kernels, owners, polynomials)."""
    sums = np.zeros((len(weights), *shape))
    before, value = np.zeros_like(places), np.ones_like(places)
    for k in range(shape[1]):
        for total, kernel in zip(sums, weights, strict=True):
            total[:, k] = np.bincount(owner, np.einsum("ij,ij->i", kernel, value), shape[0])
        before, value = value, (2 * k + 1) / (k + 1) * places * value - k / (k + 1) * before
    return sums


@dataclass(frozen=True)
class Measure:
    """The kernels of a law on the numbers from zero up."""

    beyond: Callable[[Floats], Floats]  # the mass above each point, up to a constant, by kernel
    cuts: Floats  # points between which that is smooth
    masses: Floats | None = None  # those of the cuts, by kernel, if the law has no others

    def tail_series(self, left: Floats, right: Floats, count: int, less: Floats) -> Floats:
        """The means of (beyond - less) times each Legendre polynomial over each interval."""
        owner, low, high = split(left, right, self.cuts)
        points, widths = gauss_points(low, high, 12)
        start, span = left[owner, None], (right - left)[owner, None]
        values = self.beyond(points.ravel()).reshape(len(less), *points.shape)
        weights = (values - less[:, owner, None]) * widths / span
        return _legendre_sums(owner, 2 * (points - start) / span - 1, weights, (len(left), count))

    def rule(self, left: Floats, right: Floats) -> tuple[Integers, Floats, Floats]:
        """Which intervals (left, right] have mass, their nodes, and the weights by kernel."""
        at_left, at_right = self.beyond(left), self.beyond(right)
        kept = np.flatnonzero(at_left[0] - at_right[0] > 1e-30)
        left, right, at_left, at_right = (
            left[kept],
            right[kept],
            at_left[:, kept],
            at_right[:, kept],
        )
        if self.masses is None:
            # By parts, since the cdf is known best.
            moments: Floats = 2 * self.tail_series(left, right, NODES - 1, at_right) @ _SLOPES
            moments += (at_left - at_right)[..., None] * (-1.0) ** np.arange(NODES)
        else:
            first, last = np.searchsorted(self.cuts, [left, right], side="right")
            owner, index = _ragged(first, last - first)
            places = 2 * (self.cuts[index] - left[owner]) / (right - left)[owner] - 1
            moments = _legendre_sums(
                owner, places[:, None], self.masses[:, index, None], (len(left), NODES)
            )
        return kept, gauss_points(left, right, NODES)[0], moments @ _TO_NODES


def _cuts(edges: Floats, scale: float) -> Floats:
    """A law's own edges, with a sparser ladder near zero."""
    ladder = scale * np.r_[4.0 ** np.arange(-18, -4), 2.0 ** np.arange(-8, 130)]
    return np.unique(np.r_[ladder, edges[edges > scale * 2.0**-8]])


def size_measure(sizes: ClaimSize, theta: float, scale: float) -> Measure:
    """A claim's size, whose second kernel is multiplied by theta."""

    def kernels(survival: Floats) -> Floats:
        return np.stack([survival, theta * survival * (survival - 1)][: 1 + bool(theta)])

    quadrature = quadrature_of(sizes)
    values, masses = quadrature.atoms
    if quadrature.panels.points.size:
        return Measure(
            lambda amounts: kernels(np.asarray(sizes.survival(amounts))),
            np.union1d(_cuts(quadrature.panels.edges, scale), values),
        )
    matters = (values > 0) & (masses > 1e-25)
    values, masses = values[matters], masses[matters]
    if len(values) > MAX_ATOMS:
        # Light atoms within 0.1% of each other meet at their mean: E[X^2] moves by about 1e-7.
        bins = np.where(masses > 1e-3, np.log(values) * 1000, np.floor(np.log(values) * 1000))
        starts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        totals, masses = np.add.reduceat(values * masses, starts), np.add.reduceat(masses, starts)
        values = totals / masses
    steps = kernels(np.r_[masses[::-1].cumsum()[::-1], 0])
    return Measure(
        lambda amounts: steps[:, np.searchsorted(values, amounts, side="right")],
        values,
        -np.diff(steps),
    )


def wait_measure(law: Law, elapsed: float, edges: Floats, theta: float) -> Measure:
    """The wait for the next claim. Its last cut is a wait that is as good as never passed."""

    def beyond(waits: Floats) -> Floats:
        return -wait_cdfs(law, np.array([elapsed]), waits, tilted=bool(theta))[:, 0]

    cuts = _cuts(edges - elapsed, float(law.median()))
    is_over = np.r_[beyond(cuts[:-1])[0] == -1, True]
    return Measure(beyond, cuts[: np.argmax(is_over) + 1])

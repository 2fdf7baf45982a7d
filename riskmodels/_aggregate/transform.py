"""Laplace transforms of claim sizes, at the points that inversion needs.

Each amount is spread over six neighbouring lattice points by Lagrange's weights, which keeps its
first five moments even when it is far smaller than the lattice step, and one FFT does the rest.
Transforms are returned less one, to full relative precision: a book multiplies millions of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyfromroots
from scipy import fft, special

from riskmodels._numerics.arrays import Complexes, Floats
from riskmodels._numerics.size_quadrature import SizeQuadrature, quadrature_of
from riskmodels.sizes import ClaimSize

# Mass beyond a window wraps round into it, weakened by exp(-DAMPING).
DAMPING = 12.0
OVERSAMPLING = 8
STENCIL = np.arange(-2, 4)
# Row i holds the powers of t in the weight that stencil point i takes from an amount at t.
LAGRANGE = np.array(
    [polyfromroots(STENCIL[i != STENCIL]) / np.prod(i - STENCIL[i != STENCIL]) for i in STENCIL]
)


@dataclass(frozen=True)
class Grid:
    """The arguments of E exp(-s Z) that give the law of Z on a window of this length."""

    length: float
    count: int
    only_atoms: bool = False  # leave out every outcome in which a claim's size is not an atom

    @property
    def points(self) -> Complexes:
        return np.asarray((DAMPING + 2j * np.pi * np.arange(self.count)) / self.length)

    @property
    def step(self) -> float:
        return self.length / (OVERSAMPLING * self.count)


def point_transforms(amounts: Floats, weights: Floats, grid: Grid) -> Complexes:
    """The sum of weights * (exp(-s amounts) - 1) for each row of amounts: (rows, grid.count)."""
    cells, rows = OVERSAMPLING * grid.count, len(amounts)
    positions = np.minimum(amounts / grid.step, cells - 4)
    whole = positions.astype(np.int64)
    fraction, term = (positions - whole).ravel(), np.tile(weights, rows)
    index = (whole + (cells + 2) * np.arange(rows)[:, None]).ravel()
    power_sums = np.empty((len(STENCIL), rows * (cells + 2)))
    for power_sum in power_sums:
        power_sum[:] = np.bincount(index, term, len(power_sum))
        term *= fraction
    spread = LAGRANGE[0] @ power_sums  # starts two points below zero
    for shift in range(1, len(STENCIL)):
        spread[shift:] += LAGRANGE[shift] @ power_sums[:, :-shift]
    masses = spread.reshape(rows, -1)
    # Summing by parts leaves out the mass at zero, and with it all cancellation.
    tails = np.zeros((rows, cells))
    tails[:, :-1] = masses[:, :2:-1].cumsum(axis=1)[:, ::-1]
    tails[:, -2:] -= masses[:, :2].cumsum(axis=1) * np.exp(DAMPING)
    spectrum = fft.rfft(tails * np.exp(-DAMPING * np.arange(cells) / cells))[:, : grid.count]
    return np.asarray(spectrum * special.expm1(-grid.points * grid.step))


def size_transforms(size: ClaimSize, scales: Floats, grid: Grid, theta: float = 0) -> Complexes:
    """E exp(-s scale X) - 1, with shape (kernels, scales, grid.count).

    With an FGM parameter, a second kernel weights it by theta (1 - 2 F(X)).
    """
    result = np.zeros((1 + bool(theta), len(scales), grid.count), dtype=complex)
    if not (is_paid := scales > 0).any():
        return result
    quadrature = quadrature_of(size)
    logs, step = np.log(scales[is_paid]), quadrature.log_resolution
    distinct, inverse = np.unique(logs, return_inverse=True)
    if len(distinct) <= np.ptp(logs) / step + len(STENCIL):
        result[:, is_paid] = _under_fgm(quadrature, tuple(distinct), grid, theta)[:, inverse]
    else:
        whole, fraction = np.divmod((logs - distinct[0]) / step, 1)
        index = whole.astype(int) + STENCIL[:, None]
        shares = LAGRANGE @ fraction ** np.arange(len(STENCIL))[:, None]
        nodes = distinct[0] + step * np.arange(index.min(), index.max() + 1)
        mixing = np.zeros((len(logs), len(nodes)))
        mixing[np.arange(len(logs)), index - index.min()] = shares
        at_nodes = _under_fgm(quadrature, tuple(nodes), grid, theta)
        result[:, is_paid] = (mixing @ at_nodes.view(float)).view(complex)
    return result


def at_scales(
    quadrature: SizeQuadrature, scales: Floats, grid: Grid, kernels: Callable[[Floats], Floats]
) -> Complexes:
    """Transforms under the weights that `kernels` gives each size: (kernels, scales, count).

    Scales, in order, that lie within a factor of two share their quadrature points.
    """
    parts = []
    octave = np.floor(np.log2(scales / scales[0]))
    for group in np.split(scales, np.flatnonzero(np.diff(octave)) + 1):
        points, weights = quadrature.fine_points(
            OVERSAMPLING / 4 * grid.step / group[-1], grid.length / group[0]
        )
        kept = len(quadrature.atoms[0]) if grid.only_atoms else len(points)
        amounts = group[:, None] * points[:kept]
        parts.append(
            [
                point_transforms(amounts, k[:kept], grid) - k[kept:].sum()
                for k in weights * kernels(points)
            ]
        )
    return np.concatenate(parts, axis=1)


# Policies that differ only in how often they claim ask for the same transforms, one after another.
@lru_cache(maxsize=16)
def _under_fgm(
    quadrature: SizeQuadrature, logs: tuple[float, ...], grid: Grid, theta: float
) -> Complexes:
    def kernels(points: Floats) -> Floats:
        ones = np.ones(len(points))
        return np.array([ones, theta * quadrature.tilt(points)] if theta else [ones])

    return at_scales(quadrature, np.exp(logs), grid, kernels)

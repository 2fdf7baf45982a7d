"""The integral equation of ruin, solved by Galerkin's method with polynomials on panels.

Let psi(u) be E exp(-q T) for the time of ruin T from surplus u just after a claim, and g(y) the
same from surplus y just before one. With gap W and size X,

    psi(u) = E[exp(-q W) g(grown(u, W))],    g(y) = P(X > y) + E[psi(y - X); X <= y].

Both steps are averages of shifts, so their projections on to polynomials are contractions. The
method is therefore stable even where a panel is thousands of claims wide, and panels need not join.
A surplus above the last panel counts as safe.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, special

from riskmodels._numerics.arrays import Floats, Integers, gauss_points
from riskmodels.ruin._measures import NODES, Measure, split

TERMS = 8  # of the polynomial on each panel
ROUNDING = 3e-15  # of one step from claim to claim
_NORMS = 2 * np.arange(TERMS) + 1


@dataclass(frozen=True)
class Growth:
    """How the surplus grows between claims."""

    premium_rate: float
    force: float

    def after(self, surplus: Floats, years: Floats) -> Floats:
        """The surplus some years later, or earlier if they are negative."""
        logs = np.minimum(self.force * years, 300)
        return np.asarray(surplus * np.exp(logs) + self.premium_rate * years * special.exprel(logs))

    def years(self, start: Floats, end: Floats) -> Floats:
        """The time to grow from one surplus to another: 0 if it is there already."""
        with np.errstate(divide="ignore", invalid="ignore"):
            simple = np.where(
                end > start, (end - start) / (self.premium_rate + self.force * start), 0
            )
        return np.log1p(self.force * simple) / self.force if self.force else simple


def _basis(edges: Floats, panel: Integers, amounts: Floats) -> Floats:
    """The Legendre polynomials of each row's panel at its amounts, along a new last axis."""
    low, width = (
        part[panel].reshape(-1, *[1] * (amounts.ndim - 1)) for part in (edges, np.diff(edges))
    )
    return np.asarray(legendre.legvander((2 * (amounts - low) / width - 1).clip(-1, 1), TERMS - 1))


def _rule(
    measure: Measure, left: Floats, right: Floats, stops: Floats
) -> tuple[Integers, Floats, Floats]:
    """A measure's rule on intervals that are cut at the stops, and end at the last of them."""
    right = np.minimum(right, stops[-1])
    real = np.flatnonzero(right > left)
    owner, low, high = split(left[real], right[real], stops)
    kept, nodes, weights = measure.rule(low, high)
    return real[owner[kept]], nodes, weights


class _Shifts:
    """The integrals over u of E[exp(-q W) a(u) b(grown(u, W))], for all polynomials a and b."""

    def __init__(self, edges: Floats, growth: Growth, measure: Measure, stops: Floats) -> None:
        self._panels = len(edges) - 1
        start, end = np.triu_indices(self._panels)
        # The overlap of two panels is smooth between the times at which their edges meet.
        meetings = np.sort(
            [growth.years(edges[start + i], edges[end + j]) for i in (0, 1) for j in (0, 1)], axis=0
        )
        which, self._nodes, self._weights = _rule(
            measure, meetings[:-1].ravel(), meetings[1:].ravel(), stops
        )
        start, end = start[which % len(start)], end[which % len(start)]
        low, high = (
            growth.after(edges[end + i, None], -self._nodes).clip(
                edges[start, None], edges[start + 1, None]
            )
            for i in (0, 1)
        )
        points, widths = gauss_points(low, high, TERMS)
        tests = (_basis(edges, start, points) * widths[..., None]).swapaxes(-1, -2)
        overlaps = tests @ _basis(edges, end, growth.after(points, self._nodes[..., None]))
        self._overlaps = overlaps.reshape(len(which), NODES, TERMS**2)
        self._pairs = sparse.csr_array(
            (np.ones(len(which)), (start * self._panels + end, np.arange(len(which)))),
            shape=(self._panels**2, len(which)),
        )

    def matrices(self, rate: complex = 0) -> np.ndarray:
        """By kernel, with rows and columns in order of degree and then of panel."""
        weights = (self._weights * np.exp(-rate * self._nodes))[:, :, None]
        blocks = weights.real @ self._overlaps
        if np.iscomplexobj(weights):
            blocks = blocks + 1j * (weights.imag @ self._overlaps)
        summed = np.array([self._pairs @ kernel[:, 0] for kernel in blocks])
        size = self._panels * TERMS
        shaped = summed.reshape(-1, self._panels, self._panels, TERMS, TERMS)
        return shaped.transpose(0, 3, 1, 4, 2).reshape(-1, size, size)


def solve(
    edges: Floats, growth: Growth, gap: Measure, size: Measure, rates: np.ndarray, stops: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """The series of psi and of g at each rate q, in full and then again as a check.

    The check has two terms fewer, and a leak that shows how rounding builds up over many claims.
    Their shapes are (rates, 2, TERMS, panels) and (rates, 2, kernels, TERMS, panels).
    """
    panels = len(edges) - 1
    scales = np.outer(_NORMS, 1 / np.diff(edges)).reshape(-1, 1)
    falls = scales * _Shifts(edges, Growth(1, 0), size, edges[-1:]).matrices().swapaxes(1, 2)
    kernels = len(falls)
    nil = np.eye(kernels)[0] - size.beyond(np.zeros(1))[:, 0]
    falls += nil[:, None, None] * np.eye(len(scales))
    tails = size.tail_series(edges[:-1], edges[1:], TERMS, np.zeros((kernels, panels)))
    at_once = (tails * _NORMS).swapaxes(1, 2).reshape(kernels, -1, 1)
    waits = _Shifts(edges, growth, gap, stops)
    after = np.zeros((len(rates), 2, len(scales)), dtype=rates.dtype)
    before = np.zeros((len(rates), 2, kernels, len(scales)), dtype=rates.dtype)
    for row, rate in enumerate(rates):
        rises = scales * waits.matrices(rate)
        for column, n in enumerate((TERMS * panels, (TERMS - 2) * panels)):
            rise = rises[:, :n, :n] * (1 - column * ROUNDING)
            fall, first = falls[:, :n, :n], at_once[:, :n]
            psi = np.linalg.solve(np.eye(n) - (rise @ fall).sum(axis=0), (rise @ first).sum(axis=0))
            after[row, column, :n] = psi[:, 0]
            before[row, column, :, :n] = (first + fall @ psi)[..., 0]
    return after.reshape(-1, 2, TERMS, panels), before.reshape(-1, 2, kernels, TERMS, panels)


def from_surplus(
    surplus: Floats,
    edges: Floats,
    growth: Growth,
    wait: Measure,
    before: np.ndarray,
    rates: np.ndarray,
    stops: Floats,
) -> np.ndarray:
    """E[exp(-q W) g(grown(surplus, W))] for a first wait W, with shape (rates, 2, surplus)."""
    times = growth.years(surplus[:, None], edges)
    which, nodes, weights = _rule(wait, times[:, :-1].ravel(), times[:, 1:].ravel(), stops)
    owner, panel = np.divmod(which, len(edges) - 1)
    basis = _basis(edges, panel, growth.after(surplus[owner, None], nodes))
    values = np.zeros((len(rates), 2, len(surplus)), dtype=rates.dtype)
    for total, rate, series in zip(values, rates, before, strict=True):
        means = np.einsum("kin,int->kti", weights * np.exp(-rate * nodes), basis)
        np.add.at(total.T, owner, np.einsum("kti,okti->io", means, series[..., panel]))
    return values

"""The wait for the next claim, given the time elapsed, as weights on a lattice of times.

A wait is shared between its two neighbouring lattice points so that its mean is kept. The
weights come from integrals of the cdf, never from the density, which may be infinite at zero.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats, Law, gauss_points
from riskmodels._numerics.quadrature import cell_means
from riskmodels._numerics.size_quadrature import SizeQuadrature
from riskmodels.errors import ModelError

LOG_TAIL = -4


class GapFactors(Protocol):
    """The functions A of a gap's rank, in a copula that is u v + sum of A(u) B(v)."""

    def gap_factors(self, log_survivals: Floats) -> Floats:
        """Each A(u) / (1 - u), along a new first axis, from log(1 - u)."""


# True stands for FGM's one factor, A(u) = u (1 - u), which has closed forms.
Tilt = bool | GapFactors


def log_survival(law: Law, times: Floats) -> Floats:
    """log P(gap > time), from the density where scipy's figure underflows or is 1 - cdf."""
    with np.errstate(all="ignore"):
        logs = np.array(law.logsf(times), dtype=float)
        if not hasattr(law, "logpdf") or law.support()[1] < np.inf:
            return logs
        bits = np.exp(logs) * 2.0**53
        is_rounded = (logs < -15) & (bits > 0.5) & (np.abs(bits - np.round(bits)) < 1e-5)
        if (is_lost := is_rounded | ~(logs > -650)).any():
            # Gauss-Laguerre in log time, scaled to the local decay, suits light and heavy tails.
            x = times[is_lost][:, None]
            rate = (law.logpdf(x) - law.logpdf(x * np.exp(1e-4))) / 1e-4 - 1
            nodes, weights = special.roots_laguerre(12)
            points = x * np.exp(nodes / rate)
            summed = special.logsumexp(
                law.logpdf(points) + nodes, b=weights * points / rate, axis=1
            )
            logs[is_lost] = np.where(summed < -14, summed, logs[is_lost])
    return logs


def wait_cdfs(law: Law, elapsed: Floats, waits: Floats, *, tilted: Tilt) -> Floats:
    """P(wait <= v | gap > elapsed), with shape (kernels, elapsed, waits).

    With `tilted` more kernels follow: the same measure weighted by each A'(F(gap)).
    """
    before = log_survival(law, elapsed)[:, None]
    if not np.isfinite(before).all():
        raise ModelError(
            f"elapsed = {elapsed[~np.isfinite(before[:, 0])][0]:g} is impossible: no gap is so long"
        )
    ends = elapsed[:, None] + waits
    with np.errstate(all="ignore"):
        after = log_survival(law, ends) if before.min() < -5 else np.fmax(law.logsf(ends), -np.inf)
    cdf = -np.expm1(np.minimum(after - before, 0))
    if not tilted:
        return cdf[None]
    if not isinstance(tilted, bool):
        if isinstance(law, StationaryGap):
            area = law.factor_areas(tilted)
            further = (area(ends) - area(elapsed[:, None])) * np.exp(-before)
        else:
            further = tilted.gap_factors(after) * (1 - cdf) - tilted.gap_factors(before)
        return np.concatenate([cdf[None], further])
    if isinstance(law, StationaryGap):
        # A wait v ends a whole gap longer than v, whose mean 1 - 2 F is P(gap > v) - 1.
        squared = np.exp(law.log_area(elapsed[:, None], 2) - before) - np.exp(
            law.log_area(ends, 2) - before
        )
        return np.stack([cdf, squared - cdf])
    return np.stack([cdf, cdf * (np.exp(before) + np.exp(after) - 1)])


def lattice_weights(
    law: Law, elapsed: Floats, span: float, steps: int, levels: int, *, tilted: Tilt
) -> list[Floats]:
    """Weights of shape (kernels, elapsed, steps + 1), from the coarsest level to `steps`.

    Each level has twice the steps of the one before. All come from one set of evaluations.
    """
    coarsest = 1 << (levels - 1)
    cells, step = steps + coarsest, span / steps
    # With many claims in the horizon, the cdf is 1 on nearly all of it.
    probes = 2.0 ** np.arange(8, np.log2(cells))
    is_over = (
        (wait_cdfs(law, elapsed, probes * step, tilted=False)[0] == 1).all(axis=0)
        if cells > 2048
        else []
    )
    needed = int(min(probes[is_over], default=cells))
    means = cell_means(lambda waits: wait_cdfs(law, elapsed, waits, tilted=tilted), step, needed)
    if needed < cells:
        means = np.pad(means, [(0, 0), (0, 0), (0, cells - needed)], mode="edge")
    _mend_kinks(means, law, elapsed, step, tilted=tilted)
    weights = []
    for level in range(levels):
        weights.append(means[..., : (steps >> level) + 1].copy())
        weights[-1][..., 1:] -= means[..., : steps >> level]
        means = (means[..., 0:-1:2] + means[..., 1::2]) / 2
    return weights[::-1]


def _mend_kinks(means: Floats, law: Law, elapsed: Floats, step: float, *, tilted: Tilt) -> None:
    """Integrate again, in parts, each cell that holds an end of the law's support."""
    ends = [end for end in law.support() if 0 < end < np.inf]
    if not ends:
        return
    positions = (np.array(ends) - elapsed[:, None]) / step
    for position in positions.T:
        rows = np.flatnonzero((position > 0) & (position < means.shape[-1]))
        if len(rows):
            cell = np.floor(position[rows, None])
            cuts = np.hstack([cell, np.clip(positions[rows], cell, cell + 1), cell + 1])
            points, widths = (
                part.reshape(len(rows), -1) for part in gauss_points(cuts[:, :-1], cuts[:, 1:], 12)
            )
            cdfs = wait_cdfs(law, elapsed[rows], points * step, tilted=tilted)
            means[:, rows, cell[:, 0].astype(int)] = (cdfs * widths).sum(axis=-1)


def wait_quadrature(
    law: Law, elapsed: float, edges: Floats, *, tilted: Tilt
) -> tuple[Floats, Floats, Floats]:
    """Waits, their widths and the wait's cdfs there, for integrals over all time.

    For f that vanishes at infinity, E f(wait) is the sum of -f'(wait) * width * cdf.
    """
    ladder = law.median() * 2.0 ** np.arange(-44, 50, 0.5)
    own = edges[(edges > elapsed) & (edges < elapsed + ladder[-1])] - elapsed
    cuts = np.unique(np.r_[0, ladder, own])
    waits, widths = (part.ravel() for part in gauss_points(cuts[:-1], cuts[1:], 8))
    return waits, widths, wait_cdfs(law, np.array([elapsed]), waits, tilted=tilted)[:, 0]


class StationaryGap:
    """The wait from a moment chosen at random: its density is P(gap > v) / E[gap]."""

    def __init__(self, gaps: Law) -> None:
        self.gaps = gaps
        self._factor_areas: dict[GapFactors, Callable[[Floats], Floats]] = {}
        quadrature = SizeQuadrature(gaps, np.inf, 0.0)
        if not quadrature.has_moment(1):
            raise ModelError("gaps with an infinite mean have no stationary first gap")
        self._panels = quadrature.panels
        self._edges = np.unique(np.r_[0, self._panels.edges])
        self._log_areas: dict[int, Floats] = {}

    @cached_property
    def _steps(self) -> Floats:
        """Edges so close, wherever a gap can reach, that three points integrate between them."""
        with np.errstate(all="ignore"):
            edges = self._edges[: np.count_nonzero(self.gaps.logsf(self._edges) > -700) + 1]
        return np.unique(np.r_[np.linspace(edges[:-1], edges[1:], 9).ravel(), self._edges])

    def _areas(self, power: int) -> Floats:
        """The log of the integral of P(gap > v)^power beyond each step."""
        if power not in self._log_areas:
            index, far = power * self._panels.tail_index, -np.inf
            if index < np.inf:
                far = power * self._panels.log_tail_mass + np.log(self._steps[-1] / (index - 1))
            parts = np.r_[self._log_between(self._steps[:-1], self._steps[1:], power), far]
            self._log_areas[power] = np.logaddexp.accumulate(parts[::-1])[::-1]
        return self._log_areas[power]

    def _log_between(self, left: Floats, right: Floats, power: int) -> Floats:
        points, widths = gauss_points(left, right, 3)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Short of the tail the cdf is as exact, and for a gamma law several times as quick.
            survivals = np.log1p(-self.gaps.cdf(points))
            in_tail = ~(survivals > LOG_TAIL)
            survivals[in_tail] = log_survival(self.gaps, points[in_tail])
            highest = np.maximum(power * survivals[..., 0], -1e300)
            heights = np.exp(power * survivals - highest[..., None])
            return np.asarray(highest + np.log(np.einsum("...i,...i", heights, widths)))

    def log_area(self, times: Floats, power: int) -> Floats:
        """The log of the integral of P(gap > v)^power beyond each time, over the mean gap."""
        clipped = np.minimum(times, self._edges[-1])
        above = np.searchsorted(self._steps, clipped)
        beyond = np.logaddexp(
            self._areas(power)[above], self._log_between(clipped, self._steps[above], power)
        )
        return np.asarray(beyond - self._areas(1)[0])

    def factor_areas(self, factors: GapFactors) -> Callable[[Floats], Floats]:
        """The integral of each A(F(v)) beyond a time, over the mean gap.

        A wait v ends a whole gap longer than v, so its density under a kernel is -A(F(v)) / mean.
        """

        def heights(times: Floats) -> Floats:
            with np.errstate(all="ignore"):
                logs = np.nan_to_num(log_survival(self.gaps, times), nan=-np.inf)
            return np.asarray(factors.gap_factors(logs) * np.exp(logs - self._areas(1)[0]))

        if factors not in self._factor_areas:
            from scipy import interpolate  # slow to import, and FGM does not need it

            edges = self._steps[: np.count_nonzero(self._areas(1) > self._areas(1)[0] - 200) + 1]
            knots = np.unique(np.linspace(edges[:-1], edges[1:], 17))
            points, widths = gauss_points(knots[:-1], knots[1:], 3)
            parts = np.pad((heights(points) * widths).sum(axis=-1), [(0, 0), (0, 1)])
            beyond = parts[:, ::-1].cumsum(axis=1)[:, ::-1]
            spline = interpolate.CubicHermiteSpline(knots, beyond, -heights(knots), axis=1)
            self._factor_areas[factors] = lambda times: spline(np.minimum(times, knots[-1]))
        return self._factor_areas[factors]

    def log_density(self, times: Floats) -> Floats:
        return np.asarray(log_survival(self.gaps, times) - self._areas(1)[0])

    def logsf(self, times: Floats) -> Floats:
        return self.log_area(times, 1)

    def support(self) -> tuple[float, float]:
        return 0.0, float(self.gaps.support()[1])

    def median(self) -> float:
        return float(np.interp(0.5, -np.expm1(self._areas(1) - self._areas(1)[0]), self._steps))

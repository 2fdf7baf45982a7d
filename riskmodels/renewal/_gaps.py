"""The wait for the next claim, given the time elapsed, as weights on a lattice of times.

A wait is shared between its two neighbouring lattice points so that its mean is kept. The
weights come from integrals of the cdf, never from the density, which may be infinite at zero.
"""

from functools import cached_property

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats, Law, gauss_points
from riskmodels._numerics.quadrature import cell_means, make_panels
from riskmodels.errors import ModelError
from riskmodels.sizes import ClaimSize


def log_survival(law: Law, times: Floats) -> Floats:
    """log P(gap > time), also where the survival function itself underflows."""
    with np.errstate(all="ignore"):
        logs = np.array(law.logsf(times), dtype=float)
        is_lost = (logs < -650) & (times < law.support()[1])
        if is_lost.any() and hasattr(law, "logpdf"):
            x = times[is_lost][:, None]
            rate = (law.logpdf(x) - law.logpdf(x * 1.0001)) / (x * 0.0001)
            nodes, weights = special.roots_laguerre(6)
            summed = special.logsumexp(
                law.logpdf(x + nodes / rate) + nodes, b=weights / rate, axis=1
            )
            logs[is_lost] = np.where(np.isfinite(summed), summed, logs[is_lost])
    return logs


def wait_cdfs(law: Law, elapsed: Floats, waits: Floats, *, tilted: bool) -> Floats:
    """P(wait <= v | gap > elapsed), with shape (kernels, elapsed, waits).

    With `tilted` a second kernel follows: the same measure weighted by 1 - 2 F(gap).
    """
    before = log_survival(law, elapsed)[:, None]
    if not np.isfinite(before).all():
        raise ModelError(
            f"elapsed = {elapsed[~np.isfinite(before[:, 0])][0]:g} is impossible: no gap is so long"
        )
    after = log_survival(law, elapsed[:, None] + waits)
    cdf = -np.expm1(np.minimum(after - before, 0))
    return np.stack([cdf, cdf * (np.exp(before) + np.exp(after) - 1)]) if tilted else cdf[None]


def lattice_weights(
    law: Law, elapsed: Floats, span: float, steps: int, levels: int, *, tilted: bool
) -> list[Floats]:
    """Weights of shape (kernels, elapsed, steps + 1), from the coarsest level to `steps`.

    Each level has twice the steps of the one before. All come from one set of evaluations.
    """
    coarsest = 1 << (levels - 1)
    means = cell_means(
        lambda waits: wait_cdfs(law, elapsed, waits, tilted=tilted), span / steps, steps + coarsest
    )
    weights = []
    for level in range(levels):
        weights.append(np.diff(means[..., : (steps >> level) + 1], prepend=0))
        means = (means[..., 0:-1:2] + means[..., 1::2]) / 2
    return weights[::-1]


def wait_quadrature(
    law: Law, elapsed: float, edges: Floats, *, tilted: bool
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
        if not ClaimSize(gaps)._has_moment(1):
            raise ModelError("gaps with an infinite mean have no stationary first gap")
        self._mean = ClaimSize(gaps).moment(1)

    @cached_property
    def _tail_areas(self) -> tuple[Floats, Floats]:
        """Edges, and the log of the survival function's integral beyond each."""
        edges = np.unique(np.r_[0, make_panels(self.gaps).edges])
        areas = np.r_[self._log_area(edges[:-1], edges[1:]), -np.inf]
        return edges, np.logaddexp.accumulate(areas[::-1])[::-1]

    def _log_area(self, left: Floats, right: Floats) -> Floats:
        points, widths = gauss_points(left, right, 8)
        with np.errstate(divide="ignore"):
            logs = log_survival(self.gaps, points) + np.log(widths)
        return np.asarray(np.logaddexp.reduce(logs, axis=-1))

    def logsf(self, times: Floats) -> Floats:
        edges, areas = self._tail_areas
        clipped = np.minimum(times, edges[-1])
        above = np.searchsorted(edges, clipped)
        return np.asarray(
            np.logaddexp(areas[above], self._log_area(clipped, edges[above])) - areas[0]
        )

    def support(self) -> tuple[float, float]:
        return 0.0, float(self.gaps.support()[1])

    def median(self) -> float:
        edges, areas = self._tail_areas
        return float(np.interp(0.5, -np.expm1(areas - areas[0]), edges))

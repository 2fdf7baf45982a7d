"""Running integrals of a function that may have kinks and jumps at unknown places."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from riskmodels._numerics.arrays import Floats
from riskmodels.errors import ModelError

# The nodes include a panel's ends, so that no jump can hide beside one.
NODES = chebyshev.chebpts2(9)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1)).T
MAX_PANELS = 500_000


class RunningIntegral:
    """The integral of a function from the first of `edges`, by polynomials on halved panels."""

    def __init__(self, name: str, function: Callable[[Floats], Floats], edges: Floats) -> None:
        left, width = edges[:-1], np.diff(edges)
        kept, allowed = [], None
        while len(left):
            values = function(left[:, None] + width[:, None] * (NODES + 1) / 2)
            if not np.isfinite(values).all():
                raise ModelError(f"{name} is not finite at all times up to {edges[-1]:g}")
            if len(left) > MAX_PANELS:
                raise ModelError(f"{name} varies too wildly to integrate")
            series, areas = values @ TO_SERIES, np.abs(values).max(axis=1) * width
            allowed = 1e-12 * areas if allowed is None else allowed
            is_done = np.abs(series[:, -2:]).sum(axis=1) * width <= allowed
            is_done |= width <= 1e-13 * left
            kept.append((left[is_done], width[is_done], series[is_done]))
            left, width, allowed = left[~is_done], width[~is_done] / 2, allowed[~is_done]
            left, width, allowed = np.r_[left, left + width], np.tile(width, 2), np.tile(allowed, 2)
        left, width, series = (np.concatenate(part) for part in zip(*kept, strict=True))
        order = np.argsort(left)
        self.edges, self._width = np.r_[left[order], edges[-1]], width[order]
        self._series = chebyshev.chebint(series[order].T, lbnd=-1) * self._width / 2
        self._before = np.r_[0, self._series.sum(axis=0).cumsum()]

    def __call__(self, points: Floats) -> Floats:
        """The integral up to points that lie within the edges."""
        panel = np.searchsorted(self.edges[1:-1], points)
        place = 2 * (points - self.edges[panel]) / self._width[panel] - 1
        within = chebyshev.chebval(place, self._series[:, panel], tensor=False)
        return np.where(points > self.edges[0], self._before[panel] + within, 0)

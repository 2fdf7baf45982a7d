"""Transforms of the total: its mgf, and the Laplace transform that gives its distribution.

With g(t) the transform of what follows a claim at time t, and c(t) that of a claim paid at t,

    g(t) = P(gap > horizon - t) + integral over v of c(t + v) g(t + v) dF(v).

This Volterra equation is solved backwards on the lattice of times, for all arguments at once.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskmodels._aggregate.lattice import graininess
from riskmodels._aggregate.tails import without_tail
from riskmodels._aggregate.transform import Grid
from riskmodels._numerics.arrays import Complexes, Floats, log1p
from riskmodels._numerics.convergence import extrapolate, relative_error, warn_if_inaccurate
from riskmodels._numerics.moments import cumulants_from
from riskmodels._solvers.renewal.gaps import log_survival
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.moments import (
    JointMoment,
    arrival_values,
    on_first_arrival,
    random_windows,
)
from riskmodels.errors import ModelError

MAX_STEPS = 1 << 15
Values = NDArray[Any]


def volterra(gap: Floats, first: Floats, claims: Values, last_share: float, base: int) -> Values:
    """The transform, less `base`, for each elapsed time: (elapsed, arguments).

    `claims` is c less one, with shape (kernels, times, arguments). The last lattice point is inside
    the horizon with chance `last_share`. A `base` of 1 keeps precision near 1, and 0 near 0.
    """
    kernels, nodes, width = claims.shape
    beyond = np.where((beyond := 1 - gap[0].cumsum()) > 1e-14, beyond, 0)
    reach = np.count_nonzero(beyond) + 1
    here = (gap[:, 0, None, None] * claims).sum(axis=0)
    divisor = 1 - gap[0, 0] - here
    if np.isrealobj(claims) and not np.all(divisor > 0):
        return np.full((first.shape[1], width), np.nan)
    arrivals = np.zeros((nodes, kernels, width), dtype=claims.dtype)
    flat, weights = arrivals.reshape(-1, width).view(float), gap.T[1:reach].ravel()
    for node in reversed(range(nodes)):
        later = flat[(node + 1) * kernels : (node + reach) * kernels]
        following = (weights[: len(later)] @ later).view(claims.dtype)
        following += here[node] if base else beyond[nodes - 1 - node]
        following /= divisor[node]
        arrival = np.multiply(claims[:, node], following + base, out=arrivals[node])
        arrival[0] += following
        if node == nodes - 1:
            arrivals[node] *= last_share
            arrivals[node, 0] += (1 - last_share) * (1 - base)
    values = (first.transpose(1, 2, 0).reshape(first.shape[1], -1) @ flat).view(claims.dtype)
    none = 1 - first[0].sum(axis=1, keepdims=True)
    return np.asarray(values if base else values + np.where(none > 1e-14, none, 0))


def joint_mgf(
    model: Model, arguments: Floats, horizons: tuple[float, ...], elapsed: Floats, tolerance: float
) -> Floats:
    """E[exp(sum of argument * total to its horizon)], for each elapsed time."""
    size, span = model.sizes, max(horizons)
    assert size
    moment = JointMoment((1,) * len(horizons), horizons)
    base = int(model.rough_claims(span) < 10)

    def at_level(gap: Floats, first: Floats) -> Floats:
        nodes = gap.shape[-1]
        chances, is_inside = random_windows(moment, span / (nodes - 1), nodes)
        scaled = (
            np.tensordot(arguments, is_inside, 1)
            * model.interest.discount(np.linspace(0, span, nodes))
        ).T
        distinct, index = np.unique(scaled, return_inverse=True)
        kernels = model.kernels.mgfs_less_one(size, distinct)
        with np.errstate(all="ignore"):
            values = (
                volterra(gap, first, kernels[:, index.reshape(scaled.shape)], 1, base) @ chances
            )
            # The logarithm is what the step changes in proportion.
            return np.asarray(np.log1p(values) if base else np.log(values))

    def at_three_levels(steps: int) -> list[Floats]:
        levels = zip(
            model.gap_weights(span, steps, 3),
            model.first_weights(elapsed, span, steps, 3),
            strict=True,
        )
        return [at_level(*level) for level in levels]

    steps = model.starting_steps(moment.cuts, 64, MAX_STEPS)
    with np.errstate(invalid="ignore"):
        logs, error = extrapolate(at_three_levels, steps, MAX_STEPS, tolerance, np.ones_like)
    if not np.isfinite(logs).all():
        raise ModelError(
            "the mgf is infinite here, or beyond floating point: claims can come so fast that "
            "their own mgfs outgrow the odds against it"
        )
    warn_if_inaccurate("the mgf", error, tolerance)
    return np.asarray(np.exp(logs))


class Transform:
    """The Laplace transform of the total to one horizon, for each of several elapsed times.

    The lattice is the coarsest on which the mean and variance meet the tolerance. `bulk` holds
    those two, with the far tail of the sizes left out so that they always exist.
    """

    def __init__(
        self, model: Model, horizon: float, elapsed: Floats, tolerance: float, policies: float = 1
    ) -> None:
        assert model.sizes
        self._model, self._size, self._horizon, self._elapsed = model, model.sizes, horizon, elapsed
        claims = model.rough_claims(horizon)
        self._base = int(claims < 100)
        capped, moment = (
            model.with_sizes(without_tail(model.sizes, claims * policies)),
            JointMoment((2,), (horizon,)),
        )
        steps = model.starting_steps([horizon], 32, MAX_STEPS)
        while True:
            levels = list(
                zip(
                    model.gap_weights(horizon, steps, 3),
                    model.first_weights(elapsed, horizon, steps, 3),
                    strict=True,
                )
            )
            found = [
                on_first_arrival(arrival_values(capped, moment, gap), first)
                for gap, first in levels
            ]
            coarse, middle, fine = (cumulants_from(np.array([m[1,][0], m[2,][0]])) for m in found)
            self.bulk = (4 * fine - middle) / 3
            # Extrapolating a transform leaves the square of the error in its cumulants.
            self.error = max(
                relative_error((self.bulk - (4 * middle - coarse) / 3) / 3, self.bulk),
                4 * relative_error(fine - middle, self.bulk) ** 2,
            )
            if self.error <= tolerance / 2 or steps * 2 > MAX_STEPS:
                break
            steps *= 2
        self._levels = levels[1:]
        self._discounts = model.interest.discount(np.linspace(0, horizon, steps + 1))
        self.graininess = graininess(self._size, self._discounts)

    def log_at(self, grid: Grid) -> Complexes:
        """The log Laplace transform of the total at the grid's points: (elapsed, grid.count)."""
        return self._solve(self._model.kernels.transforms(self._size, self._discounts, grid))

    def log_chance_of_nothing(self) -> Floats:
        """The log chance that the total is zero, for each elapsed time."""
        paid = self._size.survival(0)
        if paid == 1:
            law = self._model.first_gap
            return log_survival(law, self._elapsed + self._horizon) - log_survival(
                law, self._elapsed
            )
        kernels = -self._model.kernels.chances_of_payment(paid)
        return np.asarray(
            self._solve(np.tile(kernels[:, None, None] + 0j, (1, len(self._discounts), 1)))[
                :, 0
            ].real
        )

    def _solve(self, claims: Complexes) -> Complexes:
        middle = volterra(*self._levels[0], claims[:, ::2], 0.5, self._base)
        values = (4 * volterra(*self._levels[1], claims, 0.5, self._base) - middle) / 3
        with np.errstate(divide="ignore"):
            logs = log1p(values) if self._base else np.log(values)
        return np.asarray(np.maximum(logs.real, -1e4) + 1j * logs.imag)

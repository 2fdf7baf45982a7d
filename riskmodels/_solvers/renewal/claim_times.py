"""The law of the number of claims, and of their times given that number.

Given n claims by time t, the claims numbered i1 < ... < ik have at x1 < ... < xk the density

    product of f_(ij - i(j-1))(xj - x(j-1)), times P(N(t - xk) = n - ik) / P(N(t) = n),

where f_m is the density of the sum of m gaps. Only the first f and the last P know of the first
wait. Sums of gaps are convolved without an FFT, so that small chances keep their precision.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from riskmodels._numerics.arrays import Floats, Integers, Law
from riskmodels._numerics.convergence import extrapolate
from riskmodels._numerics.quadrature import cell_means
from riskmodels._solvers.renewal.gaps import StationaryGap, log_survival, wait_cdfs
from riskmodels._solvers.renewal.model import Model
from riskmodels.errors import ModelError

MAX_STEPS = 1 << 14


class ClaimTimes:
    """Chances and densities from now or, with `is_fresh`, from a claim. `error` is their worst."""

    def __init__(self, model: Model, elapsed: float, tolerance: float) -> None:
        self._model, self._elapsed = model.with_sizes(None), np.array([elapsed])
        self._tolerance, self.error = tolerance, 0.0
        wait_cdfs(model.first_gap, self._elapsed, np.zeros(1), tilted=False)  # checks elapsed

    def chance(self, count: int, span: float, *, is_fresh: bool = False) -> float:
        """The chance of exactly this many claims in the span."""
        if span == 0:
            return float(count == 0)
        if count == 0:
            law, start = self._wait(is_fresh=is_fresh)
            return float(np.exp(log_survival(law, start + span) - log_survival(law, start))[0])

        def none_after(weights: Floats) -> float:
            steps = len(weights) - 1
            outlasts = cell_means(self._model.gaps.sf, span / steps, steps + 1)
            return float(weights @ outlasts[::-1] + weights[:-1] @ outlasts[-2::-1]) / 2

        return self._solve(count, span, none_after, is_fresh=is_fresh)

    def density(self, number: int, time: float, *, is_fresh: bool = False) -> float:
        """The density of the time of the claim with this number."""
        if number > 1:
            return self._solve(
                number, time, lambda w: w[-1] * (len(w) - 1) / time, is_fresh=is_fresh
            )
        law, start = self._wait(is_fresh=is_fresh)
        log_density = law.log_density if isinstance(law, StationaryGap) else law.logpdf
        return float(np.exp(log_density(start + time) - log_survival(law, start))[0])

    def given_count(self, times: Floats, numbers: Integers, count: int, horizon: float) -> Floats:
        """The joint density at each row of times, which is zero unless they rise in the horizon."""
        chance, density = cache(self.chance), cache(self.density)
        whole = chance(count, horizon)
        if not whole > 0:
            raise ModelError(f"{count} claims in {horizon:g} years is impossible, or too unlikely")
        values, between = np.zeros(len(times)), np.diff(numbers, prepend=0)
        for row, point in enumerate(times):
            waits = np.diff(point, prepend=0)
            if waits.min() > 0 and point[-1] <= horizon:
                values[row] = chance(count - numbers[-1], horizon - point[-1], is_fresh=True)
                for j, wait in enumerate(waits):
                    values[row] *= density(between[j], wait, is_fresh=j > 0)
        return values / whole

    def _wait(self, *, is_fresh: bool) -> tuple[Law, Floats]:
        model = self._model
        return (model.gaps, np.zeros(1)) if is_fresh else (model.first_gap, self._elapsed)

    def _solve(
        self, number: int, span: float, read: Callable[[Floats], float], *, is_fresh: bool
    ) -> float:
        """`read` a figure from the lattice weights of the time of the claim with this number."""
        model = self._model

        def at_three_levels(steps: int) -> list[Floats]:
            gaps = [weights[0] for weights in model.gap_weights(span, steps, 3)]
            firsts = (
                gaps
                if is_fresh
                else [w[0, 0] for w in model.first_weights(self._elapsed, span, steps, 3)]
            )
            levels = zip(firsts, gaps, strict=True)
            return [np.array(read(_after_gaps(*level, number - 1))) for level in levels]

        steps = model.starting_steps([span], 128, MAX_STEPS)
        value, error = extrapolate(at_three_levels, steps, MAX_STEPS, self._tolerance)
        self.error = max(self.error, error)
        return max(float(value), 0.0)


def _after_gaps(weights: Floats, gap: Floats, count: int) -> Floats:
    """The weights of a time, when this many gaps are added to it."""
    while count:
        count, is_odd = divmod(count, 2)
        if is_odd:
            weights = np.convolve(weights, gap)[: len(gap)]
        if count:
            gap = np.convolve(gap, gap)[: len(gap)]
    return weights

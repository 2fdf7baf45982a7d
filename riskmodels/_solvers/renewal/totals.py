"""Every figure of the discounted total, each by the best method that the model allows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import comb, inf

import numpy as np

from riskmodels._aggregate.inversion import Outline
from riskmodels._aggregate.knots import Knots, from_atoms, from_transform
from riskmodels._aggregate.tails import finite_order
from riskmodels._discounting import fading_horizon
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.convergence import Yardstick, relative_error, warn_if_inaccurate
from riskmodels._numerics.moments import cumulant_yardstick, cumulants_from, moments_from
from riskmodels._solvers.renewal import transform
from riskmodels._solvers.renewal.busy import expanded_cumulants, is_busy
from riskmodels._solvers.renewal.copulas import Expansion
from riskmodels._solvers.renewal.horizons import by_horizon
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.moments import (
    CombineMoments,
    JointMoment,
    Orders,
    joint_moments,
    limiting_moments,
    orders_up_to,
)
from riskmodels._solvers.renewal.poisson import (
    is_poisson,
    poisson_cumulants,
    poisson_distribution,
    poisson_moments,
)
from riskmodels.errors import ModelError
from riskmodels.interest import Flat

# With many claims, a figure whose error may be above this is refused.
WORST_ERROR = 1e-3
# From this many horizons, one forward pass is quicker than a backward pass for each.
MANY_HORIZONS = 8


@dataclass(frozen=True)
class Totals:
    """The totals of what follows time `after`. Answers have elapsed times along their last axis."""

    model: Model
    tolerance: float
    after: float = 0.0

    def finite(self, horizon: float, order: int = 1) -> float:
        """The horizon or, for an infinite one, the time by which discounting leaves nothing."""
        if horizon != inf:
            return horizon
        fading = fading_horizon(self.model.interest, self.after, self.tolerance / 10, order)
        if fading == inf:
            raise ModelError(
                "the total to an infinite horizon is infinite unless interest is positive"
            )
        return fading

    def joint_moment(self, orders: Orders, horizons: Sequence[float], elapsed: Floats) -> Floats:
        moment = self._moment(orders, horizons)
        if is_poisson(self.model):
            exact = poisson_moments(self.model, self._exact(moment, horizons))
            return np.full(len(elapsed), exact[orders])
        if len(orders) == 1 and orders[0] and self._is_expanded(moment, horizons):
            cumulants = self._cumulants(orders[0], horizons[0], elapsed, _moment_yardstick)
            return np.asarray(moments_from(cumulants)[-1])
        return self.solve(moment, horizons, elapsed, lambda m: m[orders][0])

    def cumulants(self, order: int, horizon: float, elapsed: Floats) -> Floats:
        if is_poisson(self.model):
            moment = self._exact(self._moment((order,), (horizon,)), (horizon,))
            exact = poisson_cumulants(self.model, order, np.array(moment.horizons), self.after)
            return np.repeat(exact, len(elapsed), axis=1)
        return self._cumulants(order, horizon, elapsed, cumulant_yardstick)

    def cumulants_at_once(self, order: int, horizons: Floats, elapsed: Floats) -> Floats | None:
        """The cumulants for pairs of horizon and elapsed, if one forward pass can give them all."""
        (spans, row), (times, column) = (
            np.unique(values, return_inverse=True) for values in (horizons, elapsed)
        )
        model = self.model
        if (
            len(spans) < MANY_HORIZONS * len(times)
            or spans[-1] == inf
            or self.after
            or model.interest.volatility
            or isinstance(model.tilt, Expansion)
            # The pass may run to four times the last horizon, and holds a lattice for each.
            or (not is_poisson(model) and is_busy(model, 64 * spans[-1]))
        ):
            return None
        found = by_horizon(model, order, np.ones(1), spans, times, self.tolerance)
        return np.asarray(found[1:, 0, row, column])

    def covariance(self, horizons: Sequence[float], elapsed: Floats) -> Floats:
        if is_poisson(self.model):
            return np.asarray(self.cumulants(2, min(horizons), elapsed)[1])

        def combine(moments: dict[Orders, Floats]) -> Floats:
            return moments[1, 1][:1] - moments[1, 0][:1] * moments[0, 1][:1]

        moment = self._moment((1, 1), horizons)
        return np.asarray(self.solve(moment, horizons, elapsed, combine, np.array([2.0]))[0])

    def moment_given_history(
        self, order: int, horizon: float, now: float, past: Floats, sizes: Floats
    ) -> float:
        model = replace(self.model, first_gap=self.model.gaps) if len(past) else self.model
        moment = JointMoment((order,), (horizon - now,), now=now)
        discounter, waits = moment.discounter(model), np.diff(np.r_[past, now])

        def with_history(future: dict[Orders, Floats]) -> Floats:
            moments = [future[n,] for n in range(order + 1)]
            for time, size, wait in zip(past[::-1], sizes[::-1], waits[::-1], strict=True):
                later = [terms * discounter.fading(np.array([wait])) for terms in moments]
                moments = [
                    np.sum(
                        [
                            comb(n, k) * size**k * discounter.pay(later[n - k], n - k, time, k)
                            for k in range(n + 1)
                        ],
                        axis=0,
                    )
                    for n in range(order + 1)
                ]
            return np.asarray(moments[order][0])

        elapsed = np.array([now - np.max(past, initial=0)])
        solver = replace(self, model=model)
        return float(solver.solve(moment, moment.horizons, elapsed, with_history)[0])

    def joint_mgf(self, arguments: Floats, horizons: Sequence[float], elapsed: Floats) -> Floats:
        finite = tuple(map(self.finite, horizons))
        if not any(finite):
            return np.ones(len(elapsed))
        return self._checking_copula(
            lambda model: transform.joint_mgf(model, arguments, finite, elapsed, self.tolerance)
        )

    def distributions(self, horizon: float, elapsed: Floats, tolerance: float) -> list[Knots]:
        model, horizon = self.model, self.finite(horizon)
        assert model.sizes
        if horizon == 0:
            return [from_atoms(np.zeros(1), np.ones(1))] * len(elapsed)
        if is_poisson(model):
            return [poisson_distribution(model, horizon, tolerance)] * len(elapsed)
        if (claims := model.rough_claims(horizon)) > transform.MAX_STEPS:
            raise ModelError(
                f"about {claims:.2g} claims are too many for the distribution, unless they are "
                "Poisson with independent sizes; use cumulants()"
            )
        solved = transform.Transform(model, horizon, elapsed, tolerance)
        # These moments check the distribution, so they need only be well inside its tolerance.
        order, tail_index = finite_order(model.sizes, 4), model.sizes.tail_index
        cumulants = (
            replace(self, tolerance=tolerance / 100).cumulants(order, horizon, elapsed)
            if order
            else np.zeros((0, len(elapsed)))
        )
        log_at, chances = cache(solved.log_at), -np.expm1(solved.log_chance_of_nothing())

        def at_elapsed(row: int) -> Knots:
            mean, variance = solved.bulk[:, row]
            outline = Outline(
                chances[row], mean, np.sqrt(max(variance, 0)), solved.error, solved.graininess
            )
            return from_transform(
                lambda grid: log_at(grid)[row], outline, cumulants[:, row], tail_index, tolerance
            )

        return [at_elapsed(row) for row in range(len(elapsed))]

    def _moment(self, orders: Orders, horizons: Sequence[float]) -> JointMoment:
        finite = tuple(self.finite(horizon, max(sum(orders), 1)) for horizon in horizons)
        return JointMoment(orders, finite, self.after)

    def _exact(self, moment: JointMoment, horizons: Sequence[float]) -> JointMoment:
        """With its infinite horizons back, if interest is flat."""
        is_flat = isinstance(self.model.interest, Flat)
        return replace(moment, horizons=tuple(horizons)) if is_flat else moment

    def _has_limit(self, horizons: Sequence[float]) -> bool:
        return isinstance(self.model.interest, Flat) and not self.after and min(horizons) == inf

    def _is_expanded(self, moment: JointMoment, horizons: Sequence[float]) -> bool:
        return (
            not self.model.interest.volatility
            and not self._has_limit(horizons)
            and is_busy(self.model, max(moment.horizons))
        )

    def _cumulants(
        self, order: int, horizon: float, elapsed: Floats, yardstick: Yardstick
    ) -> Floats:
        def combine(moments: dict[Orders, Floats]) -> Floats:
            return cumulants_from(np.array([moments[n,][0] for n in range(1, order + 1)]))

        moment, orders = self._moment((order,), (horizon,)), np.arange(1.0, order + 1)
        values = self.solve(moment, (horizon,), elapsed, combine, orders, yardstick)
        if not self._is_expanded(moment, (horizon,)):
            rounding = relative_error(1e-15 * values[0] ** orders[:, None], yardstick(values))
            self._report("cumulants", rounding, moment)
        return values

    def solve(
        self,
        moment: JointMoment,
        horizons: Sequence[float],
        elapsed: Floats,
        combine: CombineMoments,
        cumulant_orders: Floats | None = None,
        yardstick: Yardstick = np.abs,
    ) -> Floats:
        """Solve for the joint moments, and `combine` them, perhaps into rows of cumulants."""

        def solve(model: Model) -> Floats:
            if self._has_limit(horizons):
                assert isinstance(model.interest, Flat)
                limits = limiting_moments(model, model.interest, sum(moment.orders), elapsed)
                by_order = np.vstack([np.ones(len(elapsed)), limits])[:, None]
                return combine({m: by_order[sum(m)] for m in orders_up_to(moment.orders)})
            problem, tries = (model, moment, elapsed, combine), []
            if cumulant_orders is not None and self._is_expanded(moment, horizons):
                tries.append(
                    expanded_cumulants(*problem, cumulant_orders, self.tolerance, yardstick)
                )
            if not (tries and tries[0][1] <= self.tolerance):
                tries.append(joint_moments(*problem, self.tolerance, yardstick))
            values, error = min(tries, key=lambda found: np.nan_to_num(found[1], nan=inf))
            self._report("renewal moments", error, moment)
            return values

        return self._checking_copula(solve, yardstick)

    def _report(self, quantity: str, error: float, moment: JointMoment) -> None:
        span = max(moment.cuts)
        if not error <= max(WORST_ERROR, self.tolerance) and is_busy(self.model, span):
            raise ModelError(
                f"about {self.model.rough_claims(span):.2g} claims are too many for this moment: "
                f"its relative error could be {error:.1g}. They need a long-run expansion, which "
                "fails for gaps that are heavy-tailed or nearly fixed, and for random interest"
            )
        warn_if_inaccurate(quantity, error, self.tolerance)

    def _checking_copula(
        self, solve: Callable[[Model], Floats], yardstick: Yardstick = np.abs
    ) -> Floats:
        """Solve, and say so if a rougher expansion of the copula gives another answer."""
        values, expansion = solve(self.model), self.model.tilt
        if isinstance(expansion, Expansion):
            rough = solve(replace(self.model, kernels=expansion.rougher))
            error = relative_error(values - rough, yardstick(values))
            warn_if_inaccurate("the copula's expansion", error, expansion.tolerance)
        return values


def _moment_yardstick(cumulants: Floats) -> Floats:
    """A cumulant that is wanted only for a raw moment is judged against that moment."""
    return np.abs(moments_from(cumulants))

"""The public face of the renewal model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import comb, inf
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._aggregate.inversion import Outline
from riskmodels._aggregate.knots import Knots, from_atoms, from_transform, warn_unless_accurate
from riskmodels._aggregate.tails import finite_order
from riskmodels._discounting import fading_horizon, require_deterministic
from riskmodels._numerics.arrays import (
    FloatOrArray,
    Floats,
    Law,
    Many,
    checked_tolerance,
    claim_history,
    non_negative,
    shaped_like,
    whole_number,
)
from riskmodels._numerics.convergence import Yardstick, relative_error, warn_if_inaccurate
from riskmodels._numerics.moments import cumulant_yardstick, cumulants_from
from riskmodels._numerics.quadrature import check_law
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.moments import (
    CombineMoments,
    JointMoment,
    joint_moments,
    limiting_moments,
)
from riskmodels._solvers.renewal.poisson import compound_poisson, is_compound_poisson
from riskmodels._solvers.renewal.simulate import simulate_totals
from riskmodels._solvers.renewal.transform import Transform, joint_mgf
from riskmodels.errors import ModelError
from riskmodels.interest import Flat, Interest
from riskmodels.loss import LossDistribution, Simulation
from riskmodels.renewal._dependence import FGM
from riskmodels.sizes import ClaimSize, as_claim_size


class RenewalProcess:
    """Claims that arrive after independent gaps, and are discounted to the present.

    With T(k) the time of claim k, X(k) its size and D the discount factor, the total to horizon h
    is

        Z(h) = sum of D(T(k)) X(k) over the claims with T(k) <= h.

    Exponential gaps give the compound Poisson process. With other gaps, the risk depends on the
    time that has elapsed since the last claim.

    Args:
        gaps: The frozen continuous scipy law of the years between claims.
        sizes: The severity: a frozen scipy law or a `ClaimSize`.
        interest: The interest at which claims are discounted. By default they are not.
        dependence: A copula between each gap and the claim that ends it. By default they are
            independent.
        first_gap: The first gap's own law, which makes the process delayed, or "stationary" for a
            process that has run for ever.
        tolerance: The relative error allowed in moments, above which there is an `AccuracyWarning`.

    Raises:
        ModelError: If a law is not a frozen scipy law on the positive numbers, or another argument
            is of the wrong kind.

    Example:
        >>> from scipy import stats
        >>> from riskmodels.interest import Flat
        >>> gaps = stats.gamma(2, scale=0.5)
        >>> claims = RenewalProcess(gaps, stats.expon(), interest=Flat(force=0.05))
        >>> round(claims.moment(1, horizon=1, elapsed=0.5), 5)
        0.97541
        >>> round(claims.distribution(horizon=1, elapsed=0.5).value_at_risk(0.995), 2)
        6.26
    """

    def __init__(
        self,
        gaps: Law,
        sizes: Law | ClaimSize,
        *,
        interest: Interest | None = None,
        dependence: FGM | None = None,
        first_gap: Law | Literal["stationary"] | None = None,
        tolerance: float = 1e-7,
    ) -> None:
        check_law("gaps", gaps)
        if first_gap is not None and not (isinstance(first_gap, str) and first_gap == "stationary"):
            check_law("first_gap", first_gap)
        if not isinstance(interest, Interest | None) or not isinstance(dependence, FGM | None):
            raise ModelError("interest must be like Flat(rate=0.03), and dependence like FGM(0.5)")
        self._sizes, self._tolerance = as_claim_size(sizes), checked_tolerance(tolerance)
        self._gaps, self._first_gap, self._dependence = gaps, first_gap, dependence
        self._interest = interest or Flat(force=0)
        self._model = Model.of(self)

    @property
    def gaps(self) -> Law:
        """The law of the years between claims."""
        return self._gaps

    @property
    def sizes(self) -> ClaimSize:
        """The severity: the size of one claim before discounting."""
        return self._sizes

    @property
    def interest(self) -> Interest:
        """The interest at which claims are discounted: a force of 0 if none was given."""
        return self._interest

    @property
    def dependence(self) -> FGM | None:
        """The copula between a gap and the claim that ends it, or None if none was given."""
        return self._dependence

    @property
    def first_gap(self) -> Law | Literal["stationary"] | None:
        """The first gap's own law, or "stationary", or None if it is like the other gaps."""
        return self._first_gap

    @overload
    def expected_claims(self, horizon: float, elapsed: float = 0) -> float: ...
    @overload
    def expected_claims(self, horizon: float, elapsed: Many) -> Floats: ...
    @overload
    def expected_claims(self, horizon: float, elapsed: ArrayLike) -> FloatOrArray: ...
    def expected_claims(self, horizon: float, elapsed: ArrayLike = 0) -> FloatOrArray:
        """The expected number of claims within a horizon: the renewal function.

        Args:
            horizon: The years ahead over which claims are counted.
            elapsed: The years that the current gap has already lasted: a number or an array.

        Returns:
            The number: a float, or an array of the shape of `elapsed`.
        """
        counting = replace(self._model, sizes=None, interest=Flat(force=0))
        values = self._solve((1,), (horizon,), elapsed, 0, lambda m: m[1,][0], model=counting)
        return shaped_like(values, elapsed)

    def moment(
        self, order: int, horizon: float, elapsed: ArrayLike = 0, *, after: float = 0
    ) -> FloatOrArray:
        """The raw moment E[Z(horizon)^order] of the discounted total.

        Args:
            order: A whole number: 1 gives the expected present value.
            horizon: The years ahead over which claims are counted. It may be infinite if interest
                is positive.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            The moment: a float, or an array of the shape of `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        return self.joint_moment((order,), (horizon,), elapsed, after=after)

    def joint_moment(
        self,
        orders: Sequence[int],
        horizons: Sequence[float],
        elapsed: ArrayLike = 0,
        *,
        after: float = 0,
    ) -> FloatOrArray:
        """A joint moment of the discounted totals to several horizons.

            E[Z(horizons[0])^orders[0] Z(horizons[1])^orders[1] ...]

        Args:
            orders: The whole power of each total.
            horizons: The horizon of each total, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            The moment: a float, or an array of the shape of `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        wanted = tuple(whole_number("order", order) for order in orders)
        values = self._solve(wanted, horizons, elapsed, after, lambda m: m[wanted][0])
        return shaped_like(values, elapsed)

    def cumulants(
        self, order: int, horizon: float, elapsed: ArrayLike = 0, *, after: float = 0
    ) -> Floats:
        """The mean, the variance and the higher cumulants of the discounted total.

        The error of the third and higher is judged against the standard deviation to that power.

        Args:
            order: How many cumulants to give.
            horizon: The years ahead over which claims are counted. It may be infinite if interest
                is positive.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            An array with an axis for the order, and then those of `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        order = whole_number("order", order, 1)
        values = self._solve(
            (order,),
            (horizon,),
            elapsed,
            after,
            lambda m: cumulants_from(np.array([m[n,][0] for n in range(1, order + 1)])),
            cumulant_yardstick,
        )
        rounding = 1e-15 * values[0] ** np.arange(1, order + 1)[:, None]
        warn_if_inaccurate(
            "cumulants", relative_error(rounding, cumulant_yardstick(values)), self._tolerance
        )
        return values.reshape(order, *np.shape(elapsed))

    def variance(self, horizon: float, elapsed: ArrayLike = 0, *, after: float = 0) -> FloatOrArray:
        """The variance of the discounted total.

        Args:
            horizon: The years ahead over which claims are counted. It may be infinite if interest
                is positive.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            The variance: a float, or an array of the shape of `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        return shaped_like(self.cumulants(2, horizon, elapsed, after=after)[1], elapsed)

    def covariance(
        self, horizons: Sequence[float], elapsed: ArrayLike = 0, *, after: float = 0
    ) -> FloatOrArray:
        """The covariance of the discounted totals to two horizons.

        Args:
            horizons: The two horizons, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            The covariance: a float, or an array of the shape of `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        values = self._solve(
            (1, 1), horizons, elapsed, after, lambda m: m[1, 1][0] - m[1, 0][0] * m[0, 1][0]
        )
        return shaped_like(values, elapsed)

    def correlation(
        self, horizons: Sequence[float], elapsed: ArrayLike = 0, *, after: float = 0
    ) -> FloatOrArray:
        """The correlation of the discounted totals to two horizons.

        Args:
            horizons: The two horizons, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            The correlation: a float, or an array of the shape of `elapsed`.

        Raises:
            ModelError: If either total has no variance, or cannot vary.
        """
        covariance = self.covariance(horizons, elapsed, after=after)
        first, second = (self.variance(horizon, elapsed, after=after) for horizon in horizons)
        if np.any(first * second <= 0):
            raise ModelError("a total that cannot vary has no correlation")
        return covariance / np.sqrt(first * second)

    def linear_prediction(
        self, total: ArrayLike, horizons: Sequence[float], elapsed: ArrayLike = 0
    ) -> FloatOrArray:
        """The best linear estimate of the total to one horizon, given that to another.

            E[Z2] + Cov(Z1, Z2) / Var(Z1) (total - E[Z1])

        Args:
            total: The known value of Z1, the discounted total to the first horizon.
            horizons: The horizons of the known total Z1 and of the wanted one Z2, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.

        Returns:
            The estimate: a float, or an array of the shape to which `total` and `elapsed`
            broadcast.

        Raises:
            ModelError: If the known total has no variance, or cannot vary.
        """
        covariance = self.covariance(horizons, elapsed)
        mean, variance = self.cumulants(2, horizons[0], elapsed)
        if np.any(variance <= 0):
            raise ModelError("a total that cannot vary predicts nothing")
        adjustment: FloatOrArray = covariance / variance * (np.asarray(total) - mean)
        return self.moment(1, horizons[1], elapsed) + adjustment

    def moment_given_history(
        self, order: int, horizon: float, *, now: float, times: ArrayLike, amounts: ArrayLike
    ) -> float:
        """A raw moment of the total from time 0, given every claim up to now.

        Under random interest the claims are known and the path of interest is not.

        Args:
            order: A whole number: 1 gives the expected present value.
            horizon: The end of the total, in years from time 0. It must be finite.
            now: The time up to which claims are known.
            times: The time of each claim so far, in order.
            amounts: The size of each of those claims.

        Returns:
            E[Z(horizon)^order] given those claims, in the money of time 0.

        Raises:
            ModelError: If the times are out of order or after now, or the horizon is before now.
        """
        order = whole_number("order", order)
        past, sizes = claim_history(times, amounts, now)
        if not now <= horizon < inf:
            raise ModelError("the horizon must be finite and not before now")
        model = replace(self._model, first_gap=self._model.gaps) if len(past) else self._model
        moment = JointMoment((order,), (horizon - now,), now=now)
        discounter = moment.discounter(model)

        def with_history(future: dict[tuple[int, ...], Floats]) -> Floats:
            moments = [future[n,] for n in range(order + 1)]
            for time, size in zip(past[::-1], sizes[::-1], strict=True):
                moments = [
                    np.sum(
                        [
                            comb(n, k) * size**k * discounter.pay(moments[n - k], n - k, time, k)
                            for k in range(n + 1)
                        ],
                        axis=0,
                    )
                    for n in range(order + 1)
                ]
            return np.asarray(moments[order][0])

        elapsed = np.array([now - np.max(past, initial=0)])
        return float(joint_moments(model, moment, elapsed, with_history, self._tolerance)[0])

    def mgf(self, argument: float, horizon: float, elapsed: ArrayLike = 0) -> FloatOrArray:
        """The moment generating function E[exp(argument Z(horizon))] of the discounted total.

        Args:
            argument: The multiplier of the total, per unit of money.
            horizon: The years ahead over which claims are counted. It may be infinite if interest
                is positive.
            elapsed: The years that the current gap has already lasted: a number or an array.

        Returns:
            The expectation: a float, or an array of the shape of `elapsed`.

        Raises:
            ModelError: If it is infinite, as for heavy-tailed sizes, or interest is random.
        """
        return self.joint_mgf((argument,), (horizon,), elapsed)

    def joint_mgf(
        self, arguments: Sequence[float], horizons: Sequence[float], elapsed: ArrayLike = 0
    ) -> FloatOrArray:
        """The joint moment generating function of the discounted totals to several horizons.

            E[exp(arguments[0] Z(horizons[0]) + arguments[1] Z(horizons[1]) + ...)]

        Args:
            arguments: The multiplier of each total, per unit of money.
            horizons: The horizon of each total, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.

        Returns:
            The expectation: a float, or an array of the shape of `elapsed`.

        Raises:
            ModelError: If it is infinite, as for heavy-tailed sizes, or interest is random.
        """
        require_deterministic(self._model.interest, "the mgf")
        times, weights = (
            non_negative("elapsed", elapsed).ravel(),
            np.asarray(arguments, dtype=float),
        )
        if weights.shape != (len(horizons),) or not np.isfinite(weights).all():
            raise ModelError("give one finite argument for each horizon")
        finite = tuple(self._finite(horizon, self._model) for horizon in horizons)
        values = (
            joint_mgf(self._model, weights, finite, times, self._tolerance)
            if any(finite)
            else np.ones(len(times))
        )
        return shaped_like(values, elapsed)

    @overload
    def distribution(
        self, horizon: float, elapsed: float = 0, *, tolerance: float = 1e-4
    ) -> LossDistribution: ...
    @overload
    def distribution(
        self, horizon: float, elapsed: Many, *, tolerance: float = 1e-4
    ) -> list[LossDistribution]: ...
    @overload
    def distribution(
        self, horizon: float, elapsed: ArrayLike, *, tolerance: float = 1e-4
    ) -> LossDistribution | list[LossDistribution]: ...
    def distribution(
        self, horizon: float, elapsed: ArrayLike = 0, *, tolerance: float = 1e-4
    ) -> LossDistribution | list[LossDistribution]:
        """The distribution of the discounted total.

        Args:
            horizon: The years ahead over which claims are counted. It may be infinite if interest
                is positive.
            elapsed: The years that the current gap has already lasted: a number or an array.
            tolerance: The relative error allowed, above which there is an `AccuracyWarning`.

        Returns:
            The distribution or, for an array of elapsed times, a flat list with one for each.

        Raises:
            ModelError: If interest is random. Use `simulate` then.
        """
        require_deterministic(self._model.interest, "the distribution")
        times, finite = non_negative("elapsed", elapsed).ravel(), self._finite(horizon, self._model)
        if finite == 0:
            losses = [from_atoms(np.zeros(1), np.ones(1)) for _ in times]
        else:
            losses = list(
                map(
                    warn_unless_accurate,
                    self._distributions(finite, times, checked_tolerance(tolerance)),
                )
            )
        return (
            list(map(LossDistribution, losses)) if np.ndim(elapsed) else LossDistribution(losses[0])
        )

    @overload
    def simulate(
        self,
        horizon: float,
        elapsed: float = 0,
        *,
        after: float = 0,
        paths: int = ...,
        seed: int = 0,
    ) -> Simulation: ...
    @overload
    def simulate(
        self,
        horizon: Many,
        elapsed: float = 0,
        *,
        after: float = 0,
        paths: int = ...,
        seed: int = 0,
    ) -> list[Simulation]: ...
    @overload
    def simulate(
        self,
        horizon: ArrayLike,
        elapsed: float = 0,
        *,
        after: float = 0,
        paths: int = ...,
        seed: int = 0,
    ) -> Simulation | list[Simulation]: ...
    def simulate(
        self,
        horizon: ArrayLike,
        elapsed: float = 0,
        *,
        after: float = 0,
        paths: int = 100_000,
        seed: int = 0,
    ) -> Simulation | list[Simulation]:
        """Simulate the discounted total, claim by claim.

        Args:
            horizon: The years ahead over which claims are counted: a number or a list.
            elapsed: The years that the current gap has already lasted.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.
            paths: The number of paths, at least 2.
            seed: The seed of the random numbers. The same seed gives the same paths.

        Returns:
            The total on each path or, for several horizons, a list of such simulations on the same
            paths.
        """
        non_negative("elapsed and after", [elapsed, after])
        horizons = np.array([self._finite(float(h), self._model, after) for h in np.ravel(horizon)])
        totals = simulate_totals(
            self._model, horizons, elapsed, after, whole_number("paths", paths, 2), seed
        )
        return [Simulation(row) for row in totals] if np.ndim(horizon) else Simulation(totals[0])

    def _distributions(self, horizon: float, elapsed: Floats, tolerance: float) -> list[Knots]:
        if is_compound_poisson(self._model):
            claims = horizon / self._model.gaps.mean()
            return [compound_poisson(claims, self._sizes, tolerance)] * len(elapsed)
        transform = Transform(self._model, horizon, elapsed, tolerance)
        # These moments check the distribution, so they need only be well inside its tolerance.
        checker = RenewalProcess(
            self.gaps,
            self.sizes,
            interest=self.interest,
            dependence=self.dependence,
            first_gap=self.first_gap,
            tolerance=tolerance / 100,
        )
        order = finite_order(self._sizes, 4)
        cumulants = (
            checker.cumulants(order, horizon, elapsed) if order else np.zeros((0, len(elapsed)))
        )
        log_at, chances = cache(transform.log_at), -np.expm1(transform.log_chance_of_nothing())

        def at_elapsed(row: int) -> Knots:
            mean, variance = transform.bulk[:, row]
            outline = Outline(
                chances[row], mean, np.sqrt(max(variance, 0)), transform.error, transform.graininess
            )
            return from_transform(
                lambda grid: log_at(grid)[row],
                outline,
                cumulants[:, row],
                self._sizes.tail_index,
                tolerance,
            )

        return [at_elapsed(row) for row in range(len(elapsed))]

    def _solve(
        self,
        orders: tuple[int, ...],
        horizons: Sequence[float],
        elapsed: ArrayLike,
        after: float,
        combine: CombineMoments,
        yardstick: Yardstick = np.abs,
        model: Model | None = None,
    ) -> Floats:
        """Check the arguments, solve for the joint moments, and `combine` them into the result."""
        model = model or self._model
        times = non_negative("elapsed", elapsed).ravel()
        non_negative("after", after)
        if len(orders) != len(horizons) or not orders or not times.size:
            raise ModelError(
                f"expected {max(len(orders), 1)} horizons, and at least one elapsed time"
            )
        finite = tuple(self._finite(horizon, model, after) for horizon in horizons)
        if isinstance(model.interest, Flat) and not after and min(horizons) == inf:
            limits = limiting_moments(model, model.interest, sum(orders), times)
            by_order = np.vstack([np.ones(len(times)), limits])[:, None]
            return combine(
                {index: by_order[sum(index)] for index in np.ndindex(*np.add(orders, 1))}
            )
        return joint_moments(
            model, JointMoment(orders, finite, after), times, combine, self._tolerance, yardstick
        )

    def _finite(self, horizon: float, model: Model, after: float = 0) -> float:
        """The horizon or, for an infinite one, the time by which discounting leaves nothing."""
        if horizon != inf:
            return float(non_negative("horizon", horizon))
        fading = fading_horizon(model.interest, after, self._tolerance / 10)
        if fading == inf:
            raise ModelError(
                "the total to an infinite horizon is infinite unless interest is positive"
            )
        return fading

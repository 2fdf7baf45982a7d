"""The public face of the renewal model."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._aggregate.knots import Knots, warn_unless_accurate
from riskmodels._discounting import require_deterministic
from riskmodels._numerics.arrays import (
    FloatOrArray,
    Floats,
    Law,
    Many,
    checked_tolerance,
    claim_history,
    shaped_like,
    whole_number,
)
from riskmodels._numerics.moments import moments_from
from riskmodels._numerics.quadrature import as_law
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.simulate import simulate_totals
from riskmodels._solvers.renewal.totals import Totals
from riskmodels.errors import ModelError
from riskmodels.interest import Flat, Interest
from riskmodels.loss import LossDistribution, Simulation
from riskmodels.renewal._arguments import Cases, checked_horizons, one_time
from riskmodels.renewal._dependence import FGM, Copula
from riskmodels.sizes import ClaimSize, as_claim_size


class RenewalProcess:
    """Claims that arrive after independent gaps, and are discounted to the present.

    With T(k) the time of claim k, X(k) its size and D the discount factor, the total to horizon h
    is

        Z(h) = sum of D(T(k)) X(k) over the claims with T(k) <= h.

    Exponential gaps give the compound Poisson process. With other gaps, the risk depends on the
    time that has elapsed since the last claim.

    Horizons and elapsed times may be arrays, which broadcast against one another as in numpy.

    Args:
        gaps: The continuous scipy law of the years between claims: a frozen law, or one of scipy's
            newer distribution objects, such as a `Mixture`.
        sizes: The severity: a frozen scipy law or a `ClaimSize`.
        interest: The interest at which claims are discounted. By default they are not.
        dependence: An `FGM` or any other `Copula` between each gap and the claim that ends it. By
            default they are independent.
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
        dependence: FGM | Copula | None = None,
        first_gap: Law | Literal["stationary"] | None = None,
        tolerance: float = 1e-7,
    ) -> None:
        gaps = as_law("gaps", gaps)
        if first_gap is not None and not (isinstance(first_gap, str) and first_gap == "stationary"):
            first_gap = as_law("first_gap", first_gap)
        if not isinstance(interest, Interest | None) or not isinstance(
            dependence, FGM | Copula | None
        ):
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
    def dependence(self) -> FGM | Copula | None:
        """The copula between a gap and the claim that ends it, or None if none was given."""
        return self._dependence

    @property
    def first_gap(self) -> Law | Literal["stationary"] | None:
        """The first gap's own law, or "stationary", or None if it is like the other gaps."""
        return self._first_gap

    @overload
    def expected_claims(self, horizon: float, elapsed: float = 0) -> float: ...
    @overload
    def expected_claims(self, horizon: ArrayLike, elapsed: Many) -> Floats: ...
    @overload
    def expected_claims(self, horizon: Many, elapsed: ArrayLike = 0) -> Floats: ...
    @overload
    def expected_claims(self, horizon: ArrayLike, elapsed: ArrayLike) -> FloatOrArray: ...
    def expected_claims(self, horizon: ArrayLike, elapsed: ArrayLike = 0) -> FloatOrArray:
        """The expected number of claims within a horizon: the renewal function.

        Args:
            horizon: The years ahead over which claims are counted.
            elapsed: The years that the current gap has already lasted: a number or an array.

        Returns:
            The number: a float, or an array of the shape of the horizons and `elapsed`.
        """
        counting = Totals(replace(self._model, sizes=None, interest=Flat(force=0)), self._tolerance)
        cases = Cases((horizon,), elapsed)
        return cases.shaped(_cumulants(counting, 1, cases)[0])

    def moment(
        self, order: int, horizon: ArrayLike, elapsed: ArrayLike = 0, *, after: float = 0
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
            The moment: a float, or an array of the shape of the horizons and `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        return self.joint_moment((order,), (horizon,), elapsed, after=after)

    def joint_moment(
        self,
        orders: Sequence[int],
        horizons: Sequence[ArrayLike],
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
            The moment: a float, or an array of the shape of the horizons and `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        wanted = tuple(whole_number("order", order) for order in orders)
        totals, cases = self._totals(after), Cases(horizons, elapsed, len(wanted))
        if len(wanted) == 1 and wanted[0]:
            cumulants = totals.cumulants_at_once(wanted[0], cases.horizons[:, 0], cases.elapsed)
            if cumulants is not None:
                return cases.shaped(moments_from(cumulants)[-1])
        return cases.shaped(cases.solve(lambda h, times: totals.joint_moment(wanted, h, times)))

    def cumulants(
        self, order: int, horizon: ArrayLike, elapsed: ArrayLike = 0, *, after: float = 0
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
            An array with an axis for the order, and then those of `horizon` and `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        order, cases = whole_number("order", order, 1), Cases((horizon,), elapsed)
        return _cumulants(self._totals(after), order, cases).reshape(order, *cases.shape)

    def variance(
        self, horizon: ArrayLike, elapsed: ArrayLike = 0, *, after: float = 0
    ) -> FloatOrArray:
        """The variance of the discounted total.

        Args:
            horizon: The years ahead over which claims are counted. It may be infinite if interest
                is positive.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            The variance: a float, or an array of the shape of the horizons and `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        cases = Cases((horizon,), elapsed)
        return cases.shaped(_cumulants(self._totals(after), 2, cases)[1])

    def covariance(
        self, horizons: Sequence[ArrayLike], elapsed: ArrayLike = 0, *, after: float = 0
    ) -> FloatOrArray:
        """The covariance of the discounted totals to two horizons.

        Args:
            horizons: The two horizons, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            The covariance: a float, or an array of the shape of the horizons and `elapsed`.

        Raises:
            ModelError: If the moment does not exist, or no gap can last as long as `elapsed`.
        """
        cases = Cases(horizons, elapsed, 2)
        return cases.shaped(cases.solve(self._totals(after).covariance))

    def correlation(
        self, horizons: Sequence[ArrayLike], elapsed: ArrayLike = 0, *, after: float = 0
    ) -> FloatOrArray:
        """The correlation of the discounted totals to two horizons.

        Args:
            horizons: The two horizons, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.
            after: Years for which the process first runs unobserved. What follows is valued at that
                time.

        Returns:
            The correlation: a float, or an array of the shape of the horizons and `elapsed`.

        Raises:
            ModelError: If either total has no variance, or cannot vary.
        """
        covariance = self.covariance(horizons, elapsed, after=after)
        first, second = (self.variance(horizon, elapsed, after=after) for horizon in horizons)
        if np.any(first * second <= 0):
            raise ModelError("a total that cannot vary has no correlation")
        return covariance / np.sqrt(first * second)

    def linear_prediction(
        self, total: ArrayLike, horizons: Sequence[ArrayLike], elapsed: ArrayLike = 0
    ) -> FloatOrArray:
        """The best linear estimate of the total to one horizon, given that to another.

            E[Z2] + Cov(Z1, Z2) / Var(Z1) (total - E[Z1])

        Args:
            total: The known value of Z1, the discounted total to the first horizon.
            horizons: The horizons of the known total Z1 and of the wanted one Z2, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.

        Returns:
            The estimate: a float, or an array of the shape to which `total`, the horizons and
            `elapsed` broadcast.

        Raises:
            ModelError: If the known total has no variance, or cannot vary.
        """
        covariance = self.covariance(horizons, elapsed)
        mean, variance = self.cumulants(2, horizons[0], elapsed)
        if np.any(variance <= 0):
            raise ModelError("a total that cannot vary predicts nothing")
        adjustment: FloatOrArray = covariance / variance * (np.asarray(total) - mean)
        return self.moment(1, horizons[1], elapsed) + adjustment

    @overload
    def moment_given_history(
        self, order: int, horizon: float, *, now: float, times: ArrayLike, amounts: ArrayLike
    ) -> float: ...
    @overload
    def moment_given_history(
        self, order: int, horizon: Many, *, now: float, times: ArrayLike, amounts: ArrayLike
    ) -> Floats: ...
    def moment_given_history(
        self, order: int, horizon: ArrayLike, *, now: float, times: ArrayLike, amounts: ArrayLike
    ) -> FloatOrArray:
        """A raw moment of the total from time 0, given every claim up to now.

        Under random interest the claims are known and the path of interest is not.

        Args:
            order: A whole number: 1 gives the expected present value.
            horizon: The end of the total, in years from time 0. It must be finite.
            now: The time up to which claims are known.
            times: The time of each claim so far, in order.
            amounts: The size of each of those claims.

        Returns:
            E[Z(horizon)^order] given those claims, in the money of time 0: a float, or an array of
            the shape of `horizon`.

        Raises:
            ModelError: If the times are out of order or after now, or the horizon is before now.
        """
        order = whole_number("order", order)
        past, sizes = claim_history(times, amounts, one_time("now", now))
        ends = np.ravel(horizon).astype(float)
        if not np.all((now <= ends) & (ends < inf)):
            raise ModelError("the horizon must be finite and not before now")
        values = [self._totals().moment_given_history(order, end, now, past, sizes) for end in ends]
        return shaped_like(np.array(values), horizon)

    def mgf(self, argument: float, horizon: ArrayLike, elapsed: ArrayLike = 0) -> FloatOrArray:
        """The moment generating function E[exp(argument Z(horizon))] of the discounted total.

        Args:
            argument: The multiplier of the total, per unit of money.
            horizon: The years ahead over which claims are counted. It may be infinite if interest
                is positive.
            elapsed: The years that the current gap has already lasted: a number or an array.

        Returns:
            The expectation: a float, or an array of the shape of the horizons and `elapsed`.

        Raises:
            ModelError: If it is infinite, as for heavy-tailed sizes, or interest is random.
        """
        return self.joint_mgf((argument,), (horizon,), elapsed)

    def joint_mgf(
        self, arguments: Sequence[float], horizons: Sequence[ArrayLike], elapsed: ArrayLike = 0
    ) -> FloatOrArray:
        """The joint moment generating function of the discounted totals to several horizons.

            E[exp(arguments[0] Z(horizons[0]) + arguments[1] Z(horizons[1]) + ...)]

        Args:
            arguments: The multiplier of each total, per unit of money.
            horizons: The horizon of each total, in years.
            elapsed: The years that the current gap has already lasted: a number or an array.

        Returns:
            The expectation: a float, or an array of the shape of the horizons and `elapsed`.

        Raises:
            ModelError: If it is infinite, as for heavy-tailed sizes, or interest is random.
        """
        require_deterministic(self._model.interest, "the mgf")
        weights, cases = (
            np.asarray(arguments, dtype=float),
            Cases(horizons, elapsed, len(arguments)),
        )
        if weights.ndim != 1 or not np.isfinite(weights).all():
            raise ModelError("give one finite argument for each horizon")
        totals = self._totals()
        return cases.shaped(cases.solve(lambda h, times: totals.joint_mgf(weights, h, times)))

    @overload
    def distribution(
        self, horizon: float, elapsed: float = 0, *, tolerance: float = 1e-4
    ) -> LossDistribution: ...
    @overload
    def distribution(
        self, horizon: ArrayLike, elapsed: Many, *, tolerance: float = 1e-4
    ) -> list[LossDistribution]: ...
    @overload
    def distribution(
        self, horizon: Many, elapsed: ArrayLike = 0, *, tolerance: float = 1e-4
    ) -> list[LossDistribution]: ...
    @overload
    def distribution(
        self, horizon: ArrayLike, elapsed: ArrayLike, *, tolerance: float = 1e-4
    ) -> LossDistribution | list[LossDistribution]: ...
    def distribution(
        self, horizon: ArrayLike, elapsed: ArrayLike = 0, *, tolerance: float = 1e-4
    ) -> LossDistribution | list[LossDistribution]:
        """The distribution of the discounted total.

        Args:
            horizon: The years ahead over which claims are counted. It may be infinite if interest
                is positive.
            elapsed: The years that the current gap has already lasted: a number or an array.
            tolerance: The relative error allowed, above which there is an `AccuracyWarning`.

        Returns:
            The distribution or, for arrays, a flat list with one for each horizon and elapsed time.

        Raises:
            ModelError: If interest is random. Use `simulate` then.
        """
        require_deterministic(self._model.interest, "the distribution")
        cases = Cases((horizon,), elapsed)
        losses: dict[int, Knots] = {}
        for rows, (end,) in cases.groups():
            found = self._totals().distributions(
                end, cases.elapsed[rows], checked_tolerance(tolerance)
            )
            losses.update(zip(rows.tolist(), map(warn_unless_accurate, found), strict=True))
        ordered = [LossDistribution(losses[row]) for row in range(len(losses))]
        return ordered if cases.shape else ordered[0]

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
        elapsed, ends = one_time("elapsed", elapsed), checked_horizons(horizon).ravel()
        horizons = np.array([self._totals(after).finite(float(end)) for end in ends])
        totals = simulate_totals(
            self._model, horizons, elapsed, after, whole_number("paths", paths, 2), seed
        )
        return [Simulation(row) for row in totals] if np.ndim(horizon) else Simulation(totals[0])

    def _totals(self, after: float = 0) -> Totals:
        return Totals(self._model, self._tolerance, one_time("after", after))


def _cumulants(totals: Totals, order: int, cases: Cases) -> Floats:
    at_once = totals.cumulants_at_once(order, cases.horizons[:, 0], cases.elapsed)
    if at_once is not None:
        return at_once
    return cases.solve(lambda horizons, times: totals.cumulants(order, horizons[0], times))

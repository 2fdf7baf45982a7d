"""The public face of the credibility chain."""

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._aggregate.inversion import Outline
from riskmodels._aggregate.knots import from_transform, warn_unless_accurate
from riskmodels._aggregate.lattice import graininess
from riskmodels._aggregate.tails import finite_order, without_tail
from riskmodels._numerics.arrays import (
    Floats,
    Integers,
    Law,
    checked_tolerance,
    non_negative,
)
from riskmodels._solvers.markov.credibility import GammaPoisson
from riskmodels.errors import ModelError
from riskmodels.interest import Flat, Interest
from riskmodels.loss import LossDistribution
from riskmodels.markov._arguments import one_whole_number
from riskmodels.sizes import ClaimSize, as_claim_size


class CredibilityChain:
    """Claims of policies whose risk levels are unknown, and are learnt from their own records.

    A policy's risk level L is gamma with mean shape / weight. Given L, its number of claims in
    year t is Poisson with mean L frequencies[t]. If levels across the book have mean 1 and shape a,
    a policy that has had k claims where R were expected has

        shape = a + k,    weight = a + R,

    so its expected level is the Bühlmann estimate, with credibility R / (a + R). The claims so far
    are then a Markov chain. This class solves it without matrices, for many policies at once and
    for any number of claims. Results have an axis for policies only if `shape`, `weight` or
    `cohort` is a list.

    Args:
        frequencies: The expected claims in each year to come at a risk level of 1, all positive.
            Shape (years,), or (cohorts, years) for several cohorts, such as ages.
        shape: The gamma shape of the risk level: one number, or one for each policy.
        weight: The gamma rate of the risk level: one number, or one for each policy. By default it
            equals `shape`, as for a new policy.
        cohort: The row of `frequencies` of each policy. By default all share the only row, or
            each has its own.
        sizes: The severity: a frozen scipy law or a `ClaimSize`. By default each claim costs 1.
        size_scales: Factors on the sizes, such as inflation, which broadcast to the shape
            of `frequencies`. With one more axis, entry n is for each claim of a year with n
            claims, and the last holds for more. Entry 0 is then not used. From the year by which
            a policy could have over 150 claims, each claim draws its factor on its own, which
            keeps the mean exact and the spread approximate.
        interest: Deterministic interest. Claims are paid at the end of their year. By default
            nothing is discounted.

    Attributes:
        frequencies: As given, with shape (cohorts, years).
        cohort: The row of `frequencies` of each policy, with shape (policies,).
        shape: The gamma shape of each policy's risk level, with shape (policies,).
        weight: The gamma rate of each policy's risk level, with shape (policies,).

    Raises:
        ModelError: If a number is out of range, the shapes do not agree, or interest is random.

    Example:
        A driver has had one claim where 0.5 were expected, in a book whose shape is 2.

        >>> from scipy import stats
        >>> chain = CredibilityChain(
        ...     [0.1, 0.1, 0.1], shape=2 + 1, weight=2 + 0.5, sizes=stats.expon(scale=2000)
        ... )
        >>> chain.expected_claims().round(2).tolist()
        [0.12, 0.24, 0.36]
        >>> round(chain.distribution(horizon=3).mean())
        720
    """

    def __init__(
        self,
        frequencies: ArrayLike,
        shape: ArrayLike,
        weight: ArrayLike | None = None,
        *,
        cohort: ArrayLike | None = None,
        sizes: Law | ClaimSize | None = None,
        size_scales: ArrayLike = 1,
        interest: Interest | None = None,
    ) -> None:
        rates = _positive("frequencies", frequencies)
        if rates.ndim not in (1, 2) or not rates.size:
            raise ModelError("frequencies must have shape (years,) or (cohorts, years)")
        if not isinstance(interest, Interest | None):
            raise ModelError("interest must be like Flat(rate=0.03)")
        if interest and interest.volatility:
            raise ModelError("the chain needs deterministic interest, such as interest.expected()")
        self.frequencies: Floats = np.atleast_2d(rates)
        cohorts, years = self.frequencies.shape
        if cohort is None:
            cohort = np.arange(cohorts) if rates.ndim == 2 else 0
        rows, shapes, weights = _by_policy(cohort, shape, shape if weight is None else weight)
        if np.any((rows % 1 != 0) | (rows >= cohorts)):
            raise ModelError(f"cohort must name rows of frequencies, from 0 to {cohorts - 1}")
        self._policy_axes = rows.shape
        self.cohort: Integers = rows.ravel().astype(np.int64)
        self.shape: Floats = shapes.ravel()
        self.weight: Floats = weights.ravel()
        self._size = as_claim_size(1 if sizes is None else sizes)
        discounts = np.asarray((interest or Flat(force=0)).discount(np.arange(1, years + 1)))
        self._scales = _by_year_and_count(size_scales, rates.shape) * discounts[:, None]
        self._counts = GammaPoisson(self.frequencies, self.cohort, self.shape, self.weight)

    def expected_claims(self) -> Floats:
        """The expected number of claims from now to the end of each year.

        Returns:
            An array of shape (policies, years), or (years,) for one policy.
        """
        return self._counts.expected_claims().reshape(*self._policy_axes, -1)

    def cumulants(self, order: int) -> Floats:
        """The mean, the variance and so on of the present value of claims to the end of each year.

        Args:
            order: How many cumulants to give.

        Returns:
            An array of shape (order, policies, years), or (order, years) for one policy.

        Raises:
            ModelError: If the sizes have no moment of this order.
        """
        order = one_whole_number("order", order, 1)
        values = self._counts.cumulants(self._size, self._scales, order)
        return values if self._policy_axes else values[:, 0]

    def distribution(
        self, horizon: int, *, policies: ArrayLike = 1, tolerance: float = 1e-4
    ) -> LossDistribution:
        """The distribution of the present value of all the policies' claims, taken together.

        Args:
            horizon: The number of years, from 1 to as many as `frequencies` has.
            policies: How many independent policies there are like each one: one whole number, or
                one for each. A 0 leaves a policy out.
            tolerance: The relative error allowed, above which there is an `AccuracyWarning`.

        Returns:
            The distribution of the total. With no sizes, scales or interest, that is the number
            of claims.

        Raises:
            ModelError: If the horizon or the numbers of policies do not fit the chain.
        """
        years, tolerance = one_whole_number("horizon", horizon, 1), checked_tolerance(tolerance)
        if years > self.frequencies.shape[1]:
            raise ModelError(f"frequencies end after {self.frequencies.shape[1]} years")
        numbers = non_negative("policies", policies)
        if numbers.shape not in ((), self.shape.shape) or np.any(numbers % 1 != 0):
            raise ModelError("policies must be one whole number, or one for each policy")
        numbers = np.broadcast_to(numbers, self.shape.shape)
        counts = GammaPoisson(self.frequencies[:, :years], self.cohort, self.shape, self.weight)
        size, scales = self._size, self._scales[:, :years]

        def cumulants(of: ClaimSize, order: int) -> Floats:
            return counts.cumulants(of, scales, order)[..., -1] @ numbers if order else np.zeros(0)

        claims = float(numbers @ counts.expected_claims()[:, -1])
        mean, variance = cumulants(without_tail(size, claims), 2)
        knots = from_transform(
            lambda grid: numbers @ counts.log_at(size, scales, grid)[:, -1],
            Outline(
                float(-np.expm1(numbers @ counts.log_chance_of_nothing(size, scales)[:, -1])),
                mean,
                np.sqrt(max(variance, 0)),
                graininess=graininess(size, scales.ravel()),
            ),
            cumulants(size, finite_order(size, 4)),
            size.tail_index,
            tolerance,
        )
        return LossDistribution(warn_unless_accurate(knots))


def _positive(name: str, values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float)
    if not np.all(np.isfinite(array) & (array > 0)):
        raise ModelError(f"{name} must be finite and positive, got {values!s}")
    return array


def _by_policy(cohort: ArrayLike, shape: ArrayLike, weight: ArrayLike) -> tuple[Floats, ...]:
    """The three arguments, checked and broadcast to one number or one list."""
    given = non_negative("cohort", cohort), _positive("shape", shape), _positive("weight", weight)
    lengths = {array.size for array in given} - {1}
    if len(lengths) > 1 or 0 in lengths or any(array.ndim > 1 for array in given):
        raise ModelError("shape, weight and cohort must each be one number, or one for each policy")
    return tuple(np.broadcast_arrays(*given))


def _by_year_and_count(size_scales: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """The scales with shape (cohorts, years, counts), for frequencies of this shape."""
    scales = non_negative("size_scales", size_scales)
    if scales.ndim <= len(shape):
        scales = scales[..., None]
    try:
        return np.broadcast_to(scales, (*shape, scales.shape[-1])).reshape(
            -1, shape[-1], scales.shape[-1]
        )
    except ValueError:
        raise ModelError(
            f"size_scales must broadcast to the shape of frequencies, {shape}, or have one more "
            f"axis; got {np.shape(size_scales)}"
        ) from None

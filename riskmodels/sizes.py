"""Claim sizes: a law, perhaps with a limit and a share of claims that cost nothing."""

from dataclasses import dataclass
from math import inf
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import FloatOrArray, Law, shaped_like, whole_number
from riskmodels._numerics.quadrature import check_law
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels.errors import ModelError

__all__ = ["ClaimSize"]


@dataclass(frozen=True)
class ClaimSize:
    """The severity: the size X of one claim, which may be capped and may cost nothing.

        X = 0 with chance nil_probability, and else min(Y, limit), for Y drawn from law.

    The models take a bare frozen scipy law wherever they take one of these.

    Args:
        law: A frozen scipy law that is never negative: continuous, or discrete with a light tail.
        limit: The most that is paid on one claim.
        nil_probability: The chance that a claim is closed without payment, below 1.

    Raises:
        ModelError: If the law is not such a law, or a number is out of range.

    Example:
        >>> from scipy import stats
        >>> size = ClaimSize(stats.expon(scale=1000), limit=2000, nil_probability=0.1)
        >>> round(size.moment(1), 2)
        778.2
        >>> round(ClaimSize(stats.pareto(1.5)).tail_index, 6)
        1.5
    """

    law: Law
    limit: float = inf
    nil_probability: float = 0.0

    def __post_init__(self) -> None:
        check_law("sizes", self.law, may_be_discrete=True)
        if not self.limit > 0 or not 0 <= self.nil_probability < 1:
            raise ModelError("limit must be positive, and nil_probability in [0, 1)")

    def moment(self, order: int) -> float:
        """The raw moment E[X^order] of one claim's size.

        Args:
            order: A whole number: 1 gives the mean.

        Returns:
            The moment.

        Raises:
            ModelError: If the tail is so heavy that the moment is infinite.
        """
        return quadrature_of(self).moment(whole_number("order", order))

    def mgf(self, argument: ArrayLike) -> FloatOrArray:
        """The moment generating function E[exp(argument X)] of one claim's size.

        Args:
            argument: The multiplier of the size, per unit of money.

        Returns:
            The expectation: a float, or an array of the shape of `argument`.

        Raises:
            ModelError: If it is infinite, as for a heavy tail and any positive argument.
        """
        arguments, quadrature = np.ravel(argument).astype(float), quadrature_of(self)
        points, log_weights = quadrature.all_points
        quadrature.check_mgf(arguments)
        return shaped_like(np.exp(log_weights + arguments[:, None] * points).sum(axis=1), argument)

    @overload
    def survival(self, amount: float) -> float: ...
    @overload
    def survival(self, amount: ArrayLike) -> FloatOrArray: ...
    def survival(self, amount: ArrayLike) -> FloatOrArray:
        """The chance P(X > amount) that one claim costs more than an amount.

        Args:
            amount: An amount of money.

        Returns:
            The chance: a float, or an array of the shape of `amount`.
        """
        return shaped_like(quadrature_of(self).survival(np.asarray(amount, dtype=float)), amount)

    @property
    def tail_index(self) -> float:
        """The order below which moments exist, as read from the far tail of the density.

        It is alpha for a Pareto law, and infinite for a light tail or where there is a limit.
        """
        return quadrature_of(self).panels.tail_index

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether the mgf is infinite for every positive argument, as for a lognormal law."""
        return quadrature_of(self).decay_rate == 0

    def has_moment(self, order: int) -> bool:
        """Whether E[X^order] is finite.

        Args:
            order: 1 for the mean, 2 for the variance, and so on.

        Returns:
            True if the order is below `tail_index`.
        """
        return bool(quadrature_of(self).has_moment(whole_number("order", order)))


def as_claim_size(sizes: Law | ClaimSize) -> ClaimSize:
    """Take a bare law as a claim size with no limit and no nil claims.

    Args:
        sizes: A frozen scipy law, or a `ClaimSize`.

    Returns:
        The `ClaimSize` itself, or one made from the law.
    """
    return sizes if isinstance(sizes, ClaimSize) else ClaimSize(sizes)

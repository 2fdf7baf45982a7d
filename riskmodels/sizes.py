"""Claim sizes: a law, perhaps with a limit and a share of claims that cost nothing."""

from dataclasses import dataclass
from math import inf
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import FloatOrArray, Law, shaped_like, whole_number
from riskmodels._numerics.layers import Layers, Ramp, Treaty, capped_at
from riskmodels._numerics.mapped_law import mapped
from riskmodels._numerics.quadrature import as_law
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels.errors import ModelError

__all__ = ["ClaimSize"]


@dataclass(frozen=True)
class ClaimSize:
    """The severity: the size X of one claim, which may be capped and may cost nothing.

        X = 0 with chance nil_probability, and else min(Y, limit), for Y drawn from law.

    The models take a bare law wherever they take one of these.

    Args:
        law: A law that is never negative: a frozen scipy law, one of scipy's newer distribution
            objects (mixtures too), a sample of amounts that are equally likely, or a fixed amount.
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
        object.__setattr__(self, "law", as_law("sizes", self.law, may_be_discrete=True))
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

    def ceded(self, layers: Layers = (), quota_share: float = 0.0) -> "ClaimSize":
        """What reinsurers pay of one claim, which is 0 for a claim that does not reach them.

        Args:
            layers: Pairs of a retention and a limit. Each pays the part of the claim above its
                retention, up to its limit, which is its width and may be infinite.
            quota_share: The share that is ceded of what the layers leave, from 0 to 1.

        Returns:
            A size for any model, with the same claim frequency as the gross size.

        Raises:
            ModelError: If layers overlap or are negative, or the share is out of range.

        Example:
            >>> round(ClaimSize([500, 3000]).ceded([(1000, 1500)], quota_share=0.5).moment(1), 6)
            1250.0
        """
        return self._through(Treaty(layers, quota_share).ceded_ramp)

    def net(self, layers: Layers = (), quota_share: float = 0.0) -> "ClaimSize":
        """What the insurer keeps of one claim: the claim less what is `ceded`.

        Args:
            layers: Pairs of a retention and a limit, which is a width and may be infinite.
            quota_share: The share that is ceded of what the layers leave, from 0 to 1.

        Returns:
            A size for any model, with the same claim frequency as the gross size.

        Raises:
            ModelError: If layers overlap or are negative, or the share is out of range.

        Example:
            >>> round(ClaimSize([500, 3000]).net([(1000, 1500)], quota_share=0.5).moment(1), 6)
            500.0
        """
        return self._through(Treaty(layers, quota_share).net_ramp)

    def layer(self, retention: float, limit: float = inf) -> "ClaimSize":
        """The part of one claim above a retention or deductible: min(max(X - retention, 0), limit).

        Args:
            retention: The amount that is taken off each claim.
            limit: The most that is then paid.

        Returns:
            A size for any model. Claims below the retention count as claims that cost nothing.

        Raises:
            ModelError: If the retention is negative, or the limit is not positive.

        Example:
            >>> from scipy import stats
            >>> round(ClaimSize(stats.expon(scale=1000)).layer(500).moment(1), 2)
            606.53
        """
        return self.ceded([(retention, limit)])

    def _through(self, ramp: Ramp) -> "ClaimSize":
        law = mapped(quadrature_of(self).law, capped_at(self.limit).then(ramp))
        return ClaimSize(law, float(law.ramp.tops[-1]) or inf, self.nil_probability)


def as_claim_size(sizes: Law | ClaimSize) -> ClaimSize:
    """Take a bare law as a claim size with no limit and no nil claims.

    Args:
        sizes: A `ClaimSize`, or anything that it takes as its law.

    Returns:
        The `ClaimSize` itself, or one made from the law.
    """
    return sizes if isinstance(sizes, ClaimSize) else ClaimSize(sizes)

"""Claim sizes: a law, perhaps with a limit and a share of claims that cost nothing."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Law, shaped_like, whole_number
from riskmodels._numerics.quadrature import check_law
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels.errors import ModelError

__all__ = ["ClaimSize"]


@dataclass(frozen=True)
class ClaimSize:
    """Zero with `nil_probability`, else a draw from `law`, capped at `limit`.

    The models take a bare frozen scipy law wherever they take one of these.
    """

    law: Law
    limit: float = inf
    nil_probability: float = 0.0

    def __post_init__(self) -> None:
        check_law("sizes", self.law, may_be_discrete=True)
        if not self.limit > 0 or not 0 <= self.nil_probability < 1:
            raise ModelError("limit must be positive, and nil_probability in [0, 1)")

    def moment(self, order: int) -> float:
        """E[X^order]. Raises ModelError where that is infinite."""
        return quadrature_of(self).moment(whole_number("order", order))

    def mgf(self, argument: ArrayLike) -> Any:
        """E[exp(argument X)]. Raises ModelError where that is infinite."""
        arguments, quadrature = np.ravel(argument).astype(float), quadrature_of(self)
        points, log_weights = quadrature.all_points
        quadrature.check_mgf(arguments)
        return shaped_like(np.exp(log_weights + arguments[:, None] * points).sum(axis=1), argument)

    def survival(self, amount: ArrayLike) -> Any:
        """P(X > amount)."""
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
    return sizes if isinstance(sizes, ClaimSize) else ClaimSize(sizes)

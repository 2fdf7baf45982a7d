"""Dependence between a gap and the size of the claim that ends it."""

from dataclasses import dataclass

from riskmodels.errors import ModelError


@dataclass(frozen=True)
class FGM:
    """The Farlie-Gumbel-Morgenstern copula between a gap and the claim that ends it.

        C(u, v) = u v (1 + theta (1 - u) (1 - v))

    Args:
        theta: From -1 to 1. If it is positive, long gaps end in large claims. Spearman's rho is
            theta / 3.

    Raises:
        ModelError: If theta is out of range.
    """

    theta: float

    def __post_init__(self) -> None:
        if not -1 <= self.theta <= 1:
            raise ModelError(f"the FGM parameter must be in [-1, 1], got {self.theta}")

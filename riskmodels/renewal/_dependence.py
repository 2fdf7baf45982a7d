"""Dependence between a gap and the size of the claim that ends it."""

from dataclasses import dataclass

from riskmodels.errors import ModelError


@dataclass(frozen=True)
class FGM:
    """The Farlie-Gumbel-Morgenstern copula between a gap and the claim that ends it.

    With a positive `theta`, long gaps end in large claims. Spearman's rho is theta / 3.
    """

    theta: float

    def __post_init__(self) -> None:
        if not -1 <= self.theta <= 1:
            raise ModelError(f"the FGM parameter must be in [-1, 1], got {self.theta}")

"""Dependence between a gap and the size of the claim that ends it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Self

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats, checked_tolerance
from riskmodels._solvers.renewal.copulas import Expansion, FGMKernels, check_copula, kernels_of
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


class Copula:
    """Any copula between a gap and the claim that ends it.

        C(u, v) = P(the gap's rank <= u and the size's rank <= v)

    Args:
        cdf: The function C. It takes two arrays of one shape, with ranks strictly between 0 and 1.
        tolerance: The relative error allowed from writing the copula as a finite sum of products,
            above which there is an `AccuracyWarning`.

    Raises:
        ModelError: If the function is not a copula.

    Example:
        >>> from scipy import stats
        >>> from riskmodels.renewal import RenewalProcess
        >>> tie = Copula(lambda u, v: u * v * (1 + (1 - u) * (1 - v)))
        >>> round(RenewalProcess(stats.expon(), stats.expon(), dependence=tie).moment(1, 1), 4)
        0.7838
    """

    def __init__(self, cdf: Callable[[Floats, Floats], Floats], *, tolerance: float = 1e-4) -> None:
        check_copula(cdf)
        self._expansion = Expansion(cdf, checked_tolerance(tolerance))

    @classmethod
    def gaussian(cls, correlation: float, *, tolerance: float = 1e-4) -> Self:
        """The copula of two normal variables, which ties neither tail closely.

        Args:
            correlation: Strictly between -1 and 1. If positive, long gaps end in large claims.
            tolerance: The relative error allowed from writing the copula as a sum of products.

        Returns:
            The copula.
        """
        if not -1 < correlation < 1:
            raise ModelError(f"the correlation must be between -1 and 1, got {correlation}")
        copula = cls(partial(_gaussian, correlation), tolerance=tolerance)
        quantile = partial(_gaussian_quantile, correlation)
        copula._expansion = Expansion(copula._expansion.copula, tolerance, quantile)
        return copula

    @classmethod
    def clayton(cls, theta: float, *, tolerance: float = 1e-4) -> Self:
        """Clayton's copula, under which very short gaps end in very small claims.

            C(u, v) = (u^-theta + v^-theta - 1)^(-1 / theta)

        Args:
            theta: Above 0. Kendall's tau is theta / (theta + 2).
            tolerance: The relative error allowed from writing the copula as a sum of products.

        Returns:
            The copula.
        """
        if not 0 < theta < inf:
            raise ModelError(f"Clayton's parameter must be positive and finite, got {theta}")
        return cls(partial(_clayton, theta), tolerance=tolerance)

    @classmethod
    def gumbel(cls, theta: float, *, tolerance: float = 1e-4) -> Self:
        """Gumbel's copula, under which very long gaps end in very large claims.

            C(u, v) = exp(-((-log u)^theta + (-log v)^theta)^(1 / theta))

        Args:
            theta: At least 1. Kendall's tau is 1 - 1 / theta.
            tolerance: The relative error allowed from writing the copula as a sum of products.

        Returns:
            The copula.
        """
        if not 1 <= theta < inf:
            raise ModelError(f"Gumbel's parameter must be finite and at least 1, got {theta}")
        return cls(partial(_gumbel, theta), tolerance=tolerance)


kernels_of.register(FGM, lambda fgm: FGMKernels(fgm.theta))
kernels_of.register(Copula, lambda copula: copula._expansion)


def _gaussian(correlation: float, u: Floats, v: Floats) -> Floats:
    """By Owen's T function, with a score of zero moved aside since the formula divides by it."""
    x, y = (np.where(rank == 0.5, 1e-100, special.ndtri(rank)) for rank in (u, v))
    spread = np.sqrt(1 - correlation**2)
    wedges = sum(special.owens_t(a, (b / a - correlation) / spread) for a, b in ((x, y), (y, x)))
    return np.asarray((u + v - (x * y < 0)) / 2 - wedges)


def _gaussian_quantile(correlation: float, u: Floats, draws: Floats) -> Floats:
    score = correlation * special.ndtri(u) + np.sqrt(1 - correlation**2) * special.ndtri(draws)
    return np.asarray(special.ndtr(score))


def _clayton(theta: float, u: Floats, v: Floats) -> Floats:
    low, high = np.minimum(u, v), np.maximum(u, v)
    excess = -((low / high) ** theta) * np.expm1(theta * np.log(high))
    return np.asarray(low * np.exp(-np.log1p(excess) / theta))


def _gumbel(theta: float, u: Floats, v: Floats) -> Floats:
    low, high = np.log(np.minimum(u, v)), np.log(np.maximum(u, v))
    return np.asarray(np.exp(low * (1 + (high / low) ** theta) ** (1 / theta)))

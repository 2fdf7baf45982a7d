"""What defines a discounted compound renewal sum."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import ceil, lcm, log2

import numpy as np

from riskmodels._numerics.arrays import Floats, Law
from riskmodels._numerics.quadrature import cell_means, make_panels
from riskmodels.errors import ModelError
from riskmodels.interest import Interest
from riskmodels.renewal._gaps import StationaryGap, lattice_weights
from riskmodels.sizes import ClaimSize


@dataclass(frozen=True)
class FGM:
    """The Farlie-Gumbel-Morgenstern copula between a gap and the claim that ends it.

    With a positive `theta`, long gaps end in large claims. Spearman's rho is theta / 3.
    """

    theta: float

    def __post_init__(self) -> None:
        if not -1 <= self.theta <= 1:
            raise ModelError(f"the FGM parameter must be in [-1, 1], got {self.theta}")


@dataclass(frozen=True)
class Model:
    """Under FGM the joint law of gap and size is a sum of two products, the two `kernels`:
    dF dG + theta (1 - 2F) dF (1 - 2G) dG.
    """

    gaps: Law
    first_gap: Law
    sizes: ClaimSize | None  # None counts claims
    interest: Interest
    theta: float

    @property
    def is_tilted(self) -> bool:
        return self.theta != 0 and self.sizes is not None

    def with_sizes(self, sizes: ClaimSize | None) -> "Model":
        return replace(self, sizes=sizes)

    def size_moments(self, order: int) -> Floats:
        """Shape (order + 1, kernels)."""
        if self.sizes is None:
            return np.ones((order + 1, 1))
        kernels = ((False, 1.0), (True, self.theta))[: 1 + self.is_tilted]
        return np.array(
            [[w * self.sizes._moment(k, tilted=t) for t, w in kernels] for k in range(order + 1)]
        )

    def gap_weights(self, span: float, steps: int, levels: int) -> list[Floats]:
        """For each level, shape (kernels, steps + 1)."""
        found = lattice_weights(self.gaps, np.zeros(1), span, steps, levels, tilted=self.is_tilted)
        return [weights[:, 0] for weights in found]

    def first_weights(self, elapsed: Floats, span: float, steps: int, levels: int) -> list[Floats]:
        """For each level, shape (kernels, elapsed, steps + 1)."""
        return lattice_weights(self.first_gap, elapsed, span, steps, levels, tilted=self.is_tilted)

    def rough_claims(self, span: float) -> float:
        """Within a factor of two of the expected number of claims, plus one."""
        return float(1 / cell_means(self.gaps.sf, span, 1)[0])

    @cached_property
    def _narrowness(self) -> float:
        low, middle, high = self.gaps.ppf([0.25, 0.5, 0.75])
        return float(max(middle / (high - low), 1))

    @cached_property
    def own_first_gap(self) -> Law | None:
        is_derived = self.first_gap is self.gaps or isinstance(self.first_gap, StationaryGap)
        return None if is_derived else self.first_gap

    @cached_property
    def edges(self) -> Floats:
        """Times between which both laws of gaps are smooth."""
        laws = (self.gaps, self.own_first_gap)
        return np.unique(np.concatenate([make_panels(law).edges for law in laws if law]))

    def starting_steps(self, cuts: list[float], least: int, most: int) -> int:
        """Enough steps to resolve a gap, with each cut on the lattice if fractions allow."""
        span = max(cuts)
        parts = lcm(*(Fraction(cut / span).limit_denominator(100).denominator for cut in cuts))
        parts = 4 * (parts if parts <= 400 else 1)
        if self.own_first_gap:
            least = max(least, int(4 * span / np.ptp(self.first_gap.ppf([0.25, 0.75]))))
        wanted = min(max(least, 4 * self.rough_claims(span) * self._narrowness), most / 2)
        return int(parts * 2 ** max(ceil(log2(wanted / parts)), 0))

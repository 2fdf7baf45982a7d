"""What defines a discounted compound renewal sum."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import ceil, lcm, log2
from typing import Literal, Protocol

import numpy as np

from riskmodels._numerics.arrays import Floats, Law
from riskmodels._numerics.quadrature import cell_means, make_panels
from riskmodels._solvers.renewal.copulas import Kernels, kernels_of
from riskmodels._solvers.renewal.gaps import StationaryGap, Tilt, lattice_weights
from riskmodels.interest import Interest
from riskmodels.sizes import ClaimSize


class Process(Protocol):
    """The public attributes of a `RenewalProcess`, which is built on this package."""

    @property
    def gaps(self) -> Law: ...
    @property
    def sizes(self) -> ClaimSize: ...
    @property
    def interest(self) -> Interest: ...
    @property
    def dependence(self) -> object: ...
    @property
    def first_gap(self) -> Law | Literal["stationary"] | None: ...


@dataclass(frozen=True)
class Model:
    """The laws and interest of a renewal process, as the solvers take them.

    The joint law of gap and size is a sum of products, the `kernels`. The first is dF dG, and the
    others are called tilted. FGM has one of those: theta (1 - 2F) dF (1 - 2G) dG.
    """

    gaps: Law
    first_gap: Law
    sizes: ClaimSize | None  # None counts claims
    interest: Interest
    kernels: Kernels

    @classmethod
    def of(cls, process: Process) -> "Model":
        """The model that a process solves."""
        first = process.gaps if process.first_gap is None else process.first_gap
        return cls(
            process.gaps,
            StationaryGap(process.gaps) if isinstance(first, str) else first,
            process.sizes,
            process.interest,
            kernels_of(process.dependence),
        )

    @property
    def tilt(self) -> Tilt:
        return self.sizes is not None and self.kernels.tilt

    @property
    def is_tilted(self) -> bool:
        return bool(self.tilt)

    def with_sizes(self, sizes: ClaimSize | None) -> "Model":
        return replace(self, sizes=sizes)

    def size_moments(self, order: int) -> Floats:
        """The moments of a claim's size from order 0, under each kernel: (order + 1, kernels)."""
        if self.sizes is None:
            return np.ones((order + 1, 1))
        return self.kernels.size_moments(self.sizes, order)

    def gap_weights(self, span: float, steps: int, levels: int) -> list[Floats]:
        """A whole gap's weights on lattices ever finer up to `steps`: each (kernels, times)."""
        found = lattice_weights(self.gaps, np.zeros(1), span, steps, levels, tilted=self.tilt)
        return [weights[:, 0] for weights in found]

    def first_weights(self, elapsed: Floats, span: float, steps: int, levels: int) -> list[Floats]:
        """The first wait's weights on lattices ever finer: each (kernels, elapsed, times)."""
        return lattice_weights(self.first_gap, elapsed, span, steps, levels, tilted=self.tilt)

    def rough_claims(self, span: float) -> float:
        """The expected claims in a span, plus one, to within a factor of two."""
        return float(1 / cell_means(self.gaps.sf, span, 1)[0])

    @cached_property
    def narrowness(self) -> float:
        """The median gap over the range between its quartiles, if that is above one."""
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
        wanted = min(max(least, 4 * self.rough_claims(span) * self.narrowness), most / 2)
        return int(parts * 2 ** max(ceil(log2(wanted / parts)), 0))

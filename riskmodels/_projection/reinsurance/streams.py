"""A segment's claims as a treaty sees them: how many come in each year, and how large they are."""

from dataclasses import dataclass

import numpy as np

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.severity.sizes import SegmentSizes
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells

Layers = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Stream:
    segment: str
    sizes: SegmentSizes
    scale: float  # from the law of sizes to next year's claims, in valuation-date money
    claims: Floats  # expected in each year
    values: Floats  # the present value of 1 of that money, in each year
    clustering: float  # the variance of a lasting factor on frequency that would give its spread

    @classmethod
    def of(cls, estimates: Estimates, cells: Cells, basis: Basis) -> "Stream":
        assert estimates.costs
        sizes = estimates.costs.sizes[cells.segment]
        claims = np.maximum(np.diff(cells.policies @ cells.claims, prepend=0), 1e-300)
        mean, variance = cells.common[:2, :, 0] @ cells.policies
        values = np.diff(cells.policies @ cells.cumulants[0], prepend=0) / claims
        scale = max(values[0] / sizes.size.moment(1) / basis.first_year_value(cells.model), 1e-9)
        square = cells.own_sizes.size_square if cells.own_sizes else np.nan
        clustering = np.fmax(variance / max(mean, 1e-150) ** 2 - square / claims[0], 0)
        values = values / sizes.size.moment(1) / scale
        return cls(cells.segment, sizes, float(scale), claims, values, float(clustering))

    def on_its_law(self, layers: Layers) -> Layers:
        """The layers that cut the law of sizes where these cut the claims."""
        return tuple((retention / self.scale, limit / self.scale) for retention, limit in layers)

"""What either model says about one segment's cells of like policies."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from riskmodels._estimation.cells import floats
from riskmodels._estimation.estimates import Estimates
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import Basis
from riskmodels.sizes import ClaimSize

ORDER = 4
UNIT_SIZE = ClaimSize(stats.randint(1, 2))


@dataclass(frozen=True)
class Cells:
    model: str
    segment: str
    table: pl.DataFrame  # a row for each cell, with its key and its number of policies
    claims: Floats  # (cells, years), cumulative, for one policy
    cumulants: Floats  # (ORDER, cells, years), of its cost; NaN where there is none

    @property
    def policies(self) -> Floats:
        return floats(self.table, "policies")


def claim_size(estimates: Estimates, segment: str, basis: Basis) -> ClaimSize | None:
    if basis.counts_claims:
        return UNIT_SIZE
    return estimates.costs.sizes[segment].size if estimates.costs else None


def padded(cumulants: Floats) -> Floats:
    missing = np.full((ORDER - len(cumulants), *cumulants.shape[1:]), np.nan)
    return np.concatenate([cumulants, missing])

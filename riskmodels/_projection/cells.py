"""What either model says about one segment's cells of like policies."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation.cells import floats
from riskmodels._numerics.arrays import Floats

ORDER = 4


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


def padded(cumulants: Floats) -> Floats:
    missing = np.full((ORDER - len(cumulants), *cumulants.shape[1:]), np.nan)
    return np.concatenate([cumulants, missing])

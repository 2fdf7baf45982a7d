"""How the ageing of the policies in force moves a segment's claim rate.

Gaps show the rate at the ages that policies had in the past. The same policies are older in every
year to come, so the renewal clock runs at the rate of those ages over that of the past ones.
"""

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._estimation.fitting.graduation import Graduation
from riskmodels._limits import MAX_HORIZON_YEARS
from riskmodels._numerics.arrays import Floats


def ageing_pace(
    rates_by_age: Graduation, number: int, past: pl.DataFrame, in_force: pl.DataFrame
) -> Floats:
    """The clock's speed in each year ahead, from the transitions and state cells of a segment."""
    past, in_force = past.drop_nulls("age"), in_force.drop_nulls("age")
    exposure, policies = floats(past, "rated_years"), floats(in_force, "weight")
    if not exposure.sum() or not policies.sum():
        return np.ones(MAX_HORIZON_YEARS)
    before = np.average(rates_by_age.rates(number, integers(past, "age")), weights=exposure)
    by_age = np.bincount(integers(in_force, "age"), policies) / policies.sum()
    ages = np.arange(MAX_HORIZON_YEARS)[:, None] + np.arange(len(by_age))
    return np.asarray(rates_by_age.rates(number, ages) @ by_age / before)

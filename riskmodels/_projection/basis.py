"""The assumptions that a projection is made on."""

from dataclasses import dataclass

import numpy as np

from riskmodels._estimation.estimates import Estimates
from riskmodels._numerics.arrays import Floats
from riskmodels._settings import Portfolio
from riskmodels.interest import Flat, Interest


@dataclass(frozen=True)
class Basis:
    horizon: int
    interest: Interest
    inflation_rate: float
    is_mid_year: bool
    counts_claims: bool = False  # in place of their cost

    @property
    def net_interest(self) -> Interest:
        return self.interest.net_of(self.inflation_rate)

    @property
    def yearly_values(self) -> Floats:
        """The present value of a claim in each year that would cost 1 on the valuation date."""
        years = np.arange(self.horizon)
        if self.is_mid_year:
            return np.asarray(self.net_interest.discount(years + 0.5))
        return np.asarray((1 + self.inflation_rate) ** years * self.interest.discount(years + 1))


def base_basis(portfolio: Portfolio, estimates: Estimates) -> Basis:
    assumptions = portfolio.assumptions
    return Basis(
        assumptions.horizon_years,
        Flat(rate=assumptions.interest_rate),
        estimates.costs.inflation_rate if estimates.costs else 0.0,
        assumptions.claim_timing == "mid_year",
    )

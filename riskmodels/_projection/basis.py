"""The assumptions that a projection is made on.

Random interest is shared by all policies, so it does not diversify. The models therefore run on
its expected discount factors, and one random factor is then laid on the total.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from riskmodels._estimation.estimates import Estimates
from riskmodels._numerics.arrays import Floats
from riskmodels._settings.sections import Assumptions, Scenario
from riskmodels.interest import Curve, Flat, HoLee, Interest
from riskmodels.sizes import ClaimSize


@dataclass(frozen=True)
class Basis:
    horizon: int
    interest: Interest
    inflation_rate: float
    is_mid_year: bool
    frequency_factor: float = 1.0
    has_lapses: bool = False
    frequency_trend: float = 0.0
    counts_claims: bool = False  # in place of their cost
    ageing: Floats | None = None  # a further factor on the renewal model's clock, by year
    speed: float = 1.0  # of that clock, for the policies in hand
    # From a segment and the size of its claims, to the part of each claim that is counted.
    share: Callable[[str, ClaimSize], ClaimSize] | None = None

    @property
    def net_interest(self) -> Interest:
        return self.interest.expected().net_of(self.inflation_rate)

    @property
    def trend_factors(self) -> Floats:
        """The factor on today's frequency in each year to come."""
        return np.asarray((1 + self.frequency_trend) ** np.arange(1.0, self.horizon + 1))

    @property
    def clock_speeds(self) -> Floats:
        return self.trend_factors * (1 if self.ageing is None else self.ageing[: self.horizon])

    def first_year_value(self, model: str) -> float:
        """The present value of the first year's claims, for each 1 of today's money."""
        if model == "markov":
            return float(self.yearly_values[0])
        return float(np.mean(self.net_interest.discount(self.payment_times(model)[0])))

    def clock_time(self, years: int) -> float:
        """The renewal model's time after so many years. Its clock follows trend and ageing."""
        return float(self.clock_speeds[:years].sum())

    @property
    def clock_interest(self) -> Interest:
        """The net interest, by the renewal model's clock."""
        if np.all(self.clock_speeds == 1):
            return self.net_interest
        months = np.arange(1, 12 * self.horizon + 1) / 12
        readings = np.repeat(self.clock_speeds / 12, 12).cumsum()
        return Curve(readings, np.expm1(-self.net_interest.mean_log_discount(months) / readings))

    @property
    def yearly_values(self) -> Floats:
        """The present value of a claim in each year that would cost 1 on the valuation date."""
        years = np.arange(self.horizon)
        if self.is_mid_year:
            return np.asarray(self.net_interest.discount(years + 0.5))
        return np.asarray((1 + self.inflation_rate) ** years * self.interest.discount(years + 1))

    def counted(self, segment: str, size: ClaimSize) -> ClaimSize:
        return self.share(segment, size) if self.share else size

    def payment_times(self, model: str) -> Floats:
        """The times that stand for each year's payments: (years, times)."""
        within = np.arange(0.125, 1, 0.25) if model == "renewal" else [1 - self.is_mid_year / 2]
        return np.asarray(np.arange(self.horizon)[:, None] + within)

    def discount_covariance(self, model: str, years: int) -> Floats:
        """Of the logs of the discount factors at the payment times of the first years."""
        times = self.payment_times(model)[:years]
        return self.interest.log_discount_covariance(times.reshape(-1, 1), times.ravel())

    def shared_variance(self, model: str, means: Floats) -> Floats:
        """The variance of that factor to each horizon, for cumulative means by year."""
        if not self.interest.volatility:
            return np.zeros_like(means)
        years = means.shape[-1]
        covariance = np.expm1(self.discount_covariance(model, years))
        covariance = covariance.reshape(years, len(covariance) // years, years, -1).mean(
            axis=(1, 3)
        )
        flows = np.diff(means, prepend=0)
        added = flows * (flows @ (np.triu(covariance) + np.triu(covariance, 1)))
        return np.asarray(added.cumsum(axis=-1) / np.maximum(means, 1e-150) ** 2)

    def shared_spread(self, model: str, means: Floats) -> Floats:
        """The sd of the log of a lognormal with that variance."""
        return np.asarray(np.sqrt(np.log1p(self.shared_variance(model, means))))

    def under(self, scenario: Scenario) -> "Basis":
        return replace(
            self,
            interest=_shifted(self.interest, scenario.interest_shift),
            inflation_rate=self.inflation_rate + scenario.inflation_shift,
            frequency_factor=scenario.frequency_factor,
        )


def _shifted(interest: Interest, shift: float) -> Interest:
    """With `shift` added to every annual spot rate or, under Ho-Lee-Merton, to today's rate."""
    if isinstance(interest, Curve):
        maturities, rates = interest.spot_rates()
        return Curve(maturities, np.add(rates, shift))
    assert isinstance(interest, Flat | HoLee)
    moved = Flat(rate=float(np.expm1(interest.force)) + shift)
    return replace(interest, force=moved.force) if isinstance(interest, HoLee) else moved


def base_basis(assumptions: Assumptions, estimates: Estimates, curve: Curve | None) -> Basis:
    flat = Flat(rate=assumptions.interest_rate)
    random = assumptions.ho_lee and HoLee(force=flat.force, **assumptions.ho_lee.model_dump())
    return Basis(
        assumptions.horizon_years,
        curve or random or flat,
        estimates.costs.inflation_rate if estimates.costs else 0.0,
        assumptions.claim_timing == "mid_year",
        has_lapses=assumptions.lapses,
        frequency_trend=assumptions.frequency_trend,
    )

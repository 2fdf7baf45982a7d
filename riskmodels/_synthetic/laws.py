"""The laws of the book.

Policies enter evenly over the years before the valuation date and lapse at a constant force. In a
policy year that starts at age a, a policy in segment s with risk level L has main claims at rate

    base_frequency * relativity(s) * (1 + age_effect * exp(-(a - 18) / 6)) * L,

spread evenly over that year's days. The integral of this rate is the policy's operational time, in
which main claims are an ordinary renewal process with Weibull gaps of mean 1: for shape 1, Poisson.

Rating factors, if there are any, multiply that rate and the size of every claim by the policy's
relativities. Its units, if it has any, multiply the rate alone.

The whole book shares each calendar year: a factor on its frequency, and one on its sizes. Both are
lognormal with mean 1, and new each year. Frequency may also follow a trend.

A main claim may bring one by-claim in the other class. Every claim, whatever its class, is nil or
has its segment's lognormal size, whose top share may be Pareto instead, and is reported after a
geometric number of days.

Amounts are final, unless `instalments_above` is set. Then a claim is paid when it is reported, or
if it is above that amount, in instalments from that day on. The larger it is, the later it settles.
"""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels._synthetic.factors import POWER, REGION, Factor, Floats
from riskmodels.errors import InputError

YOUNGEST_AGE = 18
AGE_DECAY_YEARS = 6
INSTALMENTS = 3
LONGEST_SETTLEMENT_DAYS = 3 * 365  # from the report


@dataclass(frozen=True)
class Segment:
    name: str
    share: float  # of policies; shares are scaled to add up to 1
    relativity: float  # multiplies the base frequency
    size_mean: float  # of the lognormal law, in valuation-date money
    size_sigma: float  # standard deviation of the log size


class Lognormal(NamedTuple):
    """Mean and standard deviation of the log, in the order that `Generator.lognormal` takes."""

    mu: float
    sigma: float


@dataclass(frozen=True)
class BookParameters:
    """The laws of a synthetic book. By default its years are calm, and its tail is lognormal."""

    valuation_date: date = date(2024, 12, 31)
    entry_years: float = 8.0
    segments: tuple[Segment, ...] = (
        Segment("compact", share=0.40, relativity=0.9, size_mean=1800.0, size_sigma=0.9),
        Segment("family", share=0.35, relativity=1.0, size_mean=2300.0, size_sigma=1.0),
        Segment("van", share=0.15, relativity=1.25, size_mean=2800.0, size_sigma=1.0),
        Segment("sports", share=0.10, relativity=1.4, size_mean=4200.0, size_sigma=1.1),
    )
    base_frequency: float = 0.12  # main claims a year
    age_effect: float = 1.5  # extra frequency at age 18; 0 makes all ages alike
    risk_shape: float | None = 2.0  # of the gamma risk level; None makes drivers identical
    gap_shape: float = 1.0
    lapse_rate: float = 0.10  # chance of leaving within a year
    claim_inflation: float = 0.03
    report_lag_days: float = 20.0  # mean
    injury_share: float = 0.15  # of main claims; the rest are damage
    by_claim_probability: float = 0.02  # those that would fall outside cover do not occur
    by_claim_same_day_share: float = 0.05
    by_claim_delay_days: float = 30.0  # mean of the delays that are not zero
    nil_share: float = 0.02
    frequency_shock: float = 0.0  # the standard deviation of the log of a year's factor
    severity_shock: float = 0.0
    frequency_trend: float = 0.0  # a year, reaching 1 in the year of the valuation date
    tail_share: float = 0.0  # the largest claims that are not nil, whose law is Pareto
    tail_index: float = 2.5
    instalments_above: float | None = None  # None gives final amounts, with no payment dates
    loss_ratio: float = 0.65
    bad_rows: int = 7  # added by `write_book` alone
    factors: tuple[Factor, ...] = ()
    mean_units: float | None = None  # of a geometric number from 1 up; None gives no such column

    def __post_init__(self) -> None:
        shares = (
            self.injury_share,
            self.by_claim_probability,
            self.by_claim_same_day_share,
            self.nil_share,
            self.tail_share,
        )
        rules = {
            "entry_years, gap_shape and loss_ratio must be positive": (
                min(self.entry_years, self.gap_shape, self.loss_ratio) > 0
            ),
            "base_frequency, age_effect, report_lag_days and bad_rows cannot be negative": (
                min(self.base_frequency, self.age_effect, self.report_lag_days, self.bad_rows) >= 0
            ),
            "risk_shape must be positive or None": self.risk_shape is None or self.risk_shape > 0,
            "instalments_above must be positive or None": (
                self.instalments_above is None or self.instalments_above > 0
            ),
            "shocks cannot be negative": min(self.frequency_shock, self.severity_shock) >= 0,
            "tail_index must be above 1": self.tail_index > 1,
            "lapse_rate must be at least 0 and under 1": 0 <= self.lapse_rate < 1,
            "by_claim_delay_days must be at least 1": self.by_claim_delay_days >= 1,
            "shares and probabilities must be from 0 to 1": all(0 <= p <= 1 for p in shares),
            "there must be at least one segment": bool(self.segments),
            "mean_units must be at least 1 or None": (
                self.mean_units is None or self.mean_units >= 1
            ),
            "factors need names of their own": (
                len({factor.name for factor in self.factors}) == len(self.factors)
            ),
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"Cannot simulate this book: {rule}.")

    def segment(self, name: str) -> Segment:
        return {segment.name: segment for segment in self.segments}[name]

    def age_curve(self, age: ArrayLike) -> Floats:
        """The factor on frequency at each age last birthday. It falls towards 1."""
        years_driving = np.asarray(age, dtype=np.float64) - YOUNGEST_AGE
        return 1 + self.age_effect * np.exp(-years_driving / AGE_DECAY_YEARS)

    def rate(self, segment: str, age: ArrayLike) -> Floats:
        """Main claims a year at risk level 1, in a policy year that starts at each age."""
        return self.base_frequency * self.segment(segment).relativity * self.age_curve(age)

    def gap_scale_years(self, segment: str) -> float:
        """The Weibull scale of gaps where `age_effect` is 0 and drivers are identical."""
        rate = self.base_frequency * self.segment(segment).relativity
        return 1 / (rate * math.gamma(1 + 1 / self.gap_shape))

    def size_law(self, segment: str) -> Lognormal:
        """The law of a claim that is not nil, in valuation-date money."""
        found = self.segment(segment)
        return Lognormal(math.log(found.size_mean) - found.size_sigma**2 / 2, found.size_sigma)

    def tail_threshold(self, segment: str) -> float:
        """The size above which claims are Pareto, in valuation-date money."""
        mu, sigma = self.size_law(segment)
        return float(np.exp(mu - sigma * special.ndtri(self.tail_share)))

    def mean_cost(self, segment: str) -> float:
        """The mean of all claims, nil ones included, in valuation-date money."""
        found = self.segment(segment)
        mean = found.size_mean
        if self.tail_share:
            mean *= special.ndtr(-special.ndtri(self.tail_share) - found.size_sigma)
            mean += self.tail_share * self.tail_threshold(segment) / (1 - 1 / self.tail_index)
        return (1 - self.nil_share) * mean

    def year_factors(self, seed: int) -> tuple[Floats, Floats]:
        """The factors on frequency and on sizes, by years before that of the valuation date."""
        years = np.arange(math.ceil(self.entry_years) + 1)
        spreads = np.array([[self.frequency_shock], [self.severity_shock]])
        # A stream of their own, so that every chunk of policies has the same years.
        deviates = np.random.default_rng([seed, 1]).standard_normal((2, len(years)))
        frequency, severity = np.exp(spreads * deviates - spreads**2 / 2)
        return frequency / (1 + self.frequency_trend) ** years, severity


DEFAULT_PARAMETERS = BookParameters()
# What `riskmodels simulate` writes.
SAMPLE_PARAMETERS = BookParameters(
    frequency_shock=0.06, severity_shock=0.04, tail_share=0.05, tail_index=1.8
)
# What --payments and --factors add to it.
SAMPLE_INSTALMENTS_ABOVE = 5000.0
SAMPLE_FACTORS = (REGION, POWER)

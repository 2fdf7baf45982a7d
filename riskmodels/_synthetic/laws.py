"""The laws of the book.

Policies enter evenly over the years before the valuation date and lapse at a constant force. In a
policy year that starts at age a, a policy in segment s with risk level L has main claims at rate

    base_frequency * relativity(s) * (1 + age_effect * exp(-(a - 18) / 6)) * L,

spread evenly over that year's days. The integral of this rate is the policy's operational time, in
which main claims are an ordinary renewal process with Weibull gaps of mean 1: for shape 1, Poisson.

A main claim may bring one by-claim in the other class. Every claim, whatever its class, is nil or
has its segment's lognormal size, and is reported after a geometric number of days.
"""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskmodels.errors import InputError

YOUNGEST_AGE = 18
AGE_DECAY_YEARS = 6

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Segment:
    name: str
    share: float  # of policies; shares are scaled to add up to 1
    relativity: float  # multiplies the base frequency
    size_mean: float  # of a claim that is not nil, in valuation-date money
    size_sigma: float  # standard deviation of the log size


class Lognormal(NamedTuple):
    """Mean and standard deviation of the log, in the order that `Generator.lognormal` takes."""

    mu: float
    sigma: float


@dataclass(frozen=True)
class BookParameters:
    """The laws of a synthetic book. The defaults give the sample."""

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
    loss_ratio: float = 0.65
    bad_rows: int = 7  # added by `write_book` alone

    def __post_init__(self) -> None:
        shares = (
            self.injury_share,
            self.by_claim_probability,
            self.by_claim_same_day_share,
            self.nil_share,
        )
        rules = {
            "entry_years, gap_shape and loss_ratio must be positive": (
                min(self.entry_years, self.gap_shape, self.loss_ratio) > 0
            ),
            "base_frequency, age_effect, report_lag_days and bad_rows cannot be negative": (
                min(self.base_frequency, self.age_effect, self.report_lag_days, self.bad_rows) >= 0
            ),
            "risk_shape must be positive or None": self.risk_shape is None or self.risk_shape > 0,
            "lapse_rate must be at least 0 and under 1": 0 <= self.lapse_rate < 1,
            "by_claim_delay_days must be at least 1": self.by_claim_delay_days >= 1,
            "shares and probabilities must be from 0 to 1": all(0 <= p <= 1 for p in shares),
            "there must be at least one segment": bool(self.segments),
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

    def mean_cost(self, segment: str) -> float:
        """The mean of all claims, nil ones included, in valuation-date money."""
        return (1 - self.nil_share) * self.segment(segment).size_mean


DEFAULT_PARAMETERS = BookParameters()

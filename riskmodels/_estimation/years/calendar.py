"""The calendar effect on frequency, with events: what each year brought, and today's level."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._estimation.years.events import Events, fit_events
from riskmodels._estimation.years.level import Level, fit_level, log_ratios
from riskmodels._evidence.counting import Evidence
from riskmodels._numerics.arrays import Floats


@dataclass(frozen=True)
class Calendar:
    expected: Floats  # (segments, years ago): the claims at the rates that `level` multiplies
    level: Level  # of the claims outside events, after the stated trend
    trend: float
    events: Events | None

    @property
    def years(self) -> int:
        return len(self.expected[0])

    @property
    def today(self) -> float:
        """The factor on those rates that gives the latest year's level, with usual events."""
        ordinary = 1 - self.events.share("claims") if self.events else 1
        return float(np.exp(self.level.today) / ordinary)

    def today_over_past(self, segment: int, *, has_events: bool) -> float:
        """The factor on a frequency that was fitted to all of a segment's years alike."""
        expected = self.expected[segment] if self.expected[segment].any() else self.expected.sum(0)
        past = np.exp(self.level.effects) / (1 + self.trend) ** np.arange(self.years)
        today = np.exp(self.level.today) if has_events else self.today
        return float(today / np.average(past, weights=expected))


def claims_by_year(year_claims: pl.DataFrame, years: int) -> Floats:
    claims = floats(year_claims, "claims")
    return np.bincount(integers(year_claims, "years_ago"), claims, years).astype(float)


def fit_calendar(
    evidence: Evidence, expected: Floats, trend: float, prior_scale: float
) -> Calendar:
    """Set each year's claims against `expected`, which is by segment and years ago."""
    year_claims, by_year = evidence["year_claims"], expected.sum(axis=0)
    actual = claims_by_year(year_claims.filter(~pl.col("is_event")), len(by_year))
    trended = by_year / (1 + trend) ** np.arange(len(by_year))
    level = fit_level(*log_ratios(actual, trended), prior_scale)
    events = fit_events(evidence["claim_days"], year_claims, int(np.count_nonzero(by_year)))
    return Calendar(expected, level, trend, events)

"""Books whose lapses may follow their claims, drawn policy by policy into the future."""

from dataclasses import dataclass

import numpy as np
import polars as pl

TODAY = np.datetime64("2025-01-01")
PAST, FUTURE, FORCE = 7, 5, 0.12


@dataclass(frozen=True)
class LapsingBook:
    """Times are in years from the valuation date."""

    starts: np.ndarray  # by policy, as are the ends
    ends: np.ndarray
    owners: np.ndarray  # by claim, as are the times and amounts, as if no policy lapsed
    times: np.ndarray
    amounts: np.ndarray

    def records(self):
        ids, ends = np.arange(len(self.starts)), np.minimum(self.ends, 1)
        policies = pl.DataFrame(
            {"policy_id": ids, "start_date": _day(self.starts), "end_date": _day(ends) - 1}
        )
        claims = pl.DataFrame(
            {"policy_id": self.owners, "loss_date": _day(self.times), "amount": self.amounts}
        ).filter(_day(self.times) < _day(np.minimum(ends, 0))[self.owners])
        return policies.filter(pl.col("start_date") <= pl.col("end_date")), claims

    def future(self, weights=None, *, lapses=True):
        """The claims to come of each policy in force, or the sum of their weights."""
        last = np.minimum(self.ends, FUTURE)[self.owners] if lapses else FUTURE
        is_counted = (self.times >= 0) & (self.times < last)
        totals = np.bincount(
            self.owners, is_counted * (1.0 if weights is None else weights), len(self.starts)
        )
        return totals[self.ends >= 0]

    def years_to_come(self):
        return np.minimum(self.ends[self.ends >= 0], FUTURE)


def _day(years):
    return TODAY + np.floor(years * 365.25).astype("timedelta64[D]")


def lapsing_book(policies, ratios, timing, *, gap_shape=None, frequency=0.25, seed=0):
    """Claims are Poisson at gamma(1.5) risk levels or, with a `gap_shape`, have Weibull gaps.

    `timing` is "renewal", "any day", or the one share of the policy year at which lapses fall.
    """
    generator = np.random.default_rng(seed)
    starts = -generator.uniform(0, PAST, policies)
    levels = np.ones(policies) if gap_shape else generator.gamma(1.5, 1 / 1.5, policies)
    owners, ages, found = np.arange(policies), np.zeros(policies), []
    while len(owners):
        ages = ages + generator.weibull(gap_shape or 1, len(owners)) / frequency / levels[owners]
        owners, ages = owners[ages < PAST + FUTURE], ages[ages < PAST + FUTURE]
        found.append((owners, ages))
    owners, ages = map(np.concatenate, zip(*found, strict=True))

    first = np.ones((policies, PAST + FUTURE))  # each year's first claim, or 1 for none
    np.minimum.at(first, (owners, ages.astype(int)), ages % 1)
    before = FORCE * np.where(np.c_[np.ones(policies), first[:, :-1]] < 1, ratios[1], 1)
    after, luck = FORCE * ratios[0], generator.exponential(size=first.shape)
    if timing == "any day":
        spare = luck - before * first
        within = np.where(spare < 0, luck / before, first + spare / after)
    else:
        moment = 1 if timing == "renewal" else timing
        within = np.where(luck < np.where(first < moment, after, before), moment, np.inf)
    stays = np.where(within <= 1, within + np.arange(PAST + FUTURE), np.inf).min(axis=1)
    amounts = generator.gamma(1, 1000, len(owners)).round(2) + 1
    return LapsingBook(starts, starts + stays, owners, starts[owners] + ages, amounts)

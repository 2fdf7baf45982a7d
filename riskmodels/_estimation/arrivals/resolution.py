"""How finely losses are dated.

A loss known only to its month, quarter or year is booked to one day of it, so claims heap on that
day in period after period. A storm strikes once, which tells the two apart. Losses that favour some
days of the week have gaps that mean something only in whole weeks.
"""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl
from scipy import special

from riskmodels._estimation import DAYS_PER_YEAR

PERIOD_DAYS = {
    "day": 1,
    "week": 7,
    "month": DAYS_PER_YEAR / 12,
    "quarter": DAYS_PER_YEAR / 4,
    "year": DAYS_PER_YEAR,
}
# Strict, since many days are tried and claims that cluster vary more than the tests allow.
BY_CHANCE = 1e-6
# The variance of the weekdays' relative rates. Weekdays alone give 0.4.
UNEVEN_WEEK = 0.02

DAY, CLAIMS = pl.col("loss_date"), pl.col("claims")
_IN_MONTH = pl.when(DAY.dt.month_end() == DAY).then(31).otherwise(DAY.dt.day()).cast(pl.Int32)
_IN_QUARTER = _IN_MONTH + 100 * (DAY.dt.month() % 3).cast(pl.Int32)
_IN_YEAR = _IN_MONTH + 100 * DAY.dt.month().cast(pl.Int32)
# By period: a day's place in it; what it shares with its peers; and for a heap, the least ratio of
# its rate to theirs and the least share of all claims. Peers months apart also differ by season.
HEAPS = {
    "month": (_IN_MONTH, DAY.is_null(), 1.5, 0.015),
    "quarter": (_IN_QUARTER, _IN_MONTH, 3, 0.1),
    "year": (_IN_YEAR, _IN_QUARTER, 3, 0.1),
}
_TRUNCATIONS = {"month": "1mo", "quarter": "1q", "year": "1y"}


@dataclass(frozen=True)
class Resolution:
    period: str = "day"  # a key of PERIOD_DAYS
    heaped_share: float = 0.0  # of claims: those booked to a day that stands for its period
    early_days: float = 0.0  # by how much a recorded date precedes the true one, on average
    heaped_days: frozenset[date] = field(default_factory=frozenset)

    @property
    def days(self) -> float:
        return PERIOD_DAYS[self.period]


EXACT_DATES = Resolution()
YEARS_ONLY = Resolution("year", 1.0)


def date_resolution(loss_days: pl.DataFrame) -> Resolution:
    """From a table with one row for each `loss_date`, and its `claims`. Storms may be left in."""
    seen = loss_days.select(DAY, CLAIMS.cast(pl.Float64)).filter(CLAIMS > 0)
    if seen.is_empty():
        return EXACT_DATES
    if len(seen) == 1:
        is_heap = PERIOD_DAYS["year"] ** (1 - seen["claims"][0]) < BY_CHANCE
        return (
            Resolution("year", 1.0, 0.0, frozenset(seen["loss_date"])) if is_heap else EXACT_DATES
        )
    days = seen.select(pl.date_range(DAY.min(), DAY.max()).alias("loss_date"))
    days = days.join(seen, on="loss_date", how="left", maintain_order="left").fill_null(0)

    heaps = {period: _heaped_days(days, *rule) for period, rule in HEAPS.items()}
    if not (periods := [period for period, found in heaps.items() if found]):
        return Resolution("week") if _has_uneven_week(days) else EXACT_DATES
    period, heaped = periods[-1], frozenset().union(*heaps.values())
    is_heaped = DAY.is_in(sorted(heaped))
    usual = days.filter(~is_heaped)["claims"].to_numpy().mean()
    excess = (CLAIMS - usual) / days["claims"].sum()
    into_period = (DAY - DAY.dt.truncate(_TRUNCATIONS[period])).dt.total_days() + 0.5
    share, early = (
        days.filter(is_heaped)
        .select(share=excess.sum(), early=(excess * (PERIOD_DAYS[period] / 2 - into_period)).sum())
        .row(0)
    )
    return Resolution(period, float(np.clip(share, 0, 1)), early, heaped)


def _by_place(days: pl.DataFrame, *place: str) -> pl.DataFrame:
    """Each place's days and claims, without what a few of its days have far above the rest."""
    usual = pl.min_horizontal(CLAIMS, 2 * CLAIMS.quantile(0.5, "lower").over(place) + 2)
    return (
        days.with_columns(claims=usual)
        .group_by(place, maintain_order=True)
        .agg(CLAIMS.sum(), days=pl.len().cast(pl.Float64))
    )


def _heaped_days(
    days: pl.DataFrame, place: pl.Expr, peers: pl.Expr, least_ratio: float, least_share: float
) -> frozenset[date]:
    days = days.with_columns(place=place, peers=peers)
    places = _by_place(days, "place", "peers")
    claims, count, all_claims, all_count = (
        places.select(
            "claims", "days", pl.col("claims", "days").sum().over("peers").name.suffix("_")
        )
        .to_numpy()
        .T
    )
    expected = (all_claims - claims) * count / np.maximum(all_count - count, 1)
    is_heap = (
        (count > 1)
        & (claims > least_ratio * expected)
        & (claims - expected > least_share * claims.sum())
        & (special.betainc(claims, all_claims - claims + 1, count / all_count) < BY_CHANCE)
    )
    found = places.filter(is_heap)["place"].to_list()
    return frozenset(days.filter(pl.col("place").is_in(found))["loss_date"])


def _has_uneven_week(days: pl.DataFrame) -> bool:
    weekdays = _by_place(days.with_columns(place=DAY.dt.weekday()), "place")
    claims, count = weekdays.select("claims", "days").to_numpy().T
    expected = claims.sum() * count / count.sum()
    statistic = np.sum((claims - expected) ** 2 / expected)
    chance = special.chdtrc(len(claims) - 1, statistic)
    return bool(chance < BY_CHANCE and statistic > UNEVEN_WEEK * claims.sum())

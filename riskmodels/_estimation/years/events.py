"""Events: runs of days on which many claims struck at once. How often, and how large."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats

DAYS_WITHIN_ONE_EVENT = 3  # the 72 hours of a catastrophe treaty
# The spread of the log of an event's cost is drawn to this, which counts as so many events.
PRIOR_SIGMA, PRIOR_EVENTS = 0.7, 4


@dataclass(frozen=True)
class Events:
    """Events come as a Poisson process, and each takes a lognormal share of the book."""

    rate: float  # a year
    sigma: float
    by_segment: pl.DataFrame  # the claims and cost of events, and the claims and cost of all

    def share(self, measure: str, segment: str | None = None) -> float:
        """The part of a segment's, or the book's, "claims" or "cost" that events have brought."""
        rows = self.by_segment.filter(segment=segment) if segment else self.by_segment
        total = floats(rows, measure).sum()
        return float(floats(rows, f"event_{measure}").sum() / total) if total else 0.0


def list_events(claim_days: pl.DataFrame) -> pl.DataFrame:
    """One row per event, with its first and last days, its claims and their recorded cost."""
    day = pl.col("loss_date")
    is_new = (day.diff().dt.total_days() >= DAYS_WITHIN_ONE_EVENT).fill_null(True)
    return (
        claim_days.filter("is_event")
        .sort(day)
        .group_by(event=is_new.cum_sum(), maintain_order=True)
        .agg(
            pl.col("claims", "cost").sum(),
            pl.col("years_ago").first(),
            first_day=day.min(),
            last_day=day.max(),
        )
        .drop("event")
    )


def fit_events(claim_days: pl.DataFrame, year_claims: pl.DataFrame, years: float) -> Events | None:
    """For a book observed over this many years. None if no claim was counted as an event's."""
    if not year_claims["is_event"].any():
        return None
    logs = np.log(floats(list_events(claim_days).filter(pl.col("cost") > 0), "cost"))
    squares = float(np.sum((logs - logs.mean()) ** 2)) if len(logs) else 0.0
    variance = (PRIOR_EVENTS * PRIOR_SIGMA**2 + squares) / (PRIOR_EVENTS + max(len(logs) - 1, 0))
    both = pl.col("claims", "cost")
    by_segment = year_claims.group_by("segment").agg(
        both.sum(), both.filter("is_event").sum().name.prefix("event_")
    )
    return Events(len(list_events(claim_days)) / years, float(np.sqrt(variance)), by_segment)

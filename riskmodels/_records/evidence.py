"""Evidence: small tables of counts and sums that add up across any split of the policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from riskmodels._records.database import Connection, create, fetch, read_sql, set_variables
from riskmodels._records.reporting import unreported_days
from riskmodels._settings import Portfolio

Evidence = Mapping[str, pl.DataFrame]

# Tables with a row per policy or claim, in the order that they depend on each other.
WORKING_TABLES = {
    "stretches": "view",
    "linked_stretches": "table",
    "losses": "view",
    "period_losses": "table",
    "claim_gaps": "table",
    "policy_losses": "table",
    "histories": "view",
    "policy_periods": "view",
    "period_counts": "table",
    "policy_ends": "table",
    "policy_states": "view",
}

SPENT_TABLES = (
    "earlier_states",
    "later_years",
    "events",
    "claim_gaps",
    "period_losses",
    "period_counts",
)

# Each table's key. Its other columns are sums.
KEYS = {
    "report_lags": ("days",),
    "transitions": (
        "segment",
        "age",
        "years_observed",
        "from_state",
        "to_state",
        "past_band",
        "exposure_band",
    ),
    "claim_costs": ("segment", "age", "claims_in_year", "quarter"),
    "size_counts": ("segment", "quarter", "size_band"),
    "gap_counts": ("segment", "is_first", "is_censored", "gap_days"),
    "gap_size_counts": ("segment", "years_before", "is_first", "gap_band", "size_band"),
    "state_cells": ("segment", "age", "years_observed", "state", "past_band"),
    "elapsed_cells": ("segment", "age", "is_first_gap", "elapsed_days"),
    "calendar_counts": ("segment", "age_band", "year", "tenure"),
    "daily_counts": ("days_before",),
    "event_sizes": ("claim_class", "is_by_claim", "quarter", "size_band"),
    "event_delays": ("claim_class", "delay_days"),
    "markov_outcomes": (
        "segment",
        "age",
        "years_observed",
        "state",
        "past_band",
        "age_band",
        "state_band",
    ),
    "renewal_outcomes": ("segment", "age_band", "state_band", "is_first_gap", "elapsed_days"),
}
FOR_FITTING = (
    "transitions",
    "claim_costs",
    "size_counts",
    "gap_counts",
    "gap_size_counts",
    "state_cells",
    "elapsed_cells",
)
CURRENT_ONLY = [name for name in KEYS if name not in ("report_lags", *FOR_FITTING)]


@dataclass(frozen=True)
class History:
    """The evidence on the valuation date, and as it stood a year before, for the back-test."""

    current: Evidence
    earlier: Evidence


def a_year_before(day: date) -> date:
    following = day + timedelta(1)
    is_leap_day = (following.month, following.day) == (2, 29)
    return following.replace(following.year - 1, day=following.day - is_leap_day) - timedelta(1)


def count_lags(connection: Connection, portfolio: Portfolio) -> dict[date, pl.DataFrame]:
    """Report lags come first, since the rest of the evidence allows for them."""
    lags = {}
    for as_of in (a_year_before(portfolio.valuation_date), portfolio.valuation_date):
        set_variables(connection, {"as_of": as_of})
        lags[as_of] = _fetch_sorted(connection, "report_lags")
    return lags


def gather_history(
    connection: Connection, portfolio: Portfolio, lags: dict[date, pl.DataFrame] | None = None
) -> History:
    """The working tables stay on the connection, as of the valuation date."""
    lags = lags or count_lags(connection, portfolio)
    cutoff = a_year_before(portfolio.valuation_date)
    earlier = evidence_as_of(connection, portfolio, cutoff, lags[cutoff])
    create(connection, "evidence/earlier_states")
    current = evidence_as_of(
        connection, portfolio, portfolio.valuation_date, lags[portfolio.valuation_date]
    )
    set_variables(connection, {"claim_limit": portfolio.estimation.claim_limit})
    create(connection, "evidence/later_years")
    create(connection, "evidence/events")
    current |= {name: _fetch_sorted(connection, name) for name in CURRENT_ONLY}
    connection.execute("; ".join(f"drop table {name}" for name in SPENT_TABLES))
    return History(current, earlier)


def evidence_as_of(
    connection: Connection, portfolio: Portfolio, as_of: date, lags: pl.DataFrame | None = None
) -> dict[str, pl.DataFrame]:
    """Count what was known on a date."""
    set_variables(connection, {"as_of": as_of, "cutoff": a_year_before(as_of)})
    lags = _fetch_sorted(connection, "report_lags") if lags is None else lags
    unreported = unreported_days(lags) if portfolio.estimation.correct_late_reporting else [0.0]
    set_variables(connection, {"unreported_days": unreported, "longest_lag": len(unreported)})
    for name, kind in WORKING_TABLES.items():
        create(connection, f"evidence/{name}", kind)
    return {"report_lags": lags} | {name: _fetch_sorted(connection, name) for name in FOR_FITTING}


def _fetch_sorted(connection: Connection, name: str) -> pl.DataFrame:
    table = fetch(connection, read_sql(f"evidence/{name}")).sort(KEYS[name])
    counts = [c for c, kind in table.schema.items() if kind == pl.Decimal(38, 0)]
    return table.with_columns(pl.col(counts).cast(pl.Int64))


def as_floats(evidence: Evidence) -> Evidence:
    """Money and exposure are exact up to here, where they enter a model.

    The last digit of a sum depends on a column's chunks and sort flags, so both are reset.
    """
    return {
        name: pl.DataFrame(table.rechunk().to_arrow()).with_columns(
            pl.col(pl.Decimal).cast(pl.Float64)
        )
        for name, table in evidence.items()
    }

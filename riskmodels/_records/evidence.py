"""Evidence: small tables of counts and sums that add up across any split of the policies."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from riskmodels._records.database import Connection, create, fetch, read_sql, set_variables
from riskmodels._records.reporting import unreported_days
from riskmodels._settings import Portfolio

Evidence = Mapping[str, pl.DataFrame]

# Tables with a row per policy or claim, in the order that they depend on each other: those made
# once, and those made for each as-of date.
ONCE = {"stretches": "view", "losses": "view", "since_cutoff": "table", "events": "table"}
EACH_DATE = {
    "linked_stretches": "table",
    "period_losses": "table",
    "claim_gaps": "table",
    "policy_losses": "table",
    "histories": "view",
    "policy_periods": "view",
    "period_counts": "table",
}
# These follow in one query, so that a single pass feeds all that is counted by policy. DuckDB
# streams a materialized CTE to its readers, and keeps no row, provided that none of them joins.
STREAMED = {
    "policy_ends": "materialized",
    "policy_states": "not materialized",
    "backtest_policies": "not materialized",
    "quiet_counts": "materialized",
    "all_period_counts": "not materialized",
}
SPENT_TABLES = (
    "placed_losses",
    "grouped_terms",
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
OUTCOMES = ("markov_outcomes", "renewal_outcomes")
CURRENT_ONLY = ("calendar_counts", "daily_counts", "event_sizes", "event_delays")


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
        lags[as_of] = _tidied(fetch(connection, read_sql("evidence/report_lags")), "report_lags")
    return lags


def gather_history(
    connection: Connection, portfolio: Portfolio, lags: dict[date, pl.DataFrame] | None = None
) -> History:
    """Leave the views `policy_periods` and `policy_states`, as of the valuation date."""
    lags = lags or count_lags(connection, portfolio)
    cutoff, today = a_year_before(portfolio.valuation_date), portfolio.valuation_date

    def look_from(as_of: date) -> None:
        is_corrected = portfolio.estimation.correct_late_reporting
        unreported = unreported_days(lags[as_of]) if is_corrected else [0.0]
        set_variables(
            connection,
            {"as_of": as_of, "unreported_days": unreported, "longest_lag": len(unreported)},
        )

    def count(as_of: date, names: Sequence[str]) -> dict[str, pl.DataFrame]:
        look_from(as_of)
        for name, kind in EACH_DATE.items():
            create(connection, f"evidence/{name}", kind)
        return {"report_lags": lags[as_of]} | _fetch_together(connection, names)

    look_from(today)
    set_variables(connection, {"cutoff": cutoff, "claim_limit": portfolio.estimation.claim_limit})
    connection.execute("set variable whole_year_days = reported_days(? + 1, ?)", [cutoff, today])
    create(connection, "evidence/placed_losses")
    with _in_bulk(connection):
        for name, kind in ONCE.items():
            create(connection, f"evidence/{name}", kind)
        earlier = count(cutoff, FOR_FITTING + OUTCOMES)
        outcomes = {name: earlier.pop(name) for name in OUTCOMES}
        current = count(today, FOR_FITTING + CURRENT_ONLY) | outcomes
    for name in ("policy_ends", "policy_states"):
        create(connection, f"evidence/{name}", "view")
    connection.execute("; ".join(f"drop table {name}" for name in SPENT_TABLES))
    return History(current, earlier)


@contextmanager
def _in_bulk(connection: Connection) -> Iterator[None]:
    """Meanwhile like policies share a row, and quiet periods have none: they are only counted."""
    create(connection, "evidence/grouped_terms")
    connection.execute(
        "create or replace temp view counted_terms as select '' as policy_id, * from grouped_terms"
    )
    set_variables(connection, {"skips_quiet_periods": True})
    yield
    set_variables(connection, {"skips_quiet_periods": False})
    connection.execute("create or replace temp view counted_terms as from single_terms")


def _fetch_together(connection: Connection, names: Sequence[str]) -> dict[str, pl.DataFrame]:
    """Each table comes back as one list of structs, in a column of its own."""
    shared = ", ".join(
        f"{name} as {kind} ({read_sql(f'evidence/{name}')})" for name, kind in STREAMED.items()
    )
    tables = " union all by name ".join(
        f"select list(found) as {name} from ({read_sql(f'evidence/{name}')}) as found"
        for name in names
    )
    found = fetch(connection, f"with {shared} {tables}")
    return {
        name: _tidied(found[name].drop_nulls().explode(empty_as_null=False).struct.unnest(), name)
        for name in names
    }


def _tidied(table: pl.DataFrame, name: str) -> pl.DataFrame:
    plain = table.cast({pl.Decimal(38, 0): pl.Int64, pl.Categorical: pl.String})
    return plain.sort(KEYS[name])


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

"""Evidence: small tables of counts and sums that add up across any split of the policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from riskmodels._database.connection import Connection, fetch, set_variables
from riskmodels._database.graph import drop, fetch_together, in_folder, keep_only, relations
from riskmodels._evidence.event_days import with_events
from riskmodels._evidence.reporting import unreported_days
from riskmodels._records.shape import Shape, year_end
from riskmodels._settings.stages import CountingSettings

Evidence = Mapping[str, pl.DataFrame]
# By as-of date, the tables of sql/whole_book/, which all other evidence allows for.
WholeBook = Mapping[date, Evidence]


@dataclass(frozen=True)
class History:
    """The evidence on the valuation date, and as it stood a year before, for the back-test."""

    current: Evidence
    earlier: Evidence


def key_of(table: str) -> tuple[str, ...]:
    """An evidence table's key. Its other columns are sums."""
    return relations()[table].key


def a_year_before(day: date) -> date:
    following = day + timedelta(1)
    is_leap_day = (following.month, following.day) == (2, 29)
    return following.replace(following.year - 1, day=following.day - is_leap_day) - timedelta(1)


def count_whole_book(connection: Connection, shape: Shape, valuation_date: date) -> WholeBook:
    """Report lags, triangles and the days of events, which no shard of the policies can show."""
    found = {}
    for as_of in (a_year_before(valuation_date), valuation_date):
        set_variables(connection, {"as_of": as_of, "year_end": year_end(shape, as_of)})
        tables = {
            r.name: _tidied(fetch(connection, r.query), r.name) for r in in_folder("whole_book")
        }
        found[as_of] = tables | {"claim_days": with_events(tables["claim_days"])}
    return found


def gather_history(
    connection: Connection, shape: Shape, settings: CountingSettings, whole_book: WholeBook
) -> History:
    """Count the connection's `policies` and `claims` as of a year ago, and then as of today.

    It is left with the views `policy_periods` and `policy_states`, as of the valuation date.
    """
    cutoff, today = a_year_before(settings.valuation_date), settings.valuation_date
    unreported = {
        as_of: unreported_days(tables, (year_end(shape, as_of) - as_of).days)
        if settings.correct_late_reporting
        else [0.0]
        for as_of, tables in whole_book.items()
    }
    set_variables(
        connection,
        {
            "cutoff": cutoff,
            "claim_limit": settings.claim_limit,
            "latest_unreported_days": unreported[today],
        },
    )

    def count(as_of: date, *folders: str) -> dict[str, pl.DataFrame]:
        drop(connection, in_folder("histories", "backtest", "by_claims"))
        events = whole_book[as_of]["claim_days"].filter(
            pl.col("is_event") & (settings.calendar_effects != "none")
        )
        connection.execute("set variable event_days = ?::date[]", [events["loss_date"].to_list()])
        set_variables(
            connection,
            {
                "as_of": as_of,
                "year_end": year_end(shape, as_of),
                "unreported_days": unreported[as_of],
                "longest_lag": len(unreported[as_of]),
            },
        )
        tables = fetch_together(connection, [r.name for r in in_folder(*folders) if r.key])
        return {**whole_book[as_of], **{name: _tidied(t, name) for name, t in tables.items()}}

    earlier = count(cutoff, "evidence", "backtest")
    outcomes = {r.name: earlier.pop(r.name) for r in in_folder("backtest") if r.key}
    current = count(today, "evidence", "by_claims") | outcomes
    keep_only(connection, "policies", "claims", "policy_periods", "policy_states")
    return History(current, earlier)


def _tidied(table: pl.DataFrame, name: str) -> pl.DataFrame:
    plain = table.cast({pl.Decimal(38, 0): pl.Int64, pl.Categorical: pl.String})
    return plain.sort(key_of(name))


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

"""Evidence: small tables of counts and sums that add up across any split of the policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from riskmodels._database.connection import Connection, first_row, set_variables
from riskmodels._database.graph import build, drop, fetch_together, in_folder, keep_only, relations
from riskmodels._evidence.event_days import with_events
from riskmodels._evidence.rating import rate_policies, start_rating
from riskmodels._evidence.reporting import unreported_days
from riskmodels._records.shape import Shape, year_end
from riskmodels._settings.stages import CountingSettings

Evidence = Mapping[str, pl.DataFrame]
# By as-of date, the tables of sql/whole_book/ and of the rating, which all
# other evidence allows for.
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


def count_history(connection: Connection, shape: Shape, settings: CountingSettings) -> History:
    """All the evidence of the connection's records, with no shards."""
    whole_book = count_whole_book(connection, shape, settings)
    return gather_history(connection, shape, settings, whole_book)


def count_today(connection: Connection, shape: Shape, settings: CountingSettings) -> Evidence:
    """What a fit needs: the evidence on the valuation date, with nothing for the back-test."""
    whole_book = count_whole_book(connection, shape, settings)
    return _count_as_of(connection, settings.valuation_date, shape, settings, whole_book)


def count_whole_book(connection: Connection, shape: Shape, settings: CountingSettings) -> WholeBook:
    """Report lags, triangles, the days of events and the rating, which no shard can show.

    The connection is left with the tables of `_evidence.rating`.
    """
    found = {}
    for as_of in _dates(settings):
        set_variables(connection, {"as_of": as_of, "year_end": year_end(shape, as_of)})
        tables = _count(connection, "whole_book")
        found[as_of] = tables | {"claim_days": with_events(tables["claim_days"])}
    start_rating(connection)
    for as_of in _dates(settings):
        _look_from(connection, as_of, shape, settings, found)
        found[as_of] |= rate_policies(connection, settings.factors, as_of)
    return found


def gather_history(
    connection: Connection, shape: Shape, settings: CountingSettings, whole_book: WholeBook
) -> History:
    """Count the connection's `policies` and `claims` as of a year ago, and then as of today.

    It is left with the views `policy_periods` and `policy_states`, as of the valuation date.
    """
    cutoff, today = _dates(settings)
    earlier = _count_as_of(connection, cutoff, shape, settings, whole_book)
    outcomes = {r.name: earlier.pop(r.name) for r in in_folder("backtest") if r.key}
    current = _count_as_of(connection, today, shape, settings, whole_book) | outcomes
    build(connection, "policy_periods", "policy_states")
    keep_only(connection, "policies", "claims", "policy_periods", "policy_states")
    return History(current, earlier)


def _count_as_of(
    connection: Connection,
    as_of: date,
    shape: Shape,
    settings: CountingSettings,
    whole_book: WholeBook,
) -> dict[str, pl.DataFrame]:
    """The evidence on the valuation date, or at the back-test's cutoff with what followed it."""
    _look_from(connection, as_of, shape, settings, whole_book)
    further = "by_claims" if as_of == settings.valuation_date else "backtest"
    return {**whole_book[as_of], **_count(connection, "evidence", further)}


def mean_units(evidence: Evidence) -> float:
    """The size of the policy whose weight is 1, if its relativity is."""
    days, unit_days = (evidence["unit_days"][name].sum() for name in ("days", "unit_days"))
    return float(unit_days) / float(days) if days else 1.0


def _dates(settings: CountingSettings) -> tuple[date, date]:
    return a_year_before(settings.valuation_date), settings.valuation_date


def _look_from(
    connection: Connection,
    as_of: date,
    shape: Shape,
    settings: CountingSettings,
    whole_book: WholeBook,
) -> None:
    """Set all that the SQL goes by on that date, and drop what was built for another."""

    def unreported(day: date) -> list[float]:
        if not settings.correct_late_reporting:
            return [0.0]
        return unreported_days(whole_book[day], (year_end(shape, day) - day).days)

    by_lag = unreported(as_of)
    drop(connection, in_folder("rating", "histories", "backtest", "by_claims"))
    cutoff, today = _dates(settings)
    events = whole_book[as_of]["claim_days"].filter(
        pl.col("is_event") & (settings.calendar_effects != "none")
    )
    connection.execute("set variable event_days = ?::date[]", [events["loss_date"].to_list()])
    set_variables(
        connection,
        {
            "as_of": as_of,
            "is_today": as_of == today,
            "cutoff": cutoff,
            "year_end": year_end(shape, as_of),
            "claim_limit": settings.claim_limit,
            "is_weighted": shape.has_units or shape.has_factors,
            "has_own_sizes": first_row(connection, "select exists (from own_sizes)")[0],
            "mean_units": mean_units(whole_book[today]),
            "unreported_days": by_lag,
            "longest_lag": len(by_lag),
            "latest_unreported_days": unreported(today),
        },
    )


def _count(connection: Connection, *folders: str) -> dict[str, pl.DataFrame]:
    """The evidence tables of these folders, with plain types and in order."""
    tables = fetch_together(connection, [r.name for r in in_folder(*folders) if r.key])
    return {name: _tidied(table, name) for name, table in tables.items()}


def _tidied(table: pl.DataFrame, name: str) -> pl.DataFrame:
    plain = table.cast({pl.Decimal(38, 0): pl.Int64, pl.Categorical: pl.String})
    # Text sorts several times faster as an enum.
    return plain.sort(
        pl.col(key).cast(pl.Enum(plain[key].unique().drop_nulls().sort()))
        if plain.schema[key] == pl.String
        else key
        for key in key_of(name)
    )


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

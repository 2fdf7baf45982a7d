"""Fitting each policy's own risk to the whole book, before any evidence is counted.

It fills two tables, for each as-of date: `relativities`, by profile of factor values, and
`own_sizes`, by policy. The evidence weights every policy by them.
"""

from collections.abc import Mapping
from datetime import date
from typing import Literal

import polars as pl

from riskmodels._database.connection import Connection, fetch, set_variables
from riskmodels._database.graph import build, relations
from riskmodels._rating.model import RatingModel, fit_rating
from riskmodels._rating.own_sizes import own_sizes

# The rating model sees at most about this many policy years, which bounds its memory and time.
MOST_TERMS = 1_000_000
PROFILES_AT_ONCE = 500_000
RATING_TABLES = {
    "relativities": "profile ubigint, frequency_relativity double, severity_relativity double",
    "own_sizes": "policy_key bigint, own_severity_relativity double, own_variance double",
}
HELD = "Rating factors are held at their latest values in projection."
REMARKS = {"kind": pl.String, "remark": pl.String}


def start_rating(connection: Connection) -> None:
    """Make the two tables, empty, which leaves every policy at 1."""
    for name, columns in RATING_TABLES.items():
        connection.execute(f"create or replace temp table {name} ({columns}, as_of date)")


def rate_policies(
    connection: Connection, factors: Mapping[str, Literal["category", "number"]], as_of: date
) -> dict[str, pl.DataFrame]:
    """Add the rows of one date. Returns the tables `rating_factors` and `rating_remarks`."""
    table, remarks = pl.DataFrame(), []
    if factors and (terms := _terms(connection)).height:
        model = fit_rating(terms, factors)
        _rate_profiles(connection, model, as_of)
        table = model.table()
        remarks += [("note", note) for note in (*model.notes, *_sample_notes(terms), HELD)]
        remarks += [("warning", warning) for warning in model.warnings]
    own = own_sizes(_fetched(connection, "paid_claims"))
    _append(connection, "own_sizes", own, as_of)
    remarks += [("note", note) for note in _own_size_notes(own)]
    return {"rating_factors": table, "rating_remarks": pl.DataFrame(remarks, REMARKS, orient="row")}


def _fetched(connection: Connection, name: str) -> pl.DataFrame:
    build(connection, name)
    return fetch(connection, relations()[name].query)


def _terms(connection: Connection) -> pl.DataFrame:
    """Policies with a claim tell the most, so they get up to half of the room."""
    counts = dict(_fetched(connection, "term_counts").rows())
    claiming, quiet = (float(counts.get(kind, 0)) for kind in (True, False))
    kept = min(claiming, max(MOST_TERMS / 2, MOST_TERMS - quiet))
    shares = {
        "claiming_share": kept / claiming if claiming else 1.0,
        "quiet_share": min((MOST_TERMS - kept) / max(quiet, 1), 1.0),
    }
    set_variables(connection, shares)
    return _fetched(connection, "rating_terms")


def _rate_profiles(connection: Connection, model: RatingModel, as_of: date) -> None:
    count = connection.table("profiles").shape[0]
    for first in range(0, count, PROFILES_AT_ONCE):
        profiles = fetch(
            connection,
            "from profiles where rowid >= ? and rowid < ?",
            [first, first + PROFILES_AT_ONCE],
        )
        frequency, severity = model.relativities(profiles)
        rated = profiles.select("profile", frequency=frequency, severity=severity)
        _append(connection, "relativities", rated, as_of)


def _append(connection: Connection, name: str, rows: pl.DataFrame, as_of: date) -> None:
    connection.from_arrow(rows.with_columns(as_of=as_of).to_arrow()).insert_into(name)


def _sample_notes(terms: pl.DataFrame) -> list[str]:
    if terms["weight"].max() == 1:
        return []
    return [
        f"The rating factors were fitted to a sample of {len(terms):,} policy years, out of about "
        f"{terms['weight'].sum():,.0f}."
    ]


def _own_size_notes(own: pl.DataFrame) -> list[str]:
    if own.is_empty():
        return []
    factors = own["own_severity_relativity"].to_numpy()
    span = f"{factors.min():.3g}" + f" to {factors.max():.3g}" * (len(own) > 1)
    whose = (
        "1 policy's own claims move its"
        if len(own) == 1
        else (f"{len(own):,} policies' own claims move their")
    )
    return [f"{whose} mean claim, by a factor of {span}: see own_severity_relativity."]

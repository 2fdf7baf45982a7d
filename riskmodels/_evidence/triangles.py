"""Development triangles, from the evidence of what each accident year added in each later year."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from riskmodels._numerics.arrays import Floats

# Snapshots that are further than this from whole years apart show different stages of development.
SNAPSHOT_SLACK_DAYS = 45


def comparable_years(snapshot_ages: pl.DataFrame) -> set[int]:
    """The years, counted back from 0, whose last snapshot is as fresh as that of the latest."""
    ages = dict(snapshot_ages.select("years_ago", "days_old").rows())
    latest = ages.get(0, np.inf)
    return {year for year, age in ages.items() if abs(age - latest) <= SNAPSHOT_SLACK_DAYS}


def first_year_recorded(claim_development: pl.DataFrame) -> int:
    """How many years ago the first amount was recorded."""
    moved = claim_development.filter(pl.col("amount") != 0)
    return int((moved["years_ago"] - moved["years_since"]).to_numpy().max(initial=0))


def triangle(
    evidence: Mapping[str, pl.DataFrame], column: str, segment: str | None = None
) -> Floats:
    """Running totals by accident year, latest first, and by years since. NaN where not known.

    The diagonal is today's. Every segment's triangle has the size of the whole book's.
    """
    book = evidence["claim_development"]
    years = int(book["years_ago"].to_numpy().max(initial=-1)) + 1
    rows = book if segment is None else book.filter(segment=segment)
    added = np.zeros((years, years))
    cells = rows["years_ago"].to_numpy(), rows["years_since"].to_numpy()
    np.add.at(added, cells, rows[column].cast(pl.Float64).to_numpy())
    seen_ago = np.subtract.outer(np.arange(years), np.arange(years))
    # An accident year that is older than every movement has lost its early ones.
    is_whole = np.arange(years)[:, None] <= first_year_recorded(book)
    is_known = (seen_ago == 0) | ((seen_ago > 0) & is_whole)
    if not (ages := evidence["snapshot_ages"]).is_empty():
        is_known = np.isin(seen_ago, [0, *comparable_years(ages)])
    return np.where(is_known, added.cumsum(axis=1), np.nan)


def steps(totals: Floats) -> tuple[Floats, Floats]:
    """The cells before and after each year of development, or zeros where either is not known."""
    before, after = totals[:, :-1], totals[:, 1:]
    is_seen = ~np.isnan(before + after)
    return np.where(is_seen, before, 0), np.where(is_seen, after, 0)


def link_ratios(totals: Floats) -> Floats:
    """The volume-weighted chain ladder's factor for each step; 1 where nothing shows one."""
    before, after = (part.sum(axis=0) for part in steps(totals))
    ratios = np.ones(len(before))
    np.divide(after, before, out=ratios, where=(before > 0) & (after > 0))
    return ratios


def to_ultimate(ratios: Floats) -> Floats:
    """By years since the accident year, the product of the steps that are still to come."""
    return np.append(ratios[::-1].cumprod()[::-1], 1)
